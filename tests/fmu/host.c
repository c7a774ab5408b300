/* A host with no Python in its process. Build it with -DFMI=2 or -DFMI=3.
 *
 *   host LIBRARY RESOURCES TOKEN INPUT_REF INPUT_COUNT INPUT_VALUE OUTPUT_REF OUTPUT_COUNT STATES
 *
 * It reloads the FMU, runs many instances at once, rolls back and makes wrong calls, in
 * co-simulation and in Model Exchange. RESOURCES is empty for a library that needs none. If all is
 * well it prints the outputs after one run, and exits with 0. With -DRELOAD_ONLY it reloads the
 * FMU a few times and does no more, which suits one that brings Python with it.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#include <windows.h>
#define dlopen(path, mode) LoadLibraryA(path)
#define dlsym(library, name) GetProcAddress(library, name)
#define dlclose FreeLibrary
#else
#include <dlfcn.h>
#endif

#if FMI == 2
#include "fmi2FunctionTypes.h"
#define CALL(old, new) ((fmi2##old##TYPE *)symbol("fmi2" #old))
#else
#include "fmi3FunctionTypes.h"
#define CALL(old, new) ((fmi3##new##TYPE *)symbol("fmi3" #new))
#endif
#define BOTH(name) CALL(name, name)

#ifdef RELOAD_ONLY
enum { RELOADS = 3, IS_THOROUGH = 0 };
#else
enum { RELOADS = 4, IS_THOROUGH = 1 };
#endif
enum { INSTANCES = 6, STEPS = 100, FEW_STEPS = 6, MAX_VALUES = 128, ERROR_STATUS = 3 };
static const double DT = 0.1;

typedef struct {
    double values[MAX_VALUES];
} Outputs;

static void *library;
static const char *resources, *token;
static unsigned input_ref, input_count, output_ref, output_count, state_count, errors_logged;
static int is_exchange;
static double input_value;

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))
#define OK(call) CHECK((call) == 0)
#define REFUSED(call)                                               \
    do {                                                            \
        unsigned before = errors_logged;                            \
        CHECK((int)(call) == ERROR_STATUS && errors_logged > before); \
    } while (0)

static void *symbol(const char *name) {
    void *found = (void *)dlsym(library, name);
    CHECK(found);
    return found;
}

#if FMI == 2
static void logger(void *environment, const char *name, fmi2Status status, const char *category, const char *text, ...) {
    errors_logged += status == fmi2Error && strlen(name) && strlen(text);
}

static void *instantiate(const char *with_token, const char *folder) {
    fmi2CallbackFunctions functions = {logger, calloc, free, NULL, NULL}; /* gone after this call */
    return BOTH(Instantiate)("instance", is_exchange ? fmi2ModelExchange : fmi2CoSimulation, with_token, folder, &functions, 0, 1);
}

static int initialise(void *c) {
    return BOTH(SetupExperiment)(c, 0, 0, 0, 0, 0) || BOTH(EnterInitializationMode)(c) || BOTH(ExitInitializationMode)(c);
}

static int transfer(void *c, int is_set, unsigned first, unsigned count, double *values) {
    unsigned refs[MAX_VALUES];
    for (unsigned i = 0; i < count; i++) refs[i] = first + i;
    return is_set ? BOTH(SetReal)(c, refs, count, values) : BOTH(GetReal)(c, refs, count, values);
}

static int do_step(void *c, double t, double dt) { return BOTH(DoStep)(c, t, dt, 0); }

static int update(void *c, double *next) {
    fmi2EventInfo event;
    int status = BOTH(NewDiscreteStates)(c, &event);
    if (!status) *next = event.nextEventTimeDefined ? event.nextEventTime : INFINITY;
    return status;
}
#else
static void logger(void *environment, fmi3Status status, const char *category, const char *text) {
    errors_logged += status == fmi3Error && strlen(text);
}

static void *instantiate(const char *with_token, const char *folder) {
    if (is_exchange) return BOTH(InstantiateModelExchange)("instance", with_token, folder, 0, 1, NULL, logger);
    return BOTH(InstantiateCoSimulation)("instance", with_token, folder, 0, 1, 0, 0, NULL, 0, NULL, logger, NULL);
}

static int initialise(void *c) {
    return BOTH(EnterInitializationMode)(c, 0, 0, 0, 0, 0) || BOTH(ExitInitializationMode)(c);
}

static int transfer(void *c, int is_set, unsigned first, unsigned count, double *values) {
    return is_set ? BOTH(SetFloat64)(c, &first, count > 0, values, count) : BOTH(GetFloat64)(c, &first, 1, values, count);
}

static int do_step(void *c, double t, double dt) {
    bool event, terminate, early;
    double reached;
    return BOTH(DoStep)(c, t, dt, 0, &event, &terminate, &early, &reached);
}

static int update(void *c, double *next) {
    bool again, terminate, nominals, states, has_next;
    int status = BOTH(UpdateDiscreteStates)(c, &again, &terminate, &nominals, &states, &has_next, next);
    if (!status && !has_next) *next = INFINITY;
    return status;
}
#endif

static void *begin(void) {
    void *c = instantiate(token, resources);
    CHECK(c);
    OK(initialise(c));
    return c;
}

static void end(void *c) {
    OK(BOTH(Terminate)(c));
    BOTH(FreeInstance)(c);
}

static int set_inputs(void *c, double value) {
    double values[MAX_VALUES];
    for (unsigned i = 0; i < input_count; i++) values[i] = value;
    return transfer(c, 1, input_ref, input_count, values);
}

/* Each variant has its own inputs. Returns the outputs before the last step. */
static Outputs run(void *c, int variant, int first, int last) {
    Outputs outputs = {{0}};
    for (int k = first; k < last; k++) {
        OK(set_inputs(c, input_value + 0.25 * variant + 0.01 * k));
        OK(transfer(c, 0, output_ref, output_count, outputs.values));
        OK(do_step(c, k * DT, DT));
    }
    return outputs;
}

static Outputs run_alone(int variant, int steps) {
    void *c = begin();
    Outputs outputs = run(c, variant, 0, steps);
    end(c);
    return outputs;
}

static int same(Outputs a, Outputs b) { return !memcmp(&a, &b, sizeof a); }

static void many_at_once(void) {
    void *instances[INSTANCES];
    for (int i = 0; i < INSTANCES; i++) instances[i] = begin();
    for (int k = 0; k < FEW_STEPS - 1; k++)
        for (int i = 0; i < INSTANCES; i++) run(instances[i], i, k, k + 1);
    for (int i = 0; i < INSTANCES; i++) {
        CHECK(same(run(instances[i], i, FEW_STEPS - 1, FEW_STEPS), run_alone(i, FEW_STEPS)));
        end(instances[i]);
    }
}

static void roll_back(Outputs expected) {
    void *c = begin(), *other = instantiate(token, resources), *saved = NULL, *copy = NULL;
    size_t size;
    OK(CALL(GetFMUstate, GetFMUState)(c, &saved));
    run(c, 0, 0, STEPS / 2);
    OK(CALL(GetFMUstate, GetFMUState)(c, &saved));
    run(c, 7, STEPS / 2, STEPS);
    OK(CALL(SetFMUstate, SetFMUState)(c, saved));
    CHECK(same(run(c, 0, STEPS / 2, STEPS), expected));

    OK(CALL(SerializedFMUstateSize, SerializedFMUStateSize)(c, saved, &size));
    char *buffer = malloc(size + 1);
    void *bytes = buffer + 1; /* a host's buffer need not be aligned */
    REFUSED(CALL(SerializeFMUstate, SerializeFMUState)(c, saved, bytes, size - 1));
    OK(CALL(SerializeFMUstate, SerializeFMUState)(c, saved, bytes, size));
    REFUSED(CALL(DeSerializeFMUstate, DeserializeFMUState)(other, bytes, size / 2, &copy));
    buffer[size] ^= 1;
    REFUSED(CALL(DeSerializeFMUstate, DeserializeFMUState)(other, bytes, size, &copy));
    buffer[size] ^= 1;
    OK(CALL(DeSerializeFMUstate, DeserializeFMUState)(other, bytes, size, &copy));
    OK(CALL(SetFMUstate, SetFMUState)(other, copy));
    CHECK(same(run(other, 0, STEPS / 2, STEPS), expected));

    OK(BOTH(Reset)(c));
    OK(initialise(c));
    CHECK(same(run(c, 0, 0, STEPS), expected));
    OK(CALL(FreeFMUstate, FreeFMUState)(c, &saved));
    OK(CALL(FreeFMUstate, FreeFMUState)(other, &copy));
    CHECK(!saved && !copy);
    free(buffer);
    end(c);
    end(other);
}

static void call_wrongly(Outputs expected) {
    double values[MAX_VALUES] = {0};
    CHECK(!instantiate("another token", resources) && !instantiate(NULL, resources) && errors_logged >= 2);
    if (resources) CHECK(!instantiate(token, "no such folder") && !instantiate(token, NULL) && errors_logged >= 4);
    CHECK(do_step(NULL, 0, DT) == ERROR_STATUS && transfer(NULL, 0, 1, 1, values) == ERROR_STATUS);
    CHECK((int)BOTH(Reset)(NULL) == ERROR_STATUS);
    BOTH(FreeInstance)(NULL);

    void *c = instantiate(token, resources);
    REFUSED(do_step(c, 0, DT));
    REFUSED(BOTH(ExitInitializationMode)(c));
    OK(initialise(c));
    REFUSED(BOTH(ExitInitializationMode)(c));
    const double bad_steps[] = {0, -DT, NAN, INFINITY, 1e300};
    for (int i = 0; i < 5; i++) REFUSED(do_step(c, 0, bad_steps[i]));
    REFUSED(do_step(c, NAN, DT));
    REFUSED(do_step(c, 5, DT));
    REFUSED(transfer(c, 0, 4000000000u, 1, values));
    REFUSED(transfer(c, 1, 4000000000u, 1, values));
    REFUSED(transfer(c, 0, output_ref, output_count, NULL));
    REFUSED(transfer(c, 1, output_ref, output_count, values));
    REFUSED(CALL(SetFMUstate, SetFMUState)(c, NULL));
    REFUSED(CALL(GetFMUstate, GetFMUState)(c, NULL));
#if FMI == 3
    REFUSED(transfer(c, 0, output_ref, output_count + 1, values));
#endif
    REFUSED(BOTH(EnterEventMode)(c));
    REFUSED(BOTH(SetTime)(c, DT));
    REFUSED(BOTH(GetContinuousStates)(c, values, state_count));
    if (input_count) {
        REFUSED(set_inputs(c, INFINITY));
        REFUSED(set_inputs(c, NAN));
        REFUSED(do_step(c, 0, DT));
    }
    CHECK(same(run(c, 0, 0, STEPS), expected));
    OK(BOTH(Terminate)(c));
    REFUSED(do_step(c, STEPS * DT, DT));
    BOTH(FreeInstance)(c);
}

static double handle_event(void *c) {
    double next;
    OK(BOTH(EnterEventMode)(c));
    OK(update(c, &next));
    OK(BOTH(EnterContinuousTimeMode)(c));
    return next;
}

/* Euler's method, with an event wherever the input changes. Like a real solver, it also tries
 * times and inputs that it does not keep. */
static Outputs integrate(void *c, int first, int last) {
    Outputs outputs = {{0}}, tried;
    double x[MAX_VALUES], rates[MAX_VALUES], indicator;
    for (int k = first; k < last; k++) {
        OK(BOTH(SetTime)(c, k * DT));
        OK(set_inputs(c, input_value + 0.01 * k));
        double next = handle_event(c);
        OK(transfer(c, 0, output_ref, output_count, outputs.values));
        OK(BOTH(GetContinuousStates)(c, x, state_count));
        OK(CALL(GetDerivatives, GetContinuousStateDerivatives)(c, rates, state_count));
        OK(BOTH(GetEventIndicators)(c, &indicator, state_count > 0));
        OK(BOTH(SetTime)(c, (k + 2.5) * DT));
        OK(set_inputs(c, input_value + 3));
        OK(transfer(c, 0, output_ref, output_count, tried.values));
        OK(set_inputs(c, input_value + 0.01 * k));
        for (; next < (k + 1) * DT - 1e-6; next = handle_event(c)) OK(BOTH(SetTime)(c, next));
        for (unsigned i = 0; i < state_count; i++) x[i] += DT * rates[i];
        OK(BOTH(SetContinuousStates)(c, x, state_count));
    }
    return outputs;
}

static void exchange(Outputs expected) {
    void *stepper = begin(), *saved = NULL;
    is_exchange = 1;
    void *c = instantiate(token, resources);
    double values[MAX_VALUES] = {0}, next;
    REFUSED(update(c, &next));
    OK(initialise(c));
    REFUSED(do_step(c, 0, DT));
    const double bad_times[] = {-1, NAN, INFINITY, 1e300};
    for (int i = 0; i < 4; i++) REFUSED(BOTH(SetTime)(c, bad_times[i]));
    REFUSED(BOTH(GetContinuousStates)(c, values, state_count + 1));
    REFUSED(BOTH(SetContinuousStates)(c, values, state_count + 1));
    REFUSED(BOTH(GetEventIndicators)(c, values, 2));
    if (state_count) {
        REFUSED(BOTH(GetNominalsOfContinuousStates)(c, NULL, state_count));
        values[0] = NAN;
        REFUSED(BOTH(SetContinuousStates)(c, values, state_count));
    }
    CHECK((int)BOTH(SetTime)(NULL, 0) == ERROR_STATUS && update(NULL, &next) == ERROR_STATUS);

    integrate(c, 0, STEPS / 2);
    OK(CALL(GetFMUstate, GetFMUState)(c, &saved));
    Outputs found = integrate(c, STEPS / 2, STEPS);
    for (unsigned i = 0; i < output_count; i++)
        CHECK(fabs(found.values[i] - expected.values[i]) < (state_count ? 0.01 : 1e-9));
    OK(CALL(SetFMUstate, SetFMUState)(c, saved));
    CHECK(same(integrate(c, STEPS / 2, STEPS), found));
    REFUSED(CALL(SetFMUstate, SetFMUState)(stepper, saved));
    OK(CALL(FreeFMUstate, FreeFMUState)(c, &saved));
    OK(BOTH(Reset)(c));
    OK(initialise(c));
    CHECK(same(integrate(c, 0, STEPS), found));
    OK(BOTH(Terminate)(c));
    REFUSED(BOTH(SetTime)(c, STEPS * DT));
    BOTH(FreeInstance)(c);
    end(stepper);
}

int main(int count, char **arguments) {
    CHECK(count == 10);
    resources = *arguments[2] ? arguments[2] : NULL;
    token = arguments[3];
    input_ref = (unsigned)atoi(arguments[4]);
    input_count = (unsigned)atoi(arguments[5]);
    input_value = atof(arguments[6]);
    output_ref = (unsigned)atoi(arguments[7]);
    output_count = (unsigned)atoi(arguments[8]);
    state_count = (unsigned)atoi(arguments[9]);
    CHECK(input_count < MAX_VALUES && output_count < MAX_VALUES && state_count < MAX_VALUES);

    Outputs early = {{0}}, expected = {{0}};
    for (int round = 0; round < RELOADS; round++) {
        CHECK(library = dlopen(arguments[1], RTLD_NOW | RTLD_LOCAL));
        Outputs outputs = run_alone(0, FEW_STEPS);
        if (!round) {
            early = outputs;
            expected = run_alone(0, STEPS);
        }
        CHECK(same(outputs, early));
        if (IS_THOROUGH && round == RELOADS - 1) {
            many_at_once();
            roll_back(expected);
            call_wrongly(expected);
            exchange(expected);
        }
        dlclose(library);
    }
    for (unsigned i = 0; i < output_count; i++) printf("%.17g\n", expected.values[i]);
    return 0;
}
