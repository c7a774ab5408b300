/* The library of a Python FMU. It hands each FMI 2 call to bridge.py, in the host's own process.
 *
 * It links to no Python: it looks up the few functions that it needs, all of the stable ABI. */
#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "fmi2Functions.h"

enum { MESSAGE_SIZE = 1024, CATEGORIES = 2 };
static const char *const CATEGORY_NAMES[CATEGORIES] = {"logStatusWarning", "logStatusError"};

/* Writes any message to the start of the component, and returns an fmi2Status. */
typedef int Call(void *component, const char *function, const void *given, size_t count, void *taken, double x, double y);

typedef struct {
    char message[MESSAGE_SIZE];
    Call *call;
    fmi2CallbackLogger logger;
    void *environment;
    int wants[CATEGORIES];
    char name[];
} Component;

static fmi2Status report(const Component *self, fmi2Status status, const char *message) {
    int is_error = status == fmi2Error;
    if (*message && self->logger && self->wants[is_error])
        self->logger(self->environment, self->name, status, CATEGORY_NAMES[is_error], message);
    return status;
}

static fmi2Status forward(Component *self, const char *function, const void *given, size_t count, void *taken,
                          double x, double y) {
    if (!self) return fmi2Error;
    self->message[0] = 0;
    fmi2Status status = (fmi2Status)self->call(self, function, given, count, taken, x, y);
    return report(self, status, self->message);
}

#define PYTHON(Result, name, ...) ((Result(*)(__VA_ARGS__))dlsym(process, #name))

/* Returns NULL, or what is wrong. A Python that is started here runs until the host ends. */
static const char *connect_to_python(Component *self) {
    void *process = dlopen(NULL, RTLD_LAZY);
    if (!PYTHON(int, Py_IsInitialized, void)) return "this FMU needs Python: load libpython first, as with LD_PRELOAD";
    if (!PYTHON(int, Py_IsInitialized, void)()) {
        PYTHON(void, Py_InitializeEx, int)(0);
        PYTHON(void *, PyEval_SaveThread, void)();
    }
    int lock = PYTHON(int, PyGILState_Ensure, void)();
    void *module = PYTHON(void *, PyImport_ImportModule, const char *)("hotzone.fmu.python.bridge");
    void *address = module ? PYTHON(void *, PyObject_GetAttrString, void *, const char *)(module, "ADDRESS") : NULL;
    if (address) self->call = (Call *)PYTHON(void *, PyLong_AsVoidPtr, void *)(address);
    PYTHON(void, PyErr_Clear, void)();
    PYTHON(void, Py_DecRef, void *)(address);
    PYTHON(void, Py_DecRef, void *)(module);
    PYTHON(void, PyGILState_Release, int)(lock);
    return self->call ? NULL : "this FMU needs hotzone, which the host's Python can't import";
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    Component *self = calloc(1, sizeof *self + (name ? strlen(name) : 0) + 1);
    if (!self) return NULL;
    if (name) strcpy(self->name, name);
    self->logger = functions ? functions->logger : NULL;
    self->environment = functions ? functions->componentEnvironment : NULL;
    self->wants[0] = self->wants[1] = logging;
    const char *problem = !name || !guid || !resources ? "an instance needs a name, the GUID and the resource folder"
                          : type != fmi2CoSimulation   ? "a Python FMU is for co-simulation only"
                                                       : connect_to_python(self);
    if (problem) report(self, fmi2Error, problem);
    else if (forward(self, __func__, resources, 0, (void *)guid, 0, 0) == fmi2OK) return self;
    free(self);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c) {
    void *process = dlopen(NULL, RTLD_LAZY);
    if (c && PYTHON(int, Py_IsInitialized, void)()) forward(c, __func__, NULL, 0, NULL, 0, 0);
    free(c);
}

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    Component *self = c;
    if (!self || (count && !categories)) return fmi2Error;
    if (!count) self->wants[0] = self->wants[1] = on;
    for (size_t i = 0; i < count; i++) {
        int known = 0;
        while (known < CATEGORIES && !(categories[i] && !strcmp(categories[i], CATEGORY_NAMES[known]))) known++;
        if (known == CATEGORIES) return report(self, fmi2Error, "the log categories are logStatusWarning and logStatusError");
        self->wants[known] = on;
    }
    return fmi2OK;
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start_time,
                               fmi2Boolean has_stop, fmi2Real stop_time) {
    return forward(c, __func__, NULL, 0, NULL, start_time, has_stop ? stop_time : INFINITY);
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real dt, fmi2Boolean no_rollback) {
    return forward(c, __func__, NULL, 0, NULL, t, dt);
}

#define FORWARD(function, given, count, taken, ...) \
    fmi2Status function(__VA_ARGS__) { return forward(c, #function, given, count, (void *)(taken), 0, 0); }
#define PLAIN(function, ...) FORWARD(function, NULL, 0, NULL, __VA_ARGS__)
#define REFERENCES fmi2Component c, const fmi2ValueReference references[], size_t count
#define ACCESSORS(Name)                                                                  \
    FORWARD(fmi2Get##Name, references, count, values, REFERENCES, fmi2##Name values[])   \
    FORWARD(fmi2Set##Name, references, count, values, REFERENCES, const fmi2##Name values[])

PLAIN(fmi2EnterInitializationMode, fmi2Component c)
PLAIN(fmi2ExitInitializationMode, fmi2Component c)
PLAIN(fmi2Terminate, fmi2Component c)
PLAIN(fmi2Reset, fmi2Component c)
ACCESSORS(Real)
ACCESSORS(Integer)
ACCESSORS(Boolean)
ACCESSORS(String)
FORWARD(fmi2GetFMUstate, NULL, 0, saved, fmi2Component c, fmi2FMUstate *saved)
FORWARD(fmi2SetFMUstate, saved, 0, NULL, fmi2Component c, fmi2FMUstate saved)
FORWARD(fmi2FreeFMUstate, NULL, 0, saved, fmi2Component c, fmi2FMUstate *saved)
FORWARD(fmi2SerializedFMUstateSize, saved, 0, size, fmi2Component c, fmi2FMUstate saved, size_t *size)
FORWARD(fmi2SerializeFMUstate, saved, size, bytes, fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size)
FORWARD(fmi2DeSerializeFMUstate, bytes, size, saved, fmi2Component c, const fmi2Byte bytes[], size_t size,
        fmi2FMUstate *saved)
PLAIN(fmi2CancelStep, fmi2Component c)
PLAIN(fmi2GetDirectionalDerivative, REFERENCES, const fmi2ValueReference knowns[], size_t known_count,
      const fmi2Real seed[], fmi2Real result[])
PLAIN(fmi2SetRealInputDerivatives, REFERENCES, const fmi2Integer orders[], const fmi2Real values[])
PLAIN(fmi2GetRealOutputDerivatives, REFERENCES, const fmi2Integer orders[], fmi2Real values[])

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    return c && kind != fmi2LastSuccessfulTime ? fmi2Discard : forward(c, __func__, NULL, 0, value, 0, 0);
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!c || !value) return fmi2Error;
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

#define NO_STATUS(function, Value) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, Value *value) { return c ? fmi2Discard : fmi2Error; }

NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetStringStatus, fmi2String)
