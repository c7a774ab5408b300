/* What a model file may call, and what it must define.
 *
 * A model defines the type `Model` and these functions, all static:
 *
 *   void model_bind(Model *, Store *)   look up tables and variables, and ask for memory
 *   const char *model_start(Model *)    derive from the parameters and set the initial state,
 *                                       which comes zeroed; return NULL, or what is wrong
 *   void model_step(Model *, t, dt)     write the outputs at t, then move the state to t + dt
 *
 * To read outputs without moving, the runtime steps and then restores the state. A model that
 * takes steps of any length can do better: it defines MODEL_HAS_OUTPUT and
 *
 *   void model_output(Model *, t)       write the outputs at t, and leave the state alone
 *
 * and its model_step then need not write them. Every value is a double, flags and counts too,
 * and a missing value is NaN. A parameter named `threshold` may change between steps.
 *
 * A model whose outputs jump of their own accord defines MODEL_HAS_JUMPS and
 *
 *   double model_next_jump(Model *, t)  the first such time after t + TIME_TOLERANCE, or INFINITY
 *
 * In Model Exchange a model steps at time events. To have the host's solver integrate it, it
 * gives the table `continuous_states`, and defines MODEL_HAS_OUTPUT, MODEL_HAS_DERIVATIVES and
 *
 *   void model_get_states(Model *, double *x)        temperature[i] may depend on x[i] alone
 *   void model_set_states(Model *, const double *x)
 *   void model_derivatives(Model *, t, double *dx)   smooth for as long as nothing is latched anew
 *   void model_latch(Model *, t)                     bring the discrete state up to date
 */
#ifndef HOTZONE_MODEL_H
#define HOTZONE_MODEL_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define HOTZONE_HOOKS
#define TIME_TOLERANCE 1e-7
#define ZERO_CELSIUS 273.15

typedef struct Store Store;

/* When a look-up fails it gives NULL or 0, and the instance is refused once model_bind returns.
 * So model_bind keeps these pointers, but never reads or writes through them. */

/* A table of exactly `count` numbers, row by row. */
static inline const double *table(Store *, const char *name, size_t count);
/* A table of any length. */
static inline const double *any_table(Store *, const char *name, size_t *count);
/* A table of one number. */
static inline double number(Store *, const char *name);
/* An input, output or parameter with `count` elements. */
static inline double *variable(Store *, const char *name, size_t count);
/* The block's first variable, whatever its name. */
static inline double *first_variable(Store *, size_t *count);
/* Memory that is saved and restored with the instance. */
static inline double *state(Store *, size_t count);
/* Memory that is not: scratch, and whatever model_start derives. */
static inline double *work(Store *, size_t count);

/* From model_step: the step can't be made, and the host gets an error with this message. */
static inline void give_up(Store *, const char *message);

static inline double dot(const double *a, const double *b, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

static inline void copy(double *to, const double *from, size_t count) {
    memcpy(to, from, count * sizeof(double));
}

static inline void clear(double *values, size_t count) {
    memset(values, 0, count * sizeof(double));
}

#endif
