/* A zone filter and its alarm. See blocks/detectors/zones/zone_filter.py. */
#include "corrector.h"
#include "decision.h"
#include "heat.h"

/* The numbers of a margin. See blocks/detectors/zones/margin.py. */
enum { MARGIN_PER_WATT, MARGIN_DECAY, MARGIN_LOSS, COOLING_DECAY, MOUNTING, LEAST_WATTS, COLD_WEIGHT, MARGIN_NUMBERS };

typedef struct {
    HeatEstimator heat;
    Corrector corrector;
    size_t nodes, sensors, margin_size;
    const double *decay, *per_watt, *per_kelvin, *modal_weights; /* the open-loop model */
    const double *offsets, *rule, *margin;
    double default_reference, reference, threshold_per_watt, load_decay;
    const double *threshold, *initial_temperature, *initial_soc, *reading, *current, *voltage, *ambient;
    double *innovation, *alarm, *alarm_level, *unwatched;
    double *modes, *correction, *seen, *counters, *sample, *load, *in_doubt, *one_node;
    double *misfit;
} Model;

static void model_bind(Model *m, Store *store) {
    heat_bind(&m->heat, store);
    m->decay = any_table(store, "decay", &m->nodes);
    m->offsets = any_table(store, "offsets", &m->sensors);
    size_t nodes = m->nodes, sensors = m->sensors;
    corrector_bind(&m->corrector, store, nodes, sensors, (size_t)number(store, "own_sensor"));
    m->per_watt = table(store, "per_watt", nodes);
    m->per_kelvin = table(store, "per_kelvin", nodes);
    m->modal_weights = table(store, "modal_weights", sensors * nodes);
    m->rule = table(store, "rules", RULE_NUMBERS);
    m->margin = any_table(store, "margin", &m->margin_size);
    if (m->margin_size) m->margin = table(store, "margin", MARGIN_NUMBERS);
    m->default_reference = number(store, "ambient");
    m->threshold_per_watt = number(store, "threshold_per_watt");
    m->load_decay = number(store, "load_decay");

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
    m->unwatched = variable(store, "unwatched", 1);

    m->modes = state(store, nodes);
    m->correction = state(store, nodes);
    m->seen = state(store, sensors);
    m->counters = state(store, COUNTERS);
    m->sample = state(store, 1);
    m->load = state(store, 1);
    m->in_doubt = state(store, 1);
    m->one_node = state(store, 1);
    m->misfit = work(store, sensors);
}

static const char *model_start(Model *m) {
    int is_known = *m->initial_temperature > 0;
    m->reference = is_known ? *m->initial_temperature : m->default_reference;
    for (size_t k = 0; k < m->sensors; k++) m->seen[k] = is_known;
    m->heat.charge[SOC] = *m->initial_soc;
    if (m->margin_size) *m->in_doubt = m->margin[LEAST_WATTS];
    return NULL;
}

/* Kelvin on top of the threshold. `misfit` still holds the readings. */
static double doubt_margin(Model *m, double heat) {
    const double *margin = m->margin;
    double kelvin = margin[MARGIN_PER_WATT] * *m->in_doubt;
    if (!*m->one_node) *m->one_node = mean_present(m->misfit, m->sensors, *m->ambient);
    double flow = margin[MOUNTING] * fmax(fabs(heat), margin[MARGIN_LOSS] * fabs(*m->one_node - *m->ambient));
    double watts = sqrt(m->heat.doubt * m->heat.doubt + flow * flow + margin[LEAST_WATTS] * margin[LEAST_WATTS]);
    *m->one_node += (1 - margin[COOLING_DECAY]) * (*m->ambient + heat / margin[MARGIN_LOSS] - *m->one_node);
    *m->in_doubt += (1 - margin[MARGIN_DECAY]) * (watts - *m->in_doubt);
    return kelvin;
}

static void model_step(Model *m, double t, double dt) {
    for (size_t k = 0; k < m->sensors; k++) m->misfit[k] = m->reading[k] - m->offsets[k];
    double heat = heat_estimate(&m->heat, dt, *m->current, *m->voltage, m->misfit, m->sensors, *m->ambient);
    double margin = m->margin_size ? doubt_margin(m, heat) : 0;
    for (size_t k = 0; k < m->sensors; k++)
        m->misfit[k] = m->misfit[k] - m->reference - dot(m->modal_weights + k * m->nodes, m->modes, m->nodes);
    adopt_first_readings(&m->corrector, m->correction, m->misfit, m->seen);
    mark_seen(m->seen, m->misfit, m->sensors);

    double innovation = correct(&m->corrector, m->correction, m->misfit, *m->sample, dt);
    *m->alarm_level = *m->threshold + m->threshold_per_watt * *m->load + margin;
    double weight = m->margin_size && innovation < 0 ? m->margin[COLD_WEIGHT] : 1;
    *m->alarm = decide(m->rule, m->counters, *m->sample, weight * innovation, *m->alarm_level);
    *m->unwatched = isnan(m->reading[m->corrector.own]) != 0;
    *m->innovation = *m->unwatched ? 0 : innovation;

    for (size_t i = 0; i < m->nodes; i++)
        m->modes[i] = m->decay[i] * m->modes[i] + m->per_watt[i] * heat + m->per_kelvin[i] * (*m->ambient - m->reference);
    *m->load = m->load_decay * *m->load + (1 - m->load_decay) * fabs(heat);
    ++*m->sample;
}
