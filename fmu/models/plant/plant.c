/* A pack, or a cell as a pack of one. See blocks/cell/plant.py and blocks/pack/pack.py. */
#include "continuous.h"
#include "protocol.h"
#include "wiring.h"

#define MODEL_HAS_OUTPUT
#define MODEL_HAS_DERIVATIVES

typedef struct {
    Cells cells;
    Wiring wiring;
    Protocol protocol;
    double max_step, holding_step, least_factor, steepest;
    const double *contact, *coolant_inlet;
    double *coolant_outlet, *saved;
} Model;

static void model_bind(Model *m, Store *store) {
    int is_pack = number(store, "is_pack") != 0;
    wiring_bind(&m->wiring, store, is_pack);
    cells_bind(&m->cells, store, m->wiring.cells);
    protocol_bind(&m->protocol, store);
    m->holding_step = number(store, "holding_step");
    m->least_factor = number(store, "least_resistance_factor");
    m->steepest = number(store, "steepest_ocv");
    m->contact = is_pack ? variable(store, "contact", 1) : work(store, 1);
    m->coolant_inlet = is_pack ? variable(store, "coolant_inlet", 1) : m->cells.ambient;
    m->coolant_outlet = is_pack ? variable(store, "coolant_outlet", 1) : work(store, 1);
    size_t each_cell = m->cells.size * (2 + m->cells.reactions.count) + ELECTRICAL_STATES + 2 + REPORTED;
    m->saved = work(store, m->protocol.count ? m->cells.count * each_cell : 0);
}

/* A current is held over a step, which must be shorter than its voltage takes to level. */
static double levelling_step(const Model *m) {
    const Electrical *e = &m->cells.electrical;
    double stiffness = m->steepest / *m->cells.capacity + e->rc_resistance / e->rc_time_constant;
    return 0.5 * *m->cells.resistance * m->least_factor / fmax(stiffness, 1e-30);
}

static const char *const TOO_STIFF = "the cell's resistance is too small to hold a voltage against";

static const char *model_start(Model *m) {
    Cells *cells = &m->cells;
    int is_stack = cells->count > 1;
    cells_start(cells, is_stack ? 0 : cells->face_loss[0] + cells->face_loss[1]);
    double quickest = 0;
    for (size_t face = 0; face <= cells->count; face++) {
        double conductance = face == 0 ? cells->face_loss[0] : face == cells->count ? cells->face_loss[1] : *m->contact;
        cells->links[face] = is_stack ? cells_link(cells, conductance) : 0;
        if (face) quickest = fmax(quickest, cells->links[face - 1] + cells->links[face]);
    }
    quickest += cells->edge_conductance / *cells->heat_capacity;
    m->max_step = cells->step_share / fmax(quickest, cells->step_share / cells->max_step);
    if (m->max_step < cells->min_step) return "heat crosses a cell's faces or cooled edge too quickly to simulate";
    if (m->wiring.parallel > 1) m->max_step = fmin(m->max_step, levelling_step(m));
    if (m->max_step < cells->min_step) return "the resistance is too small for parallel cells to share their current";
    for (size_t i = 0; i < m->protocol.count; i++)
        if (m->protocol.steps[i].voltage) m->max_step = fmin(m->max_step, fmin(levelling_step(m), m->holding_step));
    return m->max_step < cells->min_step ? TOO_STIFF : NULL;
}

/* Writes the electrical outputs, for a step of the protocol or else for the inputs. */
static void solve_circuit(Model *m, const ProtocolStep *step, int may_trip) {
    Cells *cells = &m->cells;
    Wiring *w = &m->wiring;
    for (size_t first = 0; first < w->cells; first += w->parallel) {
        int is_fed = 0;
        for (size_t c = first; c < first + w->parallel; c++) is_fed |= cells_has_charge(cells, c);
        for (size_t c = first; c < first + w->parallel; c++) cells_show(cells, c, is_fed);
    }
    Demand demand = step ? (Demand){step->current, step->power, step->voltage, *w->load_factor} : wiring_demand(w);
    wiring_solve(w, demand, cells->source, cells->shown_resistance, may_trip ? cells->soc : NULL);
    for (size_t c = 0; c < w->cells; c++) cells_load(cells, c, w->cell_current[c]);
}

/* After `solve_circuit`. */
static int meets_condition(const Model *m, const ProtocolStep *step, double *gaps) {
    const Cells *cells = &m->cells;
    double sink = cells->edge_conductance ? *m->coolant_inlet : *cells->ambient;
    Watched now = {m->wiring.asked, m->wiring.loaded, INFINITY, -INFINITY, -INFINITY, sink, *m->wiring.load_factor};
    for (size_t c = 0; c < cells->count; c++) {
        now.lowest_soc = fmin(now.lowest_soc, cells->charge[c * ELECTRICAL_STATES + SOC]);
        now.highest_soc = fmax(now.highest_soc, cells->charge[c * ELECTRICAL_STATES + SOC]);
        now.hottest = fmax(now.hottest, cells->mean_temperature[c]);
    }
    return protocol_gaps(step, now, gaps);
}

static void next_step(Model *m) {
    protocol_next(&m->protocol);
    *m->wiring.latched = 0;
}

/* Passes over the protocol's steps that are over already, and solves for the next. */
static const ProtocolStep *begin_part(Model *m, double *gaps) {
    for (;; next_step(m)) {
        const ProtocolStep *step = protocol_step(&m->protocol);
        solve_circuit(m, step, 1);
        if (!step || !step->is_conditional) return step;
        if (!*m->wiring.limit && !meets_condition(m, step, gaps)) return step;
        if (!*m->wiring.limit) continue;
        m->protocol.place->missed_limit = *m->wiring.limit;
        m->protocol.place->missed_power = *m->wiring.unmet_power;
    }
}

/* Saves what `cells_move` changes, or puts it back. */
static void keep(Model *m, int restores) {
    const Cells *c = &m->cells;
    const Reactions *r = &c->reactions;
    double *arrays[] = {c->modes, c->charge, r->amounts, r->waited, r->wait, r->ceiling, r->report}, *saved = m->saved;
    size_t sizes[] = {c->size, ELECTRICAL_STATES, r->count * c->size, 1, 1, c->size, REPORTED};
    for (size_t i = 0; i < (r->count ? 7u : 2u); saved += sizes[i++] * c->count)
        copy(restores ? arrays[i] : saved, restores ? saved : arrays[i], sizes[i] * c->count);
}

static void move(Model *m, double t, double dt) {
    *m->wiring.latched = *m->wiring.limit;
    cells_move(&m->cells, t, dt, *m->coolant_inlet);
}

/* One part under a protocol, after `begin_part`. */
static void follow_protocol(Model *m, double t, double dt, const ProtocolStep *step, double *gaps) {
    ProtocolPlace *place = m->protocol.place;
    for (;;) {
        double left = step ? step->duration - place->step_time : INFINITY, later[CONDITIONS];
        double length = left < dt - TIME_TOLERANCE ? left : dt;
        int ends = left <= dt + TIME_TOLERANCE, is_conditional = step && step->is_conditional;
        if (is_conditional) keep(m, 0);
        move(m, t, length);
        if (is_conditional && (solve_circuit(m, step, 1), meets_condition(m, step, later))) {
            double share = 1;
            for (size_t i = 0; i < CONDITIONS; i++)
                if (later[i] <= 0) share = fmin(share, 1 / (1 - later[i] / gaps[i]));
            keep(m, 1);
            solve_circuit(m, step, 1);
            move(m, t, length *= share);
            ends = 1;
        }
        place->step_time += length;
        place->cycle_time += length;
        if (ends) next_step(m);
        if (length >= dt) return;
        t += length, dt -= length;
        step = begin_part(m, gaps);
    }
}

static void show_protocol(Model *m) {
    const Protocol *p = &m->protocol;
    ProtocolPlace *place = p->place, was = *place;
    double latched = *m->wiring.latched, gaps[CONDITIONS];
    begin_part(m, gaps);
    *p->steps_done = place->steps_done, *p->step_time = place->step_time, *p->is_done = place->is_done;
    if (!*m->wiring.limit) *m->wiring.limit = place->missed_limit;
    if (!*m->wiring.unmet_power) *m->wiring.unmet_power = place->missed_power;
    *place = was, *m->wiring.latched = latched;
}

static void model_output(Model *m, double t) {
    Cells *cells = &m->cells;
    double reference = *cells->initial_temperature, passing = *m->coolant_inlet - reference;
    cells_output(cells);
    if (m->protocol.count) show_protocol(m);
    else solve_circuit(m, NULL, 1);
    for (size_t c = 0; c < cells->count && cells->edge_conductance; c++)
        coolant_pass(&cells->stack.coolant, &passing, dot(cells->modes + c * cells->size, cells->edge, cells->size));
    *m->coolant_outlet = reference + passing;
}

static void model_step(Model *m, double t, double dt) {
    Cells *cells = &m->cells;
    double longest = fmin(cells_hold(cells), m->max_step), gaps[CONDITIONS];
    if (!longest) return;
    if (*m->wiring.set_voltage > 0) longest = fmin(longest, fmin(levelling_step(m), m->holding_step));
    if (longest < cells->min_step) {
        give_up(cells->store, TOO_STIFF);
        return;
    }
    cells->stack.cooling = cells->edge_conductance / *cells->heat_capacity * fmax(*cells->cooling, 0);
    double parts = count_parts(dt, longest), length = dt / parts;
    for (double part = 0; part < parts; part++) {
        const ProtocolStep *step = begin_part(m, gaps);
        if (!m->protocol.count) {
            move(m, t + part * length, length);
            continue;
        }
        if (!part) m->protocol.place->missed_limit = m->protocol.place->missed_power = 0;
        follow_protocol(m, t + part * length, length, step, gaps);
    }
}

/* Model Exchange, for a lone cell with no protocol. */
static inline void model_get_states(Model *m, double *x) { continuous_get(&m->cells, x); }

static inline void model_set_states(Model *m, const double *x) { continuous_set(&m->cells, x); }

static inline void model_derivatives(Model *m, double t, double *dx) {
    cells_hold(&m->cells);
    solve_circuit(m, NULL, 0);
    continuous_derivatives(&m->cells, dx);
}

static inline void model_latch(Model *m, double t) {
    cells_gather(&m->cells);
    solve_circuit(m, NULL, 1);
    *m->wiring.latched = *m->wiring.limit;
    continuous_latch(&m->cells, t);
}
