/* A pack, or a cell as a pack of one. See blocks/cell/plant.py and blocks/pack/pack.py. */
#include "cells.h"
#include "stack.h"
#include "wiring.h"

#define MODEL_HAS_OUTPUT

typedef struct {
    Cells cells;
    Wiring wiring;
    Stack stack;
    double max_step, min_step, step_share, least_factor, steepest;
    const double *contact, *coolant_inlet;
    double *coolant_outlet, *links;
} Model;

static void model_bind(Model *m, Store *store) {
    int is_pack = number(store, "is_pack") != 0;
    wiring_bind(&m->wiring, store, is_pack);
    cells_bind(&m->cells, store, m->wiring.cells);
    stack_bind(&m->stack, store, m->wiring.cells);
    m->min_step = number(store, "min_step");
    m->step_share = number(store, "step_share");
    m->least_factor = number(store, "least_resistance_factor");
    m->steepest = number(store, "steepest_ocv");
    m->contact = is_pack ? variable(store, "contact", 1) : work(store, 1);
    m->coolant_inlet = is_pack ? variable(store, "coolant_inlet", 1) : m->cells.ambient;
    m->coolant_outlet = is_pack ? variable(store, "coolant_outlet", 1) : work(store, 1);
    m->stack.decay = m->cells.decay;
    m->stack.gain = m->cells.gain;
    m->stack.links = m->links = work(store, m->wiring.cells + 1);
}

/* A current is held over a step, which must be shorter than its voltage takes to level. */
static double levelling_step(const Model *m) {
    const Electrical *e = &m->cells.electrical;
    double stiffness = m->steepest / *m->cells.capacity + e->rc_resistance / e->rc_time_constant;
    return 0.5 * *m->cells.resistance * m->least_factor / fmax(stiffness, 1e-30);
}

static const char *model_start(Model *m) {
    Cells *cells = &m->cells;
    int is_stack = cells->count > 1;
    cells_start(cells, is_stack ? 0 : cells->face_loss[0] + cells->face_loss[1]);
    double quickest = 0;
    for (size_t face = 0; face <= cells->count; face++) {
        double conductance = face == 0 ? cells->face_loss[0] : face == cells->count ? cells->face_loss[1] : *m->contact;
        m->links[face] = is_stack ? cells_link(cells, conductance) : 0;
        if (face) quickest = fmax(quickest, m->links[face - 1] + m->links[face]);
    }
    quickest += m->stack.cooling = cells->edge_conductance / *cells->heat_capacity;
    m->max_step = m->step_share / fmax(quickest, m->step_share / cells->max_step);
    if (m->max_step < m->min_step) return "heat crosses a cell's faces or cooled edge too quickly to simulate";
    if (m->wiring.parallel > 1) m->max_step = fmin(m->max_step, levelling_step(m));
    return m->max_step < m->min_step ? "the resistance is too small for parallel cells to share their current" : NULL;
}

/* Writes the electrical outputs. */
static void solve_circuit(Model *m) {
    Cells *cells = &m->cells;
    const Wiring *w = &m->wiring;
    for (size_t first = 0; first < w->cells; first += w->parallel) {
        int is_fed = 0;
        for (size_t c = first; c < first + w->parallel; c++) is_fed |= cells_has_charge(cells, c);
        for (size_t c = first; c < first + w->parallel; c++) cells_show(cells, c, is_fed);
    }
    wiring_solve(w, (Demand){*w->current, 0, 0}, cells->source, cells->shown_resistance, cells->soc);
    for (size_t c = 0; c < w->cells; c++) cells_load(cells, c, w->cell_current[c]);
}

static void model_output(Model *m, double t) {
    Cells *cells = &m->cells;
    double reference = *cells->initial_temperature, passing = *m->coolant_inlet - reference;
    cells_output(cells);
    solve_circuit(m);
    for (size_t c = 0; c < cells->count && m->stack.cooling; c++)
        coolant_pass(&m->stack.coolant, &passing, dot(cells->modes + c * cells->size, cells->edge, cells->size));
    *m->coolant_outlet = reference + passing;
}

static void model_step(Model *m, double t, double dt) {
    Cells *cells = &m->cells;
    double reference = *cells->initial_temperature, parts = count_parts(dt, m->max_step);
    cells_hold(cells);
    for (double part = 0; part < parts; part++) {
        solve_circuit(m);
        *m->wiring.latched = *m->wiring.limit;
        cells_drain(cells, dt / parts);
        if (cells->count == 1 && !m->stack.cooling) cells_conduct(cells);
        else stack_step(&m->stack, cells->modes, cells->forcing, *cells->ambient - reference, *m->coolant_inlet - reference);
    }
}
