/* The cell, its sensors and the detector in one program, which opens no file. In this folder:
 *
 *   hotzone export hot-spot --out fmus --no-cross
 *   for name in cell sensors detector; do python -m zipfile -e fmus/$name.fmu $name; done
 *   headers=$(python -c "import fmpy; print(fmpy.__path__[0])")/c-code
 *   cc -O2 -I. -I"$headers" -o hot_spot main.c cell/sources/all.c sensors/sources/all.c detector/sources/all.c -lm
 *   ./hot_spot
 *
 * On a target, only the detector remains, and its inputs are measured.
 */
#include <stdio.h>
#include <stdlib.h>

#include "cell/sources/references.h"
#include "detector/sources/references.h"
#include "fmi2FunctionTypes.h"
#include "sensors/sources/references.h"

#define DECLARE(fmu)                                                   \
    fmi2InstantiateTYPE fmu##_fmi2Instantiate;                         \
    fmi2FreeInstanceTYPE fmu##_fmi2FreeInstance;                       \
    fmi2EnterInitializationModeTYPE fmu##_fmi2EnterInitializationMode; \
    fmi2ExitInitializationModeTYPE fmu##_fmi2ExitInitializationMode;   \
    fmi2DoStepTYPE fmu##_fmi2DoStep;                                   \
    fmi2SetRealTYPE fmu##_fmi2SetReal;                                 \
    fmi2GetRealTYPE fmu##_fmi2GetReal;                                 \
    fmi2SetBooleanTYPE fmu##_fmi2SetBoolean;                           \
    fmi2GetBooleanTYPE fmu##_fmi2GetBoolean;

DECLARE(cell)
DECLARE(sensors)
DECLARE(detector)

static void check(fmi2Status status) {
    if (status > fmi2Warning) exit(1);
}

static void logger(void *environment, const char *name, fmi2Status status, const char *category, const char *text, ...) {
    fprintf(stderr, "%s: %s\n", name, text);
}

static const fmi2CallbackFunctions CALLBACKS = {logger, NULL, NULL, NULL, NULL};

#define START(fmu)                                                                                                 \
    fmi2Component fmu = fmu##_fmi2Instantiate(#fmu, fmi2CoSimulation, fmu##_GUID, NULL, &CALLBACKS, fmi2False, fmi2True); \
    check(fmu##_fmi2EnterInitializationMode(fmu));                                                                 \
    check(fmu##_fmi2ExitInitializationMode(fmu))

/* An array's elements have consecutive references. */
#define ACCESS(function, fmu, name, index, value) \
    check(fmu##_fmi2##function(fmu, &(fmi2ValueReference){fmu##_REF_##name + (index)}, 1, value))

#define WIRE(Type, source, output, target, input)      \
    for (int i = 0; i < target##_SIZE_##input; i++) {  \
        fmi2##Type value;                              \
        ACCESS(Get##Type, source, output, i, &value);  \
        ACCESS(Set##Type, target, input, i, &value);   \
    }

int main(void) {
    const double step = 0.1;
    fmi2Boolean was_on[detector_SIZE_alarm] = {fmi2False};
    START(cell);
    START(sensors);
    START(detector);
    for (int sample = 0; sample < 3000; sample++) {
        double t = sample * step, current = 50, hot_spot = sample >= 1000 ? 5 : 0;
        ACCESS(SetReal, cell, current, 0, &current);
        ACCESS(SetReal, cell, fault_power, 17, &hot_spot); /* node 18 */
        WIRE(Real, cell, temperature, sensors, temperature)
        WIRE(Real, sensors, reading, detector, reading)
        WIRE(Boolean, sensors, reading_valid, detector, reading_valid)
        WIRE(Real, cell, delivered_current, detector, current)
        WIRE(Real, cell, voltage, detector, voltage)
        for (int zone = 0; zone < detector_SIZE_alarm; zone++) {
            fmi2Boolean is_on;
            ACCESS(GetBoolean, detector, alarm, zone, &is_on);
            if (is_on && !was_on[zone]) printf("alarm in zone %d at %.1f s\n", zone + 1, t);
            was_on[zone] = is_on;
        }
        check(cell_fmi2DoStep(cell, t, step, fmi2True));
        check(sensors_fmi2DoStep(sensors, t, step, fmi2True));
        check(detector_fmi2DoStep(detector, t, step, fmi2True));
    }
    cell_fmi2FreeInstance(cell);
    sensors_fmi2FreeInstance(sensors);
    detector_fmi2FreeInstance(detector);
    return 0;
}
