/* FMI 2.0. A value reference is an element's place among those of all variables. */
#include "fmi2Functions.h"
#include "instance.h"
#include "cosimulation.h"
#include "exchange.h"
#include "snapshot.h"

static fmi2Status status(int succeeded) { return succeeded ? fmi2OK : fmi2Error; }

/* The message is a printf format, and not every host expands arguments. Ours hold no '%'. */
static void log_message(const Host *host, Category category, const char *message) {
    ((fmi2CallbackLogger)host->callback)(host->environment, host->name, category == ERROR_LOG ? fmi2Error : fmi2Warning,
                                         CATEGORY_NAMES[category], message);
}

static int hex_digit(char digit) {
    if (digit >= '0' && digit <= '9') return digit - '0';
    return (digit | 32) >= 'a' && (digit | 32) <= 'f' ? (digit | 32) - 'a' + 10 : -1;
}

/* Hosts write file:///path, file:/path, file://localhost/path or a bare path. */
static char *folder_of(const char *uri) {
    int is_uri = !strncmp(uri, "file:", 5);
    if (is_uri) uri += 5;
    if (is_uri && !strncmp(uri, "//localhost/", 12)) uri += 11;
    else if (is_uri && !strncmp(uri, "///", 3)) uri += 2;
#ifdef _WIN32
    size_t slashes = strspn(uri, "/");
    if (uri[slashes] && uri[slashes + 1] == ':') uri += slashes;
#endif
    char *folder = calloc(strlen(uri) + 1, 1);
    for (char *end = folder; folder && *uri; uri++) {
        if (is_uri && *uri == '%' && hex_digit(uri[1]) >= 0 && hex_digit(uri[2]) >= 0) {
            *end++ = (char)(16 * hex_digit(uri[1]) + hex_digit(uri[2]));
            uri += 2;
        } else {
            *end++ = *uri;
        }
    }
    return folder;
}

static int is_known(const Instance *self, fmi2ValueReference reference) {
    return reference < self->store.value_count || fail(&self->host, "no variable has the reference %u", reference);
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    Host host = {log_message, functions ? (void (*)(void))functions->logger : NULL,
                 functions ? functions->componentEnvironment : NULL, name, {logging, logging}};
    char *folder = resources ? folder_of(resources) : NULL;
    Instance *self = create(host, type == fmi2ModelExchange, guid, folder);
    free(folder);
    return self;
}

void fmi2FreeInstance(fmi2Component c) { destroy(c); }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return status(set_logging(c, on, count, categories));
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start_time, fmi2Boolean has_stop, fmi2Real stop_time) {
    return status(set_experiment(c, start_time, has_stop, stop_time));
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    return status(change_mode(c, INSTANTIATED, INITIALISING, "begin initialisation"));
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    return status(change_mode(c, INITIALISING, STEPPING, "end initialisation"));
}

fmi2Status fmi2Terminate(fmi2Component c) {
    return status(change_mode(c, INITIALISING | STEPPING, TERMINATED, "terminate"));
}

fmi2Status fmi2Reset(fmi2Component c) { return status(reset(c)); }

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real dt, fmi2Boolean no_rollback) {
    if (!do_step(c, t, dt)) return fmi2Error;
    return warn_of_long_step(c, dt) ? fmi2Warning : fmi2OK;
}

fmi2Status fmi2EnterEventMode(fmi2Component c) { return status(is_exchange(c, STEPPING, "enter event mode")); }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *event) {
    double next;
    if (!all_given(c, event != NULL) || !handle_event(c, &next)) return fmi2Error;
    *event = (fmi2EventInfo){.nextEventTimeDefined = next < DBL_MAX, .nextEventTime = fmin(next, DBL_MAX)};
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) {
    return status(is_exchange(c, STEPPING, "enter continuous-time mode"));
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *has_event,
                                       fmi2Boolean *must_terminate) {
    if (has_event) *has_event = fmi2False;
    if (must_terminate) *must_terminate = fmi2False;
    return status(is_exchange(c, INITIALISING | STEPPING, "complete an integrator step"));
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) { return status(set_time(c, time)); }

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real values[], size_t count) {
    return status(set_states(c, values, count));
}

#define VECTOR(function, quantity)                                            \
    fmi2Status function(fmi2Component c, fmi2Real values[], size_t count) {   \
        return status(get_vector(c, quantity, values, count));                \
    }

VECTOR(fmi2GetContinuousStates, STATES)
VECTOR(fmi2GetDerivatives, DERIVATIVES)
VECTOR(fmi2GetNominalsOfContinuousStates, NOMINALS)
VECTOR(fmi2GetEventIndicators, INDICATORS)

#define ACCESSORS(Name, TYPE)                                                                             \
    fmi2Status fmi2Get##Name(fmi2Component c, const fmi2ValueReference references[], size_t count,        \
                             fmi2##Name values[]) {                                                       \
        if (!all_given(c, !count || (references && values))) return fmi2Error;                            \
        for (size_t i = 0; i < count; i++) {                                                              \
            double value;                                                                                 \
            if (!is_known(c, references[i]) || !get_element(c, references[i], TYPE, &value))              \
                return fmi2Error;                                                                         \
            values[i] = (fmi2##Name)value;                                                                \
        }                                                                                                 \
        return fmi2OK;                                                                                    \
    }                                                                                                     \
    fmi2Status fmi2Set##Name(fmi2Component c, const fmi2ValueReference references[], size_t count,        \
                             const fmi2##Name values[]) {                                                 \
        if (!all_given(c, !count || (references && values))) return fmi2Error;                            \
        int succeeded = 1;                                                                                \
        for (size_t i = 0; i < count; i++) {                                                              \
            double value = TYPE == BOOLEAN_TYPE ? values[i] != 0 : values[i];                             \
            succeeded &= is_known(c, references[i]) && set_element(c, references[i], TYPE, value);        \
        }                                                                                                 \
        return status(succeeded);                                                                         \
    }

ACCESSORS(Real, REAL_TYPE)
ACCESSORS(Integer, INTEGER_TYPE)
ACCESSORS(Boolean, BOOLEAN_TYPE)

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2String values[]) {
    return status(c && (!count || unsupported(c, __func__)));
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference references[], size_t count,
                         const fmi2String values[]) {
    return status(c && (!count || unsupported(c, __func__)));
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved) { return status(take_snapshot(c, saved)); }

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved) { return status(restore_snapshot(c, saved)); }

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved) { return status(free_snapshot(c, saved)); }

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size) {
    return status(serialised_size(c, saved, size));
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size) {
    return status(serialise(c, saved, bytes, size));
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved) {
    return status(deserialise(c, bytes, size, saved));
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    if (!all_given(c, value != NULL)) return fmi2Error;
    *value = ((Instance *)c)->clock.now;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!all_given(c, value != NULL)) return fmi2Error;
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

/* The standard's answer for a status that an FMU does not keep. */
#define NO_STATUS(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, Value *value) { return c ? fmi2Discard : fmi2Error; }

NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetStringStatus, fmi2String)

#define UNSUPPORTED(function, ...) \
    fmi2Status function(__VA_ARGS__) { return status(unsupported(c, #function)); }

UNSUPPORTED(fmi2CancelStep, fmi2Component c)
UNSUPPORTED(fmi2GetDirectionalDerivative, fmi2Component c, const fmi2ValueReference unknowns[], size_t unknown_count,
            const fmi2ValueReference knowns[], size_t known_count, const fmi2Real seed[], fmi2Real result[])
UNSUPPORTED(fmi2SetRealInputDerivatives, fmi2Component c, const fmi2ValueReference references[], size_t count,
            const fmi2Integer orders[], const fmi2Real values[])
UNSUPPORTED(fmi2GetRealOutputDerivatives, fmi2Component c, const fmi2ValueReference references[], size_t count,
            const fmi2Integer orders[], fmi2Real values[])
