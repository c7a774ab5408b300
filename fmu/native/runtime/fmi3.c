/* FMI 3.0. Value reference 0 is the time, and the variables follow from 1. */
#include "fmi3Functions.h"
#include "instance.h"
#include "cosimulation.h"
#include "exchange.h"
#include "snapshot.h"

static fmi3Status status(int succeeded) { return succeeded ? fmi3OK : fmi3Error; }

static void log_message(const Host *host, Category category, const char *message) {
    ((fmi3LogMessageCallback)host->callback)(host->environment, category == ERROR_LOG ? fmi3Error : fmi3Warning,
                                             CATEGORY_NAMES[category], message);
}

/* Whether the references exist, and have `value_count` elements between them. */
static int can_access(const Instance *self, const fmi3ValueReference references[], size_t count,
                      const void *values, size_t value_count, int may_be_time) {
    if (!all_given(self, !count || (references && values))) return 0;
    size_t total = 0;
    for (size_t i = 0; i < count; i++) {
        if (references[i] > self->store.variable_count)
            return fail(&self->host, "no variable has the reference %lu", (unsigned long)references[i]);
        if (!references[i] && !may_be_time) return fail(&self->host, "time can only be read, as a Float64");
        total += references[i] ? self->store.entries[references[i] - 1].is.count : 1;
    }
    return total == value_count || fail(&self->host, "these variables have %lu values, not %lu",
                                        (unsigned long)total, (unsigned long)value_count);
}

const char *fmi3GetVersion(void) { return fmi3Version; }

static Host host_of(fmi3String name, fmi3Boolean logging, fmi3InstanceEnvironment environment,
                    fmi3LogMessageCallback logger) {
    return (Host){log_message, (void (*)(void))logger, environment, name, {logging, logging}};
}

static fmi3Instance refuse(Host host, const char *message) {
    say(&host, ERROR_LOG, message);
    return NULL;
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean event_mode, fmi3Boolean early_return,
                                         const fmi3ValueReference intermediates[], size_t intermediate_count,
                                         fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                         fmi3IntermediateUpdateCallback update) {
    Host host = host_of(name, logging, environment, logger);
    return event_mode ? refuse(host, "this FMU has no event mode in co-simulation") : create(host, 0, token, resources);
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                          fmi3Boolean logging, fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    return create(host_of(name, logging, environment, logger), 1, token, resources);
}

fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                               fmi3Boolean visible, fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                               fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock) {
    return refuse(host_of(name, logging, environment, logger), "this FMU is for co-simulation and Model Exchange");
}

void fmi3FreeInstance(fmi3Instance c) { destroy(c); }

fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t count, const fmi3String categories[]) {
    return status(set_logging(c, on, count, categories));
}

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start_time, fmi3Boolean has_stop, fmi3Float64 stop_time) {
    return status(set_experiment(c, start_time, has_stop, stop_time) &&
                  change_mode(c, INSTANTIATED, INITIALISING, "begin initialisation"));
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) {
    return status(change_mode(c, INITIALISING, STEPPING, "end initialisation"));
}

fmi3Status fmi3Terminate(fmi3Instance c) {
    return status(change_mode(c, INITIALISING | STEPPING, TERMINATED, "terminate"));
}

fmi3Status fmi3Reset(fmi3Instance c) { return status(reset(c)); }

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 t, fmi3Float64 dt, fmi3Boolean no_rollback, fmi3Boolean *has_event,
                      fmi3Boolean *must_terminate, fmi3Boolean *returned_early, fmi3Float64 *reached) {
    int succeeded = do_step(c, t, dt);
    if (has_event) *has_event = fmi3False;
    if (must_terminate) *must_terminate = fmi3False;
    if (returned_early) *returned_early = fmi3False;
    if (c && reached) *reached = ((Instance *)c)->clock.now;
    return succeeded && warn_of_long_step(c, dt) ? fmi3Warning : status(succeeded);
}

fmi3Status fmi3EnterEventMode(fmi3Instance c) { return status(is_exchange(c, STEPPING, "enter event mode")); }

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, fmi3Boolean *again, fmi3Boolean *must_terminate,
                                    fmi3Boolean *new_nominals, fmi3Boolean *new_states, fmi3Boolean *has_next,
                                    fmi3Float64 *next) {
    if (!all_given(c, again && must_terminate && new_nominals && new_states && has_next && next)) return fmi3Error;
    if (!handle_event(c, next)) return fmi3Error;
    *again = *must_terminate = *new_nominals = *new_states = fmi3False;
    *has_next = *next < DBL_MAX;
    return fmi3OK;
}

fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance c) {
    return status(is_exchange(c, STEPPING, "enter continuous-time mode"));
}

fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, fmi3Boolean no_rollback, fmi3Boolean *has_event,
                                       fmi3Boolean *must_terminate) {
    if (has_event) *has_event = fmi3False;
    if (must_terminate) *must_terminate = fmi3False;
    return status(is_exchange(c, STEPPING, "complete an integrator step"));
}

fmi3Status fmi3SetTime(fmi3Instance c, fmi3Float64 time) { return status(set_time(c, time)); }

fmi3Status fmi3SetContinuousStates(fmi3Instance c, const fmi3Float64 values[], size_t count) {
    return status(set_states(c, values, count));
}

#define VECTOR(function, quantity)                                              \
    fmi3Status function(fmi3Instance c, fmi3Float64 values[], size_t count) {   \
        return status(get_vector(c, quantity, values, count));                  \
    }
#define COUNT(function, quantity)                              \
    fmi3Status function(fmi3Instance c, size_t *count) {       \
        if (!all_given(c, count != NULL)) return fmi3Error;    \
        *count = count_of(c, quantity);                        \
        return fmi3OK;                                         \
    }

VECTOR(fmi3GetContinuousStates, STATES)
VECTOR(fmi3GetContinuousStateDerivatives, DERIVATIVES)
VECTOR(fmi3GetNominalsOfContinuousStates, NOMINALS)
VECTOR(fmi3GetEventIndicators, INDICATORS)
COUNT(fmi3GetNumberOfContinuousStates, STATES)
COUNT(fmi3GetNumberOfEventIndicators, INDICATORS)

#define REFERENCES const fmi3ValueReference references[], size_t count

#define ACCESSORS(Name, TYPE)                                                                                \
    fmi3Status fmi3Get##Name(fmi3Instance c, REFERENCES, fmi3##Name values[], size_t value_count) {          \
        Instance *self = c;                                                                                  \
        if (!can_access(self, references, count, values, value_count, TYPE == REAL_TYPE)) return fmi3Error;  \
        for (size_t i = 0; i < count; i++) {                                                                 \
            double value = self->clock.now;                                                                  \
            if (!references[i]) {                                                                            \
                *values++ = (fmi3##Name)value;                                                               \
                continue;                                                                                    \
            }                                                                                                \
            const Traits *is = &self->store.entries[references[i] - 1].is;                                   \
            for (size_t at = is->offset; at < is->offset + is->count; at++) {                                \
                if (!get_element(self, at, TYPE, &value)) return fmi3Error;                                  \
                *values++ = (fmi3##Name)value;                                                               \
            }                                                                                                \
        }                                                                                                    \
        return fmi3OK;                                                                                       \
    }                                                                                                        \
    fmi3Status fmi3Set##Name(fmi3Instance c, REFERENCES, const fmi3##Name values[], size_t value_count) {    \
        Instance *self = c;                                                                                  \
        if (!can_access(self, references, count, values, value_count, 0)) return fmi3Error;                  \
        int succeeded = 1;                                                                                   \
        for (size_t i = 0; i < count; i++) {                                                                 \
            const Traits *is = &self->store.entries[references[i] - 1].is;                                   \
            for (size_t at = is->offset; at < is->offset + is->count; at++)                                  \
                succeeded &= set_element(self, at, TYPE, (double)*values++);                                 \
        }                                                                                                    \
        return status(succeeded);                                                                            \
    }

ACCESSORS(Float64, REAL_TYPE)
ACCESSORS(Int32, INTEGER_TYPE)
ACCESSORS(Boolean, BOOLEAN_TYPE)

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *saved) { return status(take_snapshot(c, saved)); }

fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState saved) { return status(restore_snapshot(c, saved)); }

fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *saved) { return status(free_snapshot(c, saved)); }

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState saved, size_t *size) {
    return status(serialised_size(c, saved, size));
}

fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState saved, fmi3Byte bytes[], size_t size) {
    return status(serialise(c, saved, bytes, size));
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte bytes[], size_t size, fmi3FMUState *saved) {
    return status(deserialise(c, bytes, size, saved));
}

/* The standard has every FMU export every function. Hosts may ask for no variables of a type. */
#define NO_VARIABLES(function, ...)                                    \
    fmi3Status function(fmi3Instance c, REFERENCES, __VA_ARGS__) {     \
        return status(c && (!count || unsupported(c, #function)));     \
    }
#define UNUSED_TYPE(Name)                                                  \
    NO_VARIABLES(fmi3Get##Name, fmi3##Name values[], size_t value_count)   \
    NO_VARIABLES(fmi3Set##Name, const fmi3##Name values[], size_t value_count)

UNUSED_TYPE(Float32)
UNUSED_TYPE(Int8)
UNUSED_TYPE(UInt8)
UNUSED_TYPE(Int16)
UNUSED_TYPE(UInt16)
UNUSED_TYPE(UInt32)
UNUSED_TYPE(Int64)
UNUSED_TYPE(UInt64)
UNUSED_TYPE(String)
NO_VARIABLES(fmi3GetBinary, size_t sizes[], fmi3Binary values[], size_t value_count)
NO_VARIABLES(fmi3SetBinary, const size_t sizes[], const fmi3Binary values[], size_t value_count)
NO_VARIABLES(fmi3GetClock, fmi3Clock values[])
NO_VARIABLES(fmi3SetClock, const fmi3Clock values[])
NO_VARIABLES(fmi3GetIntervalDecimal, fmi3Float64 intervals[], fmi3IntervalQualifier qualifiers[])
NO_VARIABLES(fmi3GetIntervalFraction, fmi3UInt64 counters[], fmi3UInt64 resolutions[], fmi3IntervalQualifier qualifiers[])
NO_VARIABLES(fmi3GetShiftDecimal, fmi3Float64 shifts[])
NO_VARIABLES(fmi3GetShiftFraction, fmi3UInt64 counters[], fmi3UInt64 resolutions[])
NO_VARIABLES(fmi3SetIntervalDecimal, const fmi3Float64 intervals[])
NO_VARIABLES(fmi3SetIntervalFraction, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
NO_VARIABLES(fmi3SetShiftDecimal, const fmi3Float64 shifts[])
NO_VARIABLES(fmi3SetShiftFraction, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
NO_VARIABLES(fmi3GetOutputDerivatives, const fmi3Int32 orders[], fmi3Float64 values[], size_t value_count)

#define UNSUPPORTED(function, ...) \
    fmi3Status function(__VA_ARGS__) { return status(unsupported(c, #function)); }
#define DERIVATIVE                                                                                       \
    REFERENCES, const fmi3ValueReference knowns[], size_t known_count, const fmi3Float64 seed[],         \
        size_t seed_count, fmi3Float64 result[], size_t result_count

UNSUPPORTED(fmi3EnterStepMode, fmi3Instance c)
UNSUPPORTED(fmi3EnterConfigurationMode, fmi3Instance c)
UNSUPPORTED(fmi3ExitConfigurationMode, fmi3Instance c)
UNSUPPORTED(fmi3EvaluateDiscreteStates, fmi3Instance c)
UNSUPPORTED(fmi3GetDirectionalDerivative, fmi3Instance c, DERIVATIVE)
UNSUPPORTED(fmi3GetAdjointDerivative, fmi3Instance c, DERIVATIVE)
UNSUPPORTED(fmi3GetNumberOfVariableDependencies, fmi3Instance c, fmi3ValueReference reference, size_t *count)
UNSUPPORTED(fmi3GetVariableDependencies, fmi3Instance c, fmi3ValueReference dependent, size_t elements[],
            fmi3ValueReference independents[], size_t independent_elements[], fmi3DependencyKind kinds[], size_t count)
UNSUPPORTED(fmi3ActivateModelPartition, fmi3Instance c, fmi3ValueReference clock, fmi3Float64 time)
