/* The sensor array: lag, offset, noise, quantisation and faults. See blocks/sensors.py. */
#include "noise.h"

enum { WEIGHT_SENSOR, WEIGHT_NODE, WEIGHT_SHARE, WEIGHT_COLUMNS };
enum { FAULT_SENSOR, FAULT_KIND, FAULT_START, FAULT_STOP, FAULT_SIZE, FAULT_COLUMNS };
enum { STUCK, DRIFT, JUMP, DROPOUT };

typedef struct {
    size_t count, weight_count, fault_count;
    const double *weights, *faults, *lag_decay, *lag_gain;
    double resolution;
    const double *noise_std, *offset, *seed, *temperature;
    double *reading, *sample, *previous, *trail, *stuck_at;
} Model;

static void model_bind(Model *m, Store *store) {
    m->lag_decay = any_table(store, "lag_decay", &m->count);
    m->lag_gain = table(store, "lag_gain", m->count);
    m->weights = any_table(store, "weights", &m->weight_count);
    m->weight_count /= WEIGHT_COLUMNS;
    m->faults = any_table(store, "faults", &m->fault_count);
    m->fault_count /= FAULT_COLUMNS;
    m->resolution = number(store, "resolution");
    m->noise_std = variable(store, "noise_std", m->count);
    m->offset = variable(store, "offset", m->count);
    m->seed = variable(store, "seed", 1);
    m->temperature = variable(store, "temperature", (size_t)number(store, "nodes"));
    m->reading = variable(store, "reading", m->count);
    m->sample = state(store, 1);
    m->previous = state(store, m->count);
    m->trail = state(store, m->count);
    m->stuck_at = state(store, m->fault_count);
}

static const char *model_start(Model *m) {
    for (size_t i = 0; i < m->fault_count; i++) m->stuck_at[i] = NAN;
    return NULL;
}

static void apply_faults(Model *m, double t, int kind) {
    for (size_t i = 0; i < m->fault_count; i++) {
        const double *fault = m->faults + i * FAULT_COLUMNS;
        double late = t + TIME_TOLERANCE, *reading = m->reading + (size_t)fault[FAULT_SENSOR];
        if (fault[FAULT_KIND] != kind || late < fault[FAULT_START] || late >= fault[FAULT_STOP]) continue;
        if (kind == DRIFT) *reading += fault[FAULT_SIZE] * (t - fault[FAULT_START]);
        if (kind == JUMP) *reading += fault[FAULT_SIZE];
        if (kind == STUCK && isnan(m->stuck_at[i])) m->stuck_at[i] = *reading;
        if (kind == STUCK) *reading = m->stuck_at[i];
        if (kind == DROPOUT) *reading = NAN;
    }
}

static void model_step(Model *m, double t, double dt) {
    clear(m->reading, m->count);
    for (size_t i = 0; i < m->weight_count; i++) {
        const double *weight = m->weights + i * WEIGHT_COLUMNS;
        m->reading[(size_t)weight[WEIGHT_SENSOR]] += weight[WEIGHT_SHARE] * m->temperature[(size_t)weight[WEIGHT_NODE]];
    }
    for (size_t i = 0; i < m->count; i++) {
        double rise = *m->sample ? m->reading[i] - m->previous[i] : 0;
        m->previous[i] = m->reading[i];
        m->trail[i] = m->lag_decay[i] * m->trail[i] + m->lag_gain[i] * rise;
        m->reading[i] = m->reading[i] + m->offset[i] - m->trail[i] +
                        m->noise_std[i] * normal_noise((uint64_t)*m->seed, i, (uint64_t)*m->sample);
    }
    ++*m->sample;
    apply_faults(m, t, DRIFT);
    apply_faults(m, t, JUMP);
    for (size_t i = 0; i < m->count && m->resolution > 0; i++)
        m->reading[i] = ZERO_CELSIUS + m->resolution * floor((m->reading[i] - ZERO_CELSIUS) / m->resolution + 0.5);
    apply_faults(m, t, STUCK);
    apply_faults(m, t, DROPOUT);
}
