/* The part of a zone filter that follows the readings. See blocks/detectors/zones/zone_filter.py. */
#ifndef HOTZONE_CORRECTOR_H
#define HOTZONE_CORRECTOR_H

#include <float.h>
#include <stdio.h>

#include "model.h"

#define MAX_TERMS 30

enum { LINK_TO, LINK_FROM, LINK_RATE, LINK_COLUMNS };

/* It has no state: each call is given a field of corrections, and misfits with NaN for missing. */
typedef struct {
    Store *store;
    size_t nodes, sensors, own, link_count, gain_count, unstable_count, flow_count;
    const double *links, *weights, *mask, *gains, *first_samples, *parts, *unstable, *flow;
    double *error, *term, *slope;
} Corrector;

/* Each zone's tables end in its number. `count` is NULL where the size is known. */
static inline const double *zone_table(Store *store, const char *stem, size_t zone, size_t size, size_t *count) {
    char name[64];
    snprintf(name, sizeof name, "%s_%lu", stem, (unsigned long)zone + 1);
    return count ? any_table(store, name, count) : table(store, name, size);
}

static inline void corrector_bind(Corrector *c, Store *store, size_t nodes, size_t sensors, size_t zone) {
    c->store = store;
    c->nodes = nodes;
    c->sensors = sensors;
    c->own = zone;
    c->links = any_table(store, "links", &c->link_count);
    c->link_count /= LINK_COLUMNS;
    c->weights = table(store, "weights", sensors * nodes);
    c->mask = table(store, "mask", nodes * sensors);
    c->first_samples = zone_table(store, "first_samples", zone, 0, &c->gain_count);
    c->gains = zone_table(store, "gains", zone, c->gain_count * nodes * sensors, NULL);
    c->parts = zone_table(store, "parts", zone, c->gain_count, NULL);
    c->unstable = zone_table(store, "unstable", zone, 0, &c->unstable_count);
    c->flow = zone_table(store, "flow", zone, 0, &c->flow_count);
    c->error = work(store, sensors);
    c->term = work(store, nodes);
    c->slope = work(store, nodes);
}

static inline double sensed(const Corrector *c, size_t sensor, const double *field) {
    return dot(c->weights + sensor * c->nodes, field, c->nodes);
}

/* Move the whole cell to the mean of the very first readings, then each zone to its own. */
static inline void adopt_first_readings(const Corrector *c, double *correction, const double *misfit,
                                        const double *seen) {
    double sum = 0, fresh = 0, before = 0;
    for (size_t k = 0; k < c->sensors; k++) {
        before += seen[k];
        if (seen[k] || isnan(misfit[k])) continue;
        sum += misfit[k];
        fresh++;
    }
    if (!fresh) return;
    for (size_t i = 0; i < c->nodes && !before; i++) correction[i] += sum / fresh;
    for (size_t k = 0; k < c->sensors; k++)
        c->error[k] = !seen[k] && !isnan(misfit[k]) ? misfit[k] - sensed(c, k, correction) : 0;
    for (size_t i = 0; i < c->nodes; i++) correction[i] += dot(c->mask + i * c->sensors, c->error, c->sensors);
}

static inline void mark_seen(double *seen, const double *misfit, size_t sensors) {
    for (size_t k = 0; k < sensors; k++) seen[k] = seen[k] || !isnan(misfit[k]);
}

/* Each row of the table marks the sensors that are missing. */
static inline int is_unstable(const Corrector *c, const double *misfit) {
    for (size_t row = 0; row < c->unstable_count; row += c->sensors) {
        size_t k = 0;
        while (k < c->sensors && !c->unstable[row + k] == !isnan(misfit[k])) k++;
        if (k == c->sensors) return 1;
    }
    return 0;
}

/* slope = A·term + L·(drive·misfit − C·term), over the sensors that have a reading. */
static inline void differentiate(const Corrector *c, const double *misfit, const double *gain, double drive) {
    for (size_t k = 0; k < c->sensors; k++)
        c->error[k] = isnan(misfit[k]) ? 0 : drive * misfit[k] - sensed(c, k, c->term);
    for (size_t i = 0; i < c->nodes; i++) c->slope[i] = dot(gain + i * c->sensors, c->error, c->sensors);
    for (const double *link = c->links; link < c->links + c->link_count * LINK_COLUMNS; link += LINK_COLUMNS)
        c->slope[(size_t)link[LINK_TO]] += link[LINK_RATE] * c->term[(size_t)link[LINK_FROM]];
}

/* The exponential's series, summed to rounding. It serves any gain and any set of sensors, where
 * tables of matrices would need one for each pair. */
static inline void sum_series(const Corrector *c, double *correction, const double *misfit, size_t entry, double dt) {
    for (double part = 0; part < c->parts[entry]; part++) {
        copy(c->term, correction, c->nodes);
        for (int order = 1, matters = 1; order <= MAX_TERMS && matters; order++) {
            differentiate(c, misfit, c->gains + entry * c->nodes * c->sensors, order == 1);
            double length = dt / c->parts[entry] / order;
            matters = 0;
            for (size_t i = 0; i < c->nodes; i++) {
                correction[i] += c->term[i] = c->slope[i] * length;
                matters |= fabs(c->term[i]) > DBL_EPSILON / 16;
            }
        }
    }
}

/* Returns the zone's innovation at this sample, and moves the correction on to the next. */
static inline double correct(const Corrector *c, double *correction, const double *misfit, double sample, double dt) {
    double innovation = misfit[c->own] - sensed(c, c->own, correction);
    size_t entry = c->gain_count - 1;
    while (c->first_samples[entry] > sample) entry--;
    int is_steady = entry == c->gain_count - 1, is_whole = !isnan(dot(misfit, misfit, c->sensors));
    if (is_steady && is_unstable(c, misfit)) give_up(c->store, "the filter is unstable with a sensor missing");
    if (is_steady && is_whole && c->flow_count) {
        copy(c->term, correction, c->nodes);
        for (size_t i = 0; i < c->nodes; i++) {
            const double *row = c->flow + i * (c->nodes + c->sensors);
            correction[i] = dot(row, c->term, c->nodes) + dot(row + c->nodes, misfit, c->sensors);
        }
    } else {
        sum_series(c, correction, misfit, entry, dt);
    }
    return innovation;
}

#endif
