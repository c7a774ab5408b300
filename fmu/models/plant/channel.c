/* The coolant under a pack's cells. See blocks/pack/coupling/channel.py. */
#include "coolant.h"

typedef struct {
    Coolant coolant;
    size_t cells;
    const double *inlet, *edge_temperature;
    double *mean, *outlet;
} Model;

static void model_bind(Model *m, Store *store) {
    m->coolant = coolant_bind(store);
    m->cells = (size_t)number(store, "cells");
    m->inlet = variable(store, "coolant_inlet", 1);
    m->edge_temperature = variable(store, "edge_temperature", m->cells);
    m->mean = variable(store, "coolant_temperature", m->cells);
    m->outlet = variable(store, "coolant_outlet", 1);
}

static const char *model_start(Model *m) { return NULL; }

static void model_step(Model *m, double t, double dt) {
    *m->outlet = *m->inlet;
    for (size_t i = 0; i < m->cells; i++) m->mean[i] = coolant_pass(&m->coolant, m->outlet, m->edge_temperature[i]);
}
