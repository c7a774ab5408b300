/* One cell of a pack, with ports for its faces. See blocks/pack/coupling/cells.py. */
#include "cells.h"

#define MODEL_HAS_OUTPUT

typedef struct {
    Cells cell;
    const double *contact;
    const double *current, *fed, *front_temperature, *back_temperature, *coolant_temperature;
    double *voltage, *edge_temperature, *warming;
} Model;

static void model_bind(Model *m, Store *store) {
    cells_bind(&m->cell, store, 1);
    m->contact = variable(store, "contact", 2);
    m->current = variable(store, "current", 1);
    m->fed = variable(store, "fed", 1);
    m->front_temperature = variable(store, "front_temperature", m->cell.size);
    m->back_temperature = variable(store, "back_temperature", m->cell.size);
    m->voltage = variable(store, "voltage", 1);
    m->cell.source = variable(store, "source_voltage", 1);
    m->cell.shown_resistance = variable(store, "source_resistance", 1);
    int is_cooled = m->cell.edge_conductance > 0;
    m->coolant_temperature = is_cooled ? variable(store, "coolant_temperature", 1) : m->cell.ambient;
    m->edge_temperature = is_cooled ? variable(store, "edge_temperature", 1) : work(store, 1);
    m->warming = work(store, m->cell.size);
}

static const char *model_start(Model *m) {
    cells_start(&m->cell, m->cell.face_loss[0] + m->cell.face_loss[1]);
    return NULL;
}

static void operate(Model *m) {
    cells_show(&m->cell, 0, cells_has_charge(&m->cell, 0) || *m->fed);
    cells_load(&m->cell, 0, *m->current);
}

static void model_output(Model *m, double t) {
    cells_output(&m->cell);
    operate(m);
    *m->voltage = m->cell.operations->voltage;
    *m->edge_temperature = *m->cell.initial_temperature + dot(m->cell.modes, m->cell.edge, m->cell.size);
}

static void model_step(Model *m, double t, double dt) {
    Cells *cell = &m->cell;
    double front = cells_link(cell, m->contact[0]), back = cells_link(cell, m->contact[1]);
    if (dt * (front + back) > 1) {
        give_up(cell->store, "the step is so long that the heat between the cells would swing without bound");
        return;
    }
    double longest = cells_hold(cell);
    if (!longest) return;
    /* The heat from the neighbours and the coolant is held over the step. */
    plate_to_nodes(&cell->plate, cell->modes, m->warming);
    for (size_t i = 0; i < cell->size; i++) {
        double own = *cell->initial_temperature + m->warming[i];
        m->warming[i] = (front * (m->front_temperature[i] - own) + back * (m->back_temperature[i] - own)) * cell->volume_shares[i];
    }
    plate_to_modes(&cell->plate, m->warming, m->warming);
    double cooling = (*m->coolant_temperature - *cell->ambient) * fmax(*cell->cooling, 0) * cell->edge_conductance / *cell->heat_capacity;
    for (size_t i = 0; i < cell->size; i++) cell->background[i] += m->warming[i] + cooling * cell->edge[i];
    for (double parts = count_parts(dt, longest), part = 0; part < parts; part++) {
        operate(m);
        cells_move(cell, t + part * (dt / parts), dt / parts, *cell->ambient);
    }
}
