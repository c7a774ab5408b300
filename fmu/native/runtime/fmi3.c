/* FMI 3.0 co-simulation. Value reference 0 is the time, and the variables follow from 1. */
#include "fmi3Functions.h"
#include "snapshot.h"

static fmi3Status status(int succeeded) { return succeeded ? fmi3OK : fmi3Error; }

static void log_message(const Host *host, int is_error, const char *message) {
    ((fmi3LogMessageCallback)host->callback)(host->environment, is_error ? fmi3Error : fmi3Warning,
                                             is_error ? "logStatusError" : "logStatusWarning", message);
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
        total += references[i] ? (size_t)self->store.entries[references[i] - 1]->count : 1;
    }
    return total == value_count || fail(&self->host, "these variables have %lu values, not %lu",
                                        (unsigned long)total, (unsigned long)value_count);
}

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean event_mode, fmi3Boolean early_return,
                                         const fmi3ValueReference intermediates[], size_t intermediate_count,
                                         fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                         fmi3IntermediateUpdateCallback update) {
    Host host = {log_message, (void (*)(void))logger, environment, name};
    if (!event_mode) return create(host, token, resources);
    fail(&host, "this FMU has no event mode");
    return NULL;
}

static fmi3Instance refuse_interface(fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger) {
    fail(&(Host){log_message, (void (*)(void))logger, environment, ""}, "this FMU is for co-simulation only");
    return NULL;
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                          fmi3Boolean logging, fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    return refuse_interface(environment, logger);
}

fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                               fmi3Boolean visible, fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                               fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock) {
    return refuse_interface(environment, logger);
}

void fmi3FreeInstance(fmi3Instance c) { destroy(c); }

/* Only errors and warnings are logged, and always. */
fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t count, const fmi3String categories[]) {
    return status(c != NULL);
}

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start_time, fmi3Boolean has_stop, fmi3Float64 stop_time) {
    return status(set_start_time(c, start_time) && change_mode(c, INSTANTIATED, INITIALISING, "begin initialisation"));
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

#define REFERENCES const fmi3ValueReference references[], size_t count

#define ACCESSORS(Name, TYPE)                                                                                \
    fmi3Status fmi3Get##Name(fmi3Instance c, REFERENCES, fmi3##Name values[], size_t value_count) {          \
        Instance *self = c;                                                                                  \
        if (!can_access(self, references, count, values, value_count, TYPE == REAL_TYPE)) return fmi3Error;  \
        const size_t *ends = self->store.offsets;                                                            \
        for (size_t i = 0; i < count; i++) {                                                                 \
            double value = self->clock.now;                                                                  \
            if (!references[i]) {                                                                            \
                *values++ = (fmi3##Name)value;                                                               \
                continue;                                                                                    \
            }                                                                                                \
            for (size_t at = ends[references[i] - 1]; at < ends[references[i]]; at++) {                      \
                if (!get_element(self, at, TYPE, &value)) return fmi3Error;                                  \
                *values++ = (fmi3##Name)value;                                                               \
            }                                                                                                \
        }                                                                                                    \
        return fmi3OK;                                                                                       \
    }                                                                                                        \
    fmi3Status fmi3Set##Name(fmi3Instance c, REFERENCES, const fmi3##Name values[], size_t value_count) {    \
        Instance *self = c;                                                                                  \
        if (!can_access(self, references, count, values, value_count, 0)) return fmi3Error;                  \
        const size_t *ends = self->store.offsets;                                                            \
        int succeeded = 1;                                                                                   \
        for (size_t i = 0; i < count; i++)                                                                   \
            for (size_t at = ends[references[i] - 1]; at < ends[references[i]]; at++)                        \
                succeeded &= set_element(self, at, TYPE, (double)*values++);                                 \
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

UNSUPPORTED(fmi3EnterEventMode, fmi3Instance c)
UNSUPPORTED(fmi3EnterStepMode, fmi3Instance c)
UNSUPPORTED(fmi3EnterConfigurationMode, fmi3Instance c)
UNSUPPORTED(fmi3ExitConfigurationMode, fmi3Instance c)
UNSUPPORTED(fmi3EnterContinuousTimeMode, fmi3Instance c)
UNSUPPORTED(fmi3EvaluateDiscreteStates, fmi3Instance c)
UNSUPPORTED(fmi3GetDirectionalDerivative, fmi3Instance c, DERIVATIVE)
UNSUPPORTED(fmi3GetAdjointDerivative, fmi3Instance c, DERIVATIVE)
UNSUPPORTED(fmi3GetNumberOfVariableDependencies, fmi3Instance c, fmi3ValueReference reference, size_t *count)
UNSUPPORTED(fmi3GetVariableDependencies, fmi3Instance c, fmi3ValueReference dependent, size_t elements[],
            fmi3ValueReference independents[], size_t independent_elements[], fmi3DependencyKind kinds[], size_t count)
UNSUPPORTED(fmi3UpdateDiscreteStates, fmi3Instance c, fmi3Boolean *again, fmi3Boolean *must_terminate,
            fmi3Boolean *new_nominals, fmi3Boolean *new_states, fmi3Boolean *has_next_event, fmi3Float64 *next_event)
UNSUPPORTED(fmi3CompletedIntegratorStep, fmi3Instance c, fmi3Boolean no_rollback, fmi3Boolean *has_event,
            fmi3Boolean *must_terminate)
UNSUPPORTED(fmi3SetTime, fmi3Instance c, fmi3Float64 time)
UNSUPPORTED(fmi3SetContinuousStates, fmi3Instance c, const fmi3Float64 values[], size_t count)
UNSUPPORTED(fmi3GetContinuousStates, fmi3Instance c, fmi3Float64 values[], size_t count)
UNSUPPORTED(fmi3GetContinuousStateDerivatives, fmi3Instance c, fmi3Float64 values[], size_t count)
UNSUPPORTED(fmi3GetNominalsOfContinuousStates, fmi3Instance c, fmi3Float64 values[], size_t count)
UNSUPPORTED(fmi3GetEventIndicators, fmi3Instance c, fmi3Float64 values[], size_t count)
UNSUPPORTED(fmi3GetNumberOfEventIndicators, fmi3Instance c, size_t *count)
UNSUPPORTED(fmi3GetNumberOfContinuousStates, fmi3Instance c, size_t *count)
UNSUPPORTED(fmi3ActivateModelPartition, fmi3Instance c, fmi3ValueReference clock, fmi3Float64 time)
