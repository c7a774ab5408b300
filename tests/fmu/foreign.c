/* An FMI 2 FMU that shares no code with hotzone's: a lumped cell in °C and mA, with charge positive.
 * It keeps no state that a host could save, fails above 80 °C, and ends the run at 5,000 s. */
#include <math.h>
#include <stdlib.h>

#include "fmi2Functions.h"

enum { CURRENT, AIR, SKIN, VOLTAGE, RESISTANCE, COUNT };
typedef struct {
    double values[COUNT];
    fmi2CallbackLogger log;
} Lump;

#define END 5000
#define VALUES ((Lump *)c)->values

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    Lump *lump = malloc(sizeof *lump);
    *lump = (Lump){{0, 25, 25, 0, 4.8}, functions->logger};
    return lump;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference refs[], size_t count, const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) VALUES[refs[i]] = values[i];
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference refs[], size_t count, fmi2Real values[]) {
    VALUES[VOLTAGE] = 4000 + VALUES[CURRENT] * VALUES[RESISTANCE] / 1000;
    for (size_t i = 0; i < count; i++) values[i] = VALUES[refs[i]];
    return fmi2OK;
}

/* 200 J/K, and 0.2 W/K to the air. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real dt, fmi2Boolean no_rollback) {
    double steady = VALUES[AIR] + pow(VALUES[CURRENT] / 1000, 2) * VALUES[RESISTANCE] / 1000 / 0.2;
    VALUES[SKIN] = steady + (VALUES[SKIN] - steady) * exp(-dt / 1000);
    if (VALUES[SKIN] < 80) return t + dt > END ? fmi2Discard : fmi2OK;
    ((Lump *)c)->log(NULL, "lump", fmi2Error, "logAll", "too hot");
    return fmi2Error;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = kind == fmi2Terminated;
    return fmi2OK;
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    *value = END;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}
