/* The zone filters of every monitored cell of a pack. See blocks/detectors/pack/zone_filters.py. */
#include "corrector.h"
#include "decision.h"
#include "neighbourhood.h"

/* Each site has two runs through the filters: its readings, and the heat in doubt. */
enum { RUNS = 2 };

typedef struct {
    Neighbourhood around;
    Corrector *correctors;
    size_t nodes, sites, zones;
    const double *offsets, *rules, *threshold_per_watt, *common_limit, *dilution, *decay, *kicks, *doubt_kick;
    double leak_doubt, heat_doubt, own_share, least_watts, kelvin_per_watt, load_decay;
    const double *threshold, *reading;
    double *innovation, *alarm, *alarm_level, *unwatched;
    double *warmed, *corrections, *seen, *counters, *load, *sample;
    double *corrected, *misfit, *limit;
} Model;

static void model_bind(Model *m, Store *store) {
    neighbourhood_bind(&m->around, store);
    size_t nodes = m->nodes = m->around.stack.size, sites = m->sites = m->around.sites, zones = m->zones = m->around.zones;
    m->correctors = (Corrector *)work(store, zones * (sizeof(Corrector) / sizeof(double) + 1));
    for (size_t k = 0; k < zones && m->correctors; k++) corrector_bind(m->correctors + k, store, nodes, zones, k);
    m->offsets = table(store, "offsets", sites * zones);
    m->rules = table(store, "rules", zones * RULE_NUMBERS);
    m->threshold_per_watt = table(store, "threshold_per_watt", zones);
    m->dilution = table(store, "dilution", sites);
    m->decay = table(store, "decay", nodes);
    m->kicks = table(store, "kicks", nodes * (zones + 1));
    m->doubt_kick = table(store, "doubt_kick", nodes);
    m->leak_doubt = number(store, "leak_doubt");
    m->heat_doubt = number(store, "heat_doubt");
    m->own_share = number(store, "own_share");
    m->least_watts = number(store, "least_watts");
    m->common_limit = table(store, "common_limit", zones);
    m->kelvin_per_watt = number(store, "kelvin_per_watt");
    m->load_decay = number(store, "load_decay");

    m->threshold = variable(store, "threshold", zones);
    m->reading = variable(store, "reading", sites * zones);
    m->innovation = variable(store, "innovation", sites * zones);
    m->alarm = variable(store, "alarm", sites * zones);
    m->alarm_level = variable(store, "alarm_level", sites * zones);
    m->unwatched = variable(store, "unwatched", sites * zones);

    m->warmed = state(store, sites * RUNS * nodes);
    m->corrections = state(store, sites * RUNS * zones * nodes);
    m->seen = state(store, sites * zones);
    m->counters = state(store, sites * zones * COUNTERS);
    m->load = state(store, sites);
    m->sample = state(store, 1);
    m->corrected = work(store, sites * zones);
    m->limit = work(store, sites * zones);
    m->misfit = work(store, RUNS * zones);
}

static const char *model_start(Model *m) {
    neighbourhood_start(&m->around);
    for (size_t at = 0; at < m->sites * m->zones; at++) m->seen[at] = m->around.start > 0;
    return NULL;
}

/* Fills `misfit` for both runs, from a lone cell that takes the site's inflow or its doubt. */
static void warm_lone_cell(Model *m, size_t site, size_t group) {
    const Neighbourhood *around = &m->around;
    size_t nodes = m->nodes, zones = m->zones;
    double *by_inflow = m->warmed + site * RUNS * nodes, *by_doubt = by_inflow + nodes;
    for (size_t k = 0; k < zones; k++) {
        m->misfit[k] = around->misfit[site * zones + k] - dot(around->sensor_weights + k * nodes, by_inflow, nodes);
        m->misfit[zones + k] = dot(around->sensor_weights + k * nodes, by_doubt, nodes);
    }
    double doubt = hypot(around->heat.doubt[group], around->heat.lasting_doubt[group]) / m->dilution[site];
    double of_model = m->own_share * hypot(around->heat.model_doubt[group], m->least_watts);
    double watts = m->leak_doubt * around->leak[site] + m->heat_doubt * hypot(doubt, of_model);
    for (size_t i = 0; i < nodes; i++) {
        by_inflow[i] = m->decay[i] * by_inflow[i] + dot(m->kicks + i * (zones + 1), around->inflow + site * (zones + 1), zones + 1);
        by_doubt[i] = m->decay[i] * by_doubt[i] + m->doubt_kick[i] * watts;
    }
}

static void filter_site(Model *m, size_t site, double dt) {
    size_t zones = m->zones, group = (size_t)m->around.site_cells[site] / m->around.parallel;
    warm_lone_cell(m, site, group);
    for (size_t k = 0, at = site * zones; k < zones; k++, at++) {
        double *correction = m->corrections + at * RUNS * m->nodes;
        adopt_first_readings(m->correctors + k, correction, m->misfit, m->seen + site * zones);
        m->innovation[at] = correct(m->correctors + k, correction, m->misfit, *m->sample, dt);
        double margin = correct(m->correctors + k, correction + m->nodes, m->misfit + zones, *m->sample, dt);
        m->limit[at] = m->common_limit[k] + (1 / m->own_share - 1) * fabs(margin);
        m->alarm_level[at] = m->threshold[k] + fabs(margin) + m->threshold_per_watt[k] * m->load[site] +
                             m->kelvin_per_watt * m->around.leak[site];
    }
    mark_seen(m->seen + site * zones, m->misfit, zones);
    m->load[site] = m->load_decay * m->load[site] + (1 - m->load_decay) * fabs(m->around.heat.watts[group]);
}

static void model_step(Model *m, double t, double dt) {
    size_t readings = m->sites * m->zones;
    for (size_t at = 0; at < readings; at++) m->corrected[at] = m->reading[at] - m->offsets[at];
    observe(&m->around, dt, m->corrected);
    for (size_t site = 0; site < m->sites; site++) filter_site(m, site, dt);
    for (size_t k = 0; k < m->zones; k++) {
        double common = common_part(&m->around, m->innovation, k);
        for (size_t at = k; at < readings; at += m->zones) {
            double innovation = m->innovation[at] - fmin(fmax(common, -m->limit[at]), m->limit[at]);
            m->alarm[at] = decide(m->rules + k * RULE_NUMBERS, m->counters + at * COUNTERS, *m->sample, innovation, m->alarm_level[at]);
            m->unwatched[at] = isnan(m->reading[at]) != 0;
            m->innovation[at] = m->unwatched[at] ? 0 : innovation;
        }
    }
    ++*m->sample;
}
