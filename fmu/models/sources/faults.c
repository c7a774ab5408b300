/* The fault injector: each fault's waveform, times the shares of its place. */
#include "waveform.h"

#define MODEL_HAS_JUMPS

/* A fault's numbers: its waveform, its port, how many nodes it heats, then (node, share) pairs. */
enum { FAULT_POWER, EXTERNAL_POWER, SHORT_CONDUCTANCE, SERIES_RESISTANCE, PORTS };

typedef struct {
    const double *faults;
    size_t length, cells, nodes;
    double *ports[PORTS];
} Model;

static void model_bind(Model *m, Store *store) {
    m->faults = any_table(store, "faults", &m->length);
    m->cells = (size_t)number(store, "cells");
    m->nodes = (size_t)number(store, "nodes");
    m->ports[FAULT_POWER] = variable(store, "fault_power", m->nodes);
    m->ports[EXTERNAL_POWER] = variable(store, "external_power", m->cells);
    m->ports[SHORT_CONDUCTANCE] = variable(store, "short_conductance", m->nodes);
    m->ports[SERIES_RESISTANCE] = number(store, "has_connection") ? variable(store, "series_resistance", m->nodes) : NULL;
}

static const char *model_start(Model *m) { return NULL; }

static void model_step(Model *m, double t, double dt) {
    for (int port = 0; port < PORTS; port++)
        if (m->ports[port]) clear(m->ports[port], port == EXTERNAL_POWER ? m->cells : m->nodes);
    for (const double *next = m->faults; next < m->faults + m->length;) {
        double level = waveform_at(next, t);
        next = waveform_end(next);
        double *port = m->ports[(size_t)*next++];
        for (size_t pairs = (size_t)*next++; pairs; pairs--, next += 2) port[(size_t)next[0]] += level * next[1];
    }
}

static inline double model_next_jump(Model *m, double t) {
    double first = INFINITY;
    for (const double *next = m->faults; next < m->faults + m->length; next += 2 + 2 * (size_t)next[1]) {
        first = fmin(first, waveform_next_jump(next, t));
        next = waveform_end(next);
    }
    return first;
}
