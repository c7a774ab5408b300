/* Times the steps of a cell FMU (FMI 2). fmu_step.py builds and runs it.
 *
 *   fmu_step LIBRARY RESOURCES GUID CURRENT_REF FIRST_TEMPERATURE_REF NODES STEPS
 *
 * Each step sets the current, reads every temperature and moves 0.1 s. It prints the CPU seconds
 * of a step in the best of the runs, and the last temperature of node 1.
 */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "fmi2FunctionTypes.h"

enum { RUNS = 5 };

#define LOAD(name) fmi2##name##TYPE *name = (fmi2##name##TYPE *)dlsym(library, "fmi2" #name)
#define OK(call) ((call) == fmi2OK ? (void)0 : (fprintf(stderr, "%s failed\n", #call), exit(1)))

static void logger(void *environment, const char *name, fmi2Status status, const char *category, const char *text, ...) {
    fprintf(stderr, "%s\n", text);
}

int main(int count, char **arguments) {
    if (count != 8) return 2;
    void *library = dlopen(arguments[1], RTLD_NOW);
    if (!library) return fprintf(stderr, "%s\n", dlerror()), 1;
    LOAD(Instantiate);
    LOAD(SetupExperiment);
    LOAD(EnterInitializationMode);
    LOAD(ExitInitializationMode);
    LOAD(SetReal);
    LOAD(GetReal);
    LOAD(DoStep);
    LOAD(Terminate);
    LOAD(FreeInstance);

    unsigned current_ref = atoi(arguments[4]), nodes = atoi(arguments[6]), steps = atoi(arguments[7]), refs[nodes];
    for (unsigned i = 0; i < nodes; i++) refs[i] = atoi(arguments[5]) + i;
    fmi2CallbackFunctions functions = {logger, calloc, free, NULL, NULL};
    double temperatures[nodes], best = 1e300;
    for (int run = 0; run < RUNS; run++) {
        void *c = Instantiate("cell", fmi2CoSimulation, arguments[3], arguments[2], &functions, 0, 0);
        if (!c) return 1;
        OK(SetupExperiment(c, 0, 0, 0, 0, 0));
        OK(EnterInitializationMode(c));
        OK(ExitInitializationMode(c));
        clock_t start = clock();
        for (unsigned k = 0; k < steps; k++) {
            double current = 20 + k % 30;
            OK(SetReal(c, &current_ref, 1, &current));
            OK(GetReal(c, refs, nodes, temperatures));
            OK(DoStep(c, k * 0.1, 0.1, 1));
        }
        double seconds = (double)(clock() - start) / CLOCKS_PER_SEC / steps;
        if (seconds < best) best = seconds;
        OK(Terminate(c));
        FreeInstance(c);
    }
    printf("%.6g %.17g\n", best, temperatures[0]);
    return 0;
}
