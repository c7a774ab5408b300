/* Runs a detector through a hot spot, and prints what fmu_footprint.py's `memory` returns. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "fmi2FunctionTypes.h"
#include "references.h"

fmi2InstantiateTYPE detector_fmi2Instantiate;
fmi2EnterInitializationModeTYPE detector_fmi2EnterInitializationMode;
fmi2ExitInitializationModeTYPE detector_fmi2ExitInitializationMode;
fmi2SetRealTYPE detector_fmi2SetReal;
fmi2GetBooleanTYPE detector_fmi2GetBoolean;
fmi2DoStepTYPE detector_fmi2DoStep;

enum { SAMPLES = 3000, PAINT = 0xA5 };
static size_t heap, heap_at_start;
static char stack[1 << 18] __attribute__((aligned(4096))), *stack_top;
static double seconds;

void *__real_calloc(size_t, size_t), *__real_malloc(size_t);
void *__wrap_calloc(size_t count, size_t size) { return heap += count * size, __real_calloc(count, size); }
void *__wrap_malloc(size_t size) { return heap += size, __real_malloc(size); }

static void *run(void *unused) {
    stack_top = __builtin_frame_address(0);
    void *c = detector_fmi2Instantiate("detector", fmi2CoSimulation, detector_GUID, NULL, NULL, 0, 0);
    if (detector_fmi2EnterInitializationMode(c) || detector_fmi2ExitInitializationMode(c)) exit(1);
    heap_at_start = heap;
    fmi2ValueReference readings[] = {detector_REF_reading, detector_REF_reading + 1}, alarm = detector_REF_alarm + 1;
    fmi2Boolean is_on, was_on = fmi2False;
    clock_t began = clock();
    for (int k = 0; k < SAMPLES; k++) {
        double rise = k > 1000 ? 0.003 * (k - 1000) : 0, values[2];
        for (int i = 0; i < 2; i++) values[i] = 298.15 + i * rise + 0.1 * rand() / RAND_MAX;
        if (detector_fmi2SetReal(c, readings, 2, values) || detector_fmi2GetBoolean(c, &alarm, 1, &is_on) ||
            detector_fmi2DoStep(c, k * 0.1, 0.1, fmi2True))
            exit(1);
        was_on |= is_on;
    }
    seconds = (double)(clock() - began) / CLOCKS_PER_SEC;
    if (!was_on) exit(2);
    return NULL;
}

int main(void) {
    pthread_t thread;
    pthread_attr_t attributes;
    memset(stack, PAINT, sizeof stack);
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, sizeof stack);
    if (pthread_create(&thread, &attributes, run, NULL) || pthread_join(thread, NULL)) return 1;
    char *deepest = stack;
    while (*deepest == (char)PAINT) deepest++;
    printf("%zu %zu %td %g\n", heap_at_start, heap - heap_at_start, stack_top - deepest, 1e6 * seconds / SAMPLES);
    return 0;
}
