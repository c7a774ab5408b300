/* A whole pack. See blocks/pack: pack.py, circuit.py and stack.py. */
#include "member.h"
#include "stack.h"
#include "wiring.h"

#define MODEL_HAS_OUTPUT

typedef struct {
    Member cell;
    Wiring wiring;
    Stack stack;
    size_t cells, size;
    double max_step, min_step, step_share, least_factor, steepest;
    const double *capacity_factors, *resistance_factors, *contact;
    const double *current, *ambient, *coolant_inlet, *fault_power, *external_power, *short_conductance;
    double *temperature, *mean_temperature, *soc, *heat, *coolant_outlet;
    double *modes, *charge, *rc_voltage, *limit;
    double *links, *background, *shorts, *conductance, *source, *resistance, *drawn, *short_voltage, *forcing;
    Terminals *terminals;
} Model;

static void model_bind(Model *m, Store *store) {
    member_bind(&m->cell, store);
    wiring_bind(&m->wiring, store);
    stack_bind(&m->stack, store, m->wiring.cells);
    size_t cells = m->cells = m->wiring.cells, nodes = cells * (m->size = m->cell.plate.size);
    m->min_step = number(store, "min_step");
    m->step_share = number(store, "step_share");
    m->least_factor = number(store, "least_resistance_factor");
    m->steepest = number(store, "steepest_ocv");
    m->capacity_factors = table(store, "capacity_factors", cells);
    m->resistance_factors = table(store, "resistance_factors", cells);
    m->contact = variable(store, "contact", 1);

    m->current = variable(store, "current", 1);
    m->ambient = variable(store, "ambient", 1);
    m->coolant_inlet = variable(store, "coolant_inlet", 1);
    m->fault_power = variable(store, "fault_power", nodes);
    m->external_power = variable(store, "external_power", cells);
    m->short_conductance = variable(store, "short_conductance", nodes);

    m->temperature = variable(store, "temperature", nodes);
    m->mean_temperature = variable(store, "mean_temperature", cells);
    m->soc = variable(store, "soc", cells);
    m->heat = variable(store, "heat", cells);
    m->coolant_outlet = variable(store, "coolant_outlet", 1);

    m->modes = state(store, nodes);
    m->charge = state(store, cells);
    m->rc_voltage = state(store, cells);
    m->limit = state(store, 1);
    m->stack.decay = m->cell.decay;
    m->stack.gain = m->cell.gain;
    m->stack.links = m->links = work(store, cells + 1);
    m->background = work(store, nodes);
    m->shorts = work(store, nodes);
    m->forcing = work(store, nodes);
    m->conductance = work(store, cells);
    m->source = work(store, cells);
    m->resistance = work(store, cells);
    m->drawn = work(store, cells);
    m->short_voltage = work(store, cells);
    m->terminals = (Terminals *)work(store, cells * sizeof(Terminals) / sizeof(double));
}

/* Currents are held over a step, so it must be shorter than parallel cells take to level. */
static double sharing_step(const Model *m) {
    const Electrical *e = &m->cell.electrical;
    double stiffness = m->steepest / *m->cell.capacity + e->rc_resistance / e->rc_time_constant;
    return 0.5 * *m->cell.resistance * m->least_factor / fmax(stiffness, 1e-30);
}

static const char *model_start(Model *m) {
    Member *cell = &m->cell;
    int is_stack = m->cells > 1;
    member_start(cell, is_stack ? 0 : cell->face_loss[0] + cell->face_loss[1]);
    double quickest = 0;
    for (size_t face = 0; face <= m->cells; face++) {
        double conductance = face == 0 ? cell->face_loss[0] : face == m->cells ? cell->face_loss[1] : *m->contact;
        m->links[face] = is_stack ? member_link(cell, conductance) : 0;
        if (face) quickest = fmax(quickest, m->links[face - 1] + m->links[face]);
    }
    quickest += m->stack.cooling = cell->edge_conductance / *cell->heat_capacity;
    m->max_step = m->step_share / fmax(quickest, m->step_share / cell->max_step);
    if (m->max_step < m->min_step) return "heat crosses a cell's faces or cooled edge too quickly to simulate";
    if (m->wiring.parallel > 1) m->max_step = fmin(m->max_step, sharing_step(m));
    if (m->max_step < m->min_step) return "the resistance is too small for parallel cells to share their current";
    for (size_t c = 0; c < m->cells; c++) m->charge[c] = *cell->initial_soc;
    return NULL;
}

static void gather_all_shorts(Model *m) {
    for (size_t c = 0; c < m->cells; c++)
        m->conductance[c] = gather_shorts(&m->cell, m->short_conductance + c * m->size, m->shorts + c * m->size);
}

/* Writes the electrical outputs, and what each cell draws from its electrodes. */
static void solve_circuit(Model *m) {
    const Wiring *w = &m->wiring;
    for (size_t first = 0; first < m->cells; first += w->parallel) {
        int is_charged = 0;
        for (size_t c = first; c < first + w->parallel; c++) is_charged |= m->charge[c] > w->soc_tolerance;
        for (size_t c = first; c < first + w->parallel; c++) {
            m->terminals[c] = member_terminals(&m->cell, m->modes + c * m->size, m->charge[c], m->rc_voltage[c],
                                               m->resistance_factors[c], is_charged ? m->conductance[c] : 0);
            m->source[c] = m->terminals[c].source;
            m->resistance[c] = m->terminals[c].shown_resistance;
        }
    }
    wiring_solve(w, *m->current, *m->limit, m->source, m->resistance, m->charge);
    for (size_t c = 0; c < m->cells; c++) {
        const Terminals *at = m->terminals + c;
        m->short_voltage[c] = at->conductance > 0 ? w->group_voltage[c / w->parallel] : 0;
        m->drawn[c] = w->cell_current[c] + at->conductance * m->short_voltage[c];
        m->heat[c] = member_heat(&m->cell, at, m->charge[c], m->rc_voltage[c], m->drawn[c]);
    }
}

static void model_output(Model *m, double t) {
    double reference = *m->cell.initial_temperature, passing = *m->coolant_inlet - reference;
    gather_all_shorts(m);
    solve_circuit(m);
    for (size_t c = 0; c < m->cells; c++) {
        plate_to_nodes(&m->cell.plate, m->modes + c * m->size, m->temperature + c * m->size);
        m->mean_temperature[c] = m->terminals[c].mean_temperature;
        m->soc[c] = fmin(fmax(m->charge[c], 0), 1);
        coolant_pass(&m->stack.coolant, &passing, dot(m->modes + c * m->size, m->cell.edge, m->size));
    }
    for (size_t i = 0; i < m->cells * m->size; i++) m->temperature[i] += reference;
    *m->coolant_outlet = reference + passing;
}

static void step_part(Model *m) {
    const Member *cell = &m->cell;
    solve_circuit(m);
    *m->limit = *m->wiring.limit;
    for (size_t c = 0, at = 0; c < m->cells; c++) {
        double squared = m->short_voltage[c] * m->short_voltage[c];
        for (size_t i = 0; i < m->size; i++, at++) {
            double watts = m->heat[c] * cell->plate.heat_shape[i] + squared * m->shorts[at];
            m->forcing[at] = m->background[at] + watts / *cell->heat_capacity;
        }
        m->charge[c] -= m->drawn[c] * (cell->discretised_for / (*cell->capacity * m->capacity_factors[c]));
        m->rc_voltage[c] += member_relax(cell, m->rc_voltage[c], m->drawn[c], m->resistance_factors[c]);
    }
    double reference = *cell->initial_temperature;
    stack_step(&m->stack, m->modes, m->forcing, *m->ambient - reference, *m->coolant_inlet - reference);
}

static void model_step(Model *m, double t, double dt) {
    Member *cell = &m->cell;
    const Plate *plate = &cell->plate;
    double parts = member_discretise(cell, dt, m->max_step), ambient = *m->ambient - *cell->initial_temperature;
    gather_all_shorts(m);
    for (size_t c = 0; c < m->cells; c++) {
        double *shorts = m->shorts + c * m->size, *background = m->background + c * m->size;
        if (m->conductance[c] > 0) plate_to_modes(plate, shorts, shorts);
        plate_to_modes(plate, m->fault_power + c * m->size, background);
        for (size_t i = 0; i < m->size; i++)
            background[i] = (background[i] + m->external_power[c] * plate->uniform[i]) / *cell->heat_capacity +
                            ambient * cell->rates[i] * plate->uniform[i];
    }
    for (double part = 0; part < parts; part++) step_part(m);
}
