/* A pack's voltage and current sensors. See blocks/pack/meters.py. */
#include "noise.h"

typedef struct {
    size_t groups;
    const double *noise_std, *offset, *resolution, *gain, *seed, *voltage, *current;
    double *voltage_reading, *current_reading, *sample;
} Model;

static void model_bind(Model *m, Store *store) {
    size_t count = 0;
    m->gain = any_table(store, "gain", &count);
    m->groups = count - (count > 0);
    m->noise_std = table(store, "noise_std", count);
    m->offset = table(store, "offset", count);
    m->resolution = table(store, "resolution", count);
    m->seed = variable(store, "seed", 1);
    m->voltage = variable(store, "group_voltage", m->groups);
    m->current = variable(store, "current", 1);
    m->voltage_reading = variable(store, "voltage_reading", m->groups);
    m->current_reading = variable(store, "current_reading", 1);
    m->sample = state(store, 1);
}

static const char *model_start(Model *m) { return NULL; }

static double read_meter(const Model *m, size_t meter, double value) {
    double noise = m->noise_std[meter] * normal_noise((uint64_t)*m->seed, meter, (uint64_t)*m->sample);
    double read = value * m->gain[meter] + m->offset[meter] + noise, step = m->resolution[meter];
    return step > 0 ? step * floor(read / step + 0.5) : read;
}

static void model_step(Model *m, double t, double dt) {
    for (size_t g = 0; g < m->groups; g++) m->voltage_reading[g] = read_meter(m, g, m->voltage[g]);
    *m->current_reading = read_meter(m, m->groups, *m->current);
    ++*m->sample;
}
