/* Follows a model file, and gathers its functions in the Kind named KIND. */
#include "store.h"

static void kind_bind(void *model, Store *store) { model_bind(model, store); }
static const char *kind_start(void *model) { return model_start(model); }
static void kind_step(void *model, double t, double dt) { model_step(model, t, dt); }
#ifdef MODEL_HAS_OUTPUT
static void kind_output(void *model, double t) { model_output(model, t); }
#endif
#ifdef MODEL_HAS_JUMPS
static double kind_next_jump(void *model, double t) { return model_next_jump(model, t); }
#endif
#ifdef MODEL_HAS_DERIVATIVES
static void kind_get_states(void *model, double *x) { model_get_states(model, x); }
static void kind_set_states(void *model, const double *x) { model_set_states(model, x); }
static void kind_derivatives(void *model, double t, double *dx) { model_derivatives(model, t, dx); }
static void kind_latch(void *model, double t) { model_latch(model, t); }
#endif

#ifdef ALL_IN_ONE
static
#endif
const Kind KIND = {
    sizeof(Model), kind_bind, kind_start, kind_step,
#ifdef MODEL_HAS_OUTPUT
    kind_output,
#else
    NULL,
#endif
#ifdef MODEL_HAS_JUMPS
    kind_next_jump,
#else
    NULL,
#endif
#ifdef MODEL_HAS_DERIVATIVES
    kind_get_states, kind_set_states, kind_derivatives, kind_latch,
#else
    NULL, NULL, NULL, NULL,
#endif
};
