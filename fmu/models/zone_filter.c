/* A zone filter and its alarm. See blocks/detection/zone_filter.py and decision.py. */
#include <float.h>

#include "heat.h"

#define MAX_TERMS 30

enum { LINK_TO, LINK_FROM, LINK_RATE, LINK_COLUMNS };
enum { SAMPLES, LOAD, ABOVE, BELOW, IS_ON, COUNTERS };

typedef struct {
    Store *store;
    HeatEstimator heat;
    size_t nodes, sensors, own, link_count, gain_count, unstable_count;
    const double *decay, *per_watt, *per_kelvin, *modal_weights;           /* the open-loop model */
    const double *links, *weights, *mask, *gains, *first_samples, *parts;  /* the corrector */
    const double *offsets, *unstable;
    double default_reference, reference, threshold_per_watt, load_decay, load_gain;
    double settling, persistence, clear_ratio, clear_samples;
    const double *threshold, *initial_temperature, *initial_soc, *reading, *current, *voltage, *ambient;
    double *innovation, *alarm, *alarm_level;
    double *modes, *correction, *seen, *counters;
    double *misfit, *error, *term, *slope;
} Model;

static void model_bind(Model *m, Store *store) {
    m->store = store;
    heat_bind(&m->heat, store);
    m->decay = any_table(store, "decay", &m->nodes);
    m->offsets = any_table(store, "offsets", &m->sensors);
    size_t nodes = m->nodes, sensors = m->sensors;
    m->own = (size_t)number(store, "own_sensor");
    m->per_watt = table(store, "per_watt", nodes);
    m->per_kelvin = table(store, "per_kelvin", nodes);
    m->modal_weights = table(store, "modal_weights", sensors * nodes);
    m->links = any_table(store, "links", &m->link_count);
    m->link_count /= LINK_COLUMNS;
    m->weights = table(store, "weights", sensors * nodes);
    m->mask = table(store, "mask", nodes * sensors);
    m->first_samples = any_table(store, "first_samples", &m->gain_count);
    m->gains = table(store, "gains", m->gain_count * nodes * sensors);
    m->parts = table(store, "parts", m->gain_count);
    m->unstable = any_table(store, "unstable", &m->unstable_count);
    m->default_reference = number(store, "ambient");
    m->threshold_per_watt = number(store, "threshold_per_watt");
    m->load_decay = number(store, "load_decay");
    m->load_gain = number(store, "load_gain");
    m->settling = number(store, "settling_samples");
    m->persistence = number(store, "persistence_samples");
    m->clear_samples = number(store, "clear_samples");
    m->clear_ratio = number(store, "clear_ratio");

    m->threshold = variable(store, "threshold", 1);
    m->initial_temperature = variable(store, "initial_temperature", 1);
    m->initial_soc = variable(store, "initial_soc", 1);
    m->reading = variable(store, "reading", sensors);
    m->current = variable(store, "current", 1);
    m->voltage = variable(store, "voltage", 1);
    m->ambient = variable(store, "ambient", 1);
    m->innovation = variable(store, "innovation", 1);
    m->alarm = variable(store, "alarm", 1);
    m->alarm_level = variable(store, "alarm_level", 1);

    m->modes = state(store, nodes);
    m->correction = state(store, nodes);
    m->seen = state(store, sensors);
    m->counters = state(store, COUNTERS);
    m->misfit = work(store, sensors);
    m->error = work(store, sensors);
    m->term = work(store, nodes);
    m->slope = work(store, nodes);
}

static const char *model_start(Model *m) {
    int is_known = *m->initial_temperature > 0;
    m->reference = is_known ? *m->initial_temperature : m->default_reference;
    for (size_t k = 0; k < m->sensors; k++) m->seen[k] = is_known;
    m->heat.charge[SOC] = *m->initial_soc;
    return NULL;
}

static double sensed(const Model *m, size_t sensor, const double *field) {
    return dot(m->weights + sensor * m->nodes, field, m->nodes);
}

/* Move the whole cell to the mean of the very first readings, then each zone to its own. */
static void adopt_first_readings(Model *m) {
    double sum = 0, fresh = 0, seen = 0;
    for (size_t k = 0; k < m->sensors; k++) {
        seen += m->seen[k];
        if (m->seen[k] || isnan(m->misfit[k])) continue;
        sum += m->misfit[k];
        fresh++;
    }
    if (!fresh) return;
    for (size_t i = 0; i < m->nodes && !seen; i++) m->correction[i] += sum / fresh;
    for (size_t k = 0; k < m->sensors; k++) {
        int is_fresh = !m->seen[k] && !isnan(m->misfit[k]);
        m->error[k] = is_fresh ? m->misfit[k] - sensed(m, k, m->correction) : 0;
        m->seen[k] += is_fresh;
    }
    for (size_t i = 0; i < m->nodes; i++) m->correction[i] += dot(m->mask + i * m->sensors, m->error, m->sensors);
}

/* Each row of the table marks the sensors that are missing. */
static int is_unstable(const Model *m) {
    for (size_t row = 0; row < m->unstable_count; row += m->sensors) {
        size_t k = 0;
        while (k < m->sensors && !m->unstable[row + k] == !isnan(m->misfit[k])) k++;
        if (k == m->sensors) return 1;
    }
    return 0;
}

/* slope = A·term + L·(drive·misfit − C·term), over the sensors that have a reading. */
static void differentiate(Model *m, const double *gain, double drive) {
    for (size_t k = 0; k < m->sensors; k++)
        m->error[k] = isnan(m->misfit[k]) ? 0 : drive * m->misfit[k] - sensed(m, k, m->term);
    for (size_t i = 0; i < m->nodes; i++) m->slope[i] = dot(gain + i * m->sensors, m->error, m->sensors);
    for (const double *link = m->links; link < m->links + m->link_count * LINK_COLUMNS; link += LINK_COLUMNS)
        m->slope[(size_t)link[LINK_TO]] += link[LINK_RATE] * m->term[(size_t)link[LINK_FROM]];
}

/* The exponential's series, summed to rounding. It serves any gain and any set of sensors, where
 * tables of matrices would need one for each pair. */
static void correct(Model *m, double dt) {
    size_t entry = m->gain_count - 1;
    while (m->first_samples[entry] > m->counters[SAMPLES]) entry--;
    if (entry == m->gain_count - 1 && is_unstable(m)) give_up(m->store, "the filter is unstable with a sensor missing");
    for (double part = 0; part < m->parts[entry]; part++) {
        copy(m->term, m->correction, m->nodes);
        for (int order = 1, matters = 1; order <= MAX_TERMS && matters; order++) {
            differentiate(m, m->gains + entry * m->nodes * m->sensors, order == 1);
            double length = dt / m->parts[entry] / order;
            matters = 0;
            for (size_t i = 0; i < m->nodes; i++) {
                m->correction[i] += m->term[i] = m->slope[i] * length;
                matters |= fabs(m->term[i]) > DBL_EPSILON / 16;
            }
        }
    }
}

static void decide(Model *m, double innovation, double level) {
    double *counters = m->counters;
    if (isnan(innovation) || counters[SAMPLES] < m->settling) return;
    counters[ABOVE] = fabs(innovation) > level ? counters[ABOVE] + 1 : 0;
    counters[BELOW] = fabs(innovation) < m->clear_ratio * level ? counters[BELOW] + 1 : 0;
    if (counters[BELOW] > m->clear_samples) counters[IS_ON] = 0;
    if (counters[ABOVE] > m->persistence) counters[IS_ON] = 1;
}

static void model_step(Model *m, double t, double dt) {
    for (size_t k = 0; k < m->sensors; k++) m->misfit[k] = m->reading[k] - m->offsets[k];
    double heat = heat_estimate(&m->heat, dt, *m->current, *m->voltage, m->misfit, m->sensors, *m->ambient);
    for (size_t k = 0; k < m->sensors; k++)
        m->misfit[k] = m->misfit[k] - m->reference - dot(m->modal_weights + k * m->nodes, m->modes, m->nodes);
    adopt_first_readings(m);

    double innovation = m->misfit[m->own] - sensed(m, m->own, m->correction);
    *m->alarm_level = *m->threshold + m->threshold_per_watt * m->counters[LOAD];
    decide(m, innovation, *m->alarm_level);
    *m->innovation = isnan(m->reading[m->own]) ? 0 : innovation;
    *m->alarm = m->counters[IS_ON];

    correct(m, dt);
    for (size_t i = 0; i < m->nodes; i++)
        m->modes[i] = m->decay[i] * m->modes[i] + m->per_watt[i] * heat + m->per_kelvin[i] * (*m->ambient - m->reference);
    m->counters[LOAD] = m->load_decay * m->counters[LOAD] + m->load_gain * fabs(heat);
    m->counters[SAMPLES]++;
}
