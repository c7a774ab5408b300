/* A waveform played on one port, whatever its name. */
#include "waveform.h"

#define MODEL_HAS_JUMPS

typedef struct {
    const double *waveform;
    double *output;
    size_t size;
} Model;

static void model_bind(Model *m, Store *store) {
    size_t length;
    m->waveform = any_table(store, "waveform", &length);
    m->output = first_variable(store, &m->size);
}

static const char *model_start(Model *m) { return NULL; }

static void model_step(Model *m, double t, double dt) {
    for (size_t i = 0; i < m->size; i++) m->output[i] = waveform_at(m->waveform, t);
}

static inline double model_next_jump(Model *m, double t) { return waveform_next_jump(m->waveform, t); }
