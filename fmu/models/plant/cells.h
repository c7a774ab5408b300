/* Equal cells, each a circuit and a plate: all of a plant but its wiring and its protocol. */
#ifndef HOTZONE_CELLS_H
#define HOTZONE_CELLS_H

#include "electrical.h"
#include "reactions.h"
#include "stack.h"

typedef struct {
    Store *store;
    Plate plate;
    Electrical electrical;
    Stack stack;
    Reactions reactions;
    size_t count, size;
    const double *edge; /* the cooled edge's mean, as amplitudes */
    const double *capacity_factors, *resistance_factors, *soc_offsets, *busbar;
    const double *volume_shares, *face_shares, *edge_losses;
    double edge_conductance, max_step, min_step, step_share, is_even, busbar_ohms, discretised_for;
    const double *initial_temperature, *initial_soc, *capacity, *resistance;
    const double *conductivity_x, *conductivity_y, *heat_capacity, *face_loss;
    const double *ambient, *fault_power, *external_power, *short_conductance, *series_resistance, *cooling;
    double *temperature, *mean_temperature, *soc, *heat;
    double *modes, *charge;
    double *rates, *decay, *gain, *background, *shorts, *forcing, *conductance, *source, *shown_resistance;
    double *series, *ohms, *links, *loss, *before;
    Terminals *terminals;
    Operation *operations;
} Cells;

static inline void cells_bind(Cells *cells, Store *store, size_t count) {
    plate_bind(&cells->plate, cells->store = store);
    electrical_bind(&cells->electrical, store);
    size_t size = cells->size = cells->plate.size, nodes = size * (cells->count = count);
    stack_bind(&cells->stack, store, count);
    reactions_bind(&cells->reactions, store, &cells->plate, count);
    cells->edge = table(store, "edge", size);
    cells->capacity_factors = table(store, "capacity_factors", count);
    cells->resistance_factors = table(store, "resistance_factors", count);
    cells->edge_conductance = number(store, "edge_conductance");
    cells->max_step = number(store, "max_step");
    cells->min_step = number(store, "min_step");
    cells->step_share = number(store, "step_share");
    cells->soc_offsets = table(store, "soc_offsets", count);
    cells->busbar = table(store, "busbar", size);
    cells->volume_shares = table(store, "node_shares", size);
    cells->face_shares = table(store, "face_shares", size);
    cells->edge_losses = table(store, "edge_losses", 2 * size);
    cells->busbar_ohms = number(store, "busbar_ohms");
    cells->is_even = number(store, "has_even_faces");

    cells->initial_temperature = variable(store, "initial_temperature", 1);
    cells->initial_soc = variable(store, "initial_soc", 1);
    cells->capacity = variable(store, "capacity", 1);
    cells->resistance = variable(store, "resistance", 1);
    cells->conductivity_x = variable(store, "conductivity_x", 1);
    cells->conductivity_y = variable(store, "conductivity_y", 1);
    cells->heat_capacity = variable(store, "heat_capacity", 1);
    cells->face_loss = variable(store, "face_loss", 2);
    cells->ambient = variable(store, "ambient", 1);
    cells->fault_power = variable(store, "fault_power", nodes);
    cells->external_power = variable(store, "external_power", count);
    cells->short_conductance = variable(store, "short_conductance", nodes);
    cells->series_resistance = variable(store, "series_resistance", nodes);
    cells->cooling = variable(store, "cooling", 1);
    cells->temperature = variable(store, "temperature", nodes);
    cells->mean_temperature = variable(store, "mean_temperature", count);
    cells->soc = variable(store, "soc", count);
    cells->heat = variable(store, "heat", count);

    cells->modes = state(store, nodes);
    cells->charge = state(store, count * ELECTRICAL_STATES);
    cells->rates = work(store, size), cells->decay = work(store, size), cells->gain = work(store, size);
    cells->background = work(store, nodes), cells->shorts = work(store, nodes), cells->forcing = work(store, nodes);
    cells->conductance = work(store, count), cells->source = work(store, count);
    cells->shown_resistance = work(store, count), cells->ohms = work(store, count);
    cells->series = work(store, nodes), cells->loss = work(store, nodes), cells->before = work(store, nodes);
    cells->stack.links = cells->links = work(store, count + 1);
    cells->stack.decay = cells->decay, cells->stack.gain = cells->gain, cells->stack.plate = &cells->plate;
    cells->terminals = (Terminals *)work(store, count * sizeof(Terminals) / sizeof(double));
    cells->operations = (Operation *)work(store, count * sizeof(Operation) / sizeof(double));
}

static inline void cells_start(Cells *cells, double face_loss) {
    plate_rates(&cells->plate, *cells->conductivity_x, *cells->conductivity_y, face_loss, *cells->heat_capacity, cells->rates);
    cells->discretised_for = NAN;
    for (size_t c = 0; c < cells->count; c++)
        cells->charge[c * ELECTRICAL_STATES + SOC] = fmin(fmax(*cells->initial_soc + cells->soc_offsets[c], 0), 1);
    reactions_start(&cells->reactions);
}

/* From W/(m²·K) at a face to 1/s. */
static inline double cells_link(const Cells *cells, double conductance) {
    return conductance * cells->plate.volume / cells->plate.thickness / *cells->heat_capacity;
}

static inline double count_parts(double dt, double max_step) { return dt <= max_step ? 1 : ceil(dt / max_step - 1e-9); }

/* Most faults are idle. This vectorises, which a sum or a comparison does not. */
static inline int has_any(const double *values, size_t count) {
    uint64_t any = 0, bits;
    for (size_t i = 0; i < count; i++) memcpy(&bits, values + i, sizeof bits), any |= bits;
    return any != 0;
}

/* Copies the nodes' values with none below 0, and returns their sum. If that is 0, nothing reads the copy. */
static inline double gather(const double *given, double *kept, size_t count) {
    double total = 0;
    if (!has_any(given, count)) return 0;
    for (size_t i = 0; i < count; i++) total += kept[i] = given[i] > 0 ? given[i] : 0;
    return total;
}

/* Reads what `cells_show` needs of the inputs. */
static inline void cells_gather(Cells *cells) {
    for (size_t c = 0, at = 0; c < cells->count; c++, at += cells->size) {
        cells->conductance[c] = gather(cells->short_conductance + at, cells->shorts + at, cells->size);
        cells->ohms[c] = gather(cells->series_resistance + at, cells->series + at, cells->size);
        for (size_t i = 0; cells->busbar_ohms && i < cells->size; i++)
            cells->series[at + i] = (cells->ohms[c] ? cells->series[at + i] : 0) + cells->busbar[i];
        cells->ohms[c] += cells->busbar_ohms;
    }
}

/* Writes the outputs that the circuit has no part in. */
static inline void cells_output(Cells *cells) {
    cells_gather(cells);
    for (size_t at = 0; at < cells->count * cells->size; at += cells->size)
        plate_to_nodes(&cells->plate, cells->modes + at, cells->temperature + at);
    for (size_t i = 0; i < cells->count * cells->size; i++) cells->temperature[i] += *cells->initial_temperature;
    reactions_output(&cells->reactions);
}

/* Gives the stack each node's added loss, and returns the longest part that this allows. */
static inline double cells_cool(Cells *cells) {
    cells->stack.loss = NULL;
    if (*cells->cooling == 1 && cells->is_even) return INFINITY;
    double level = fmax(*cells->cooling, 0), area = cells->plate.volume / cells->plate.thickness, quickest = 1e-30;
    for (size_t c = 0, at = 0; c < cells->count; c++) {
        double faces = ((c == 0) * cells->face_loss[0] + (c + 1 == cells->count) * cells->face_loss[1]) * area;
        for (size_t i = 0; i < cells->size; i++, at++) {
            double edges = *cells->conductivity_x * cells->edge_losses[i] + *cells->conductivity_y * cells->edge_losses[cells->size + i];
            double share = cells->volume_shares[i];
            cells->loss[at] = ((level - 1) * edges + faces * (level * cells->face_shares[i] - share)) / *cells->heat_capacity;
            quickest = fmax(quickest, fabs(cells->loss[at] / share));
        }
    }
    cells->stack.loss = cells->loss;
    return cells->step_share / quickest;
}

/* Projects the inputs on the modes, for a step. Returns the longest part, or 0 if the step can't be made. */
static inline double cells_hold(Cells *cells) {
    const Plate *plate = &cells->plate;
    double ambient = *cells->ambient - *cells->initial_temperature, per_joule = 1 / *cells->heat_capacity;
    cells_gather(cells);
    for (size_t c = 0, at = 0; c < cells->count; c++, at += cells->size) {
        double *background = cells->background + at, external = cells->external_power[c];
        if (cells->conductance[c] > 0) plate_to_modes(plate, cells->shorts + at, cells->shorts + at);
        if (cells->ohms[c] > 0) plate_to_modes(plate, cells->series + at, cells->series + at);
        if (has_any(cells->fault_power + at, cells->size)) plate_to_modes(plate, cells->fault_power + at, background);
        else clear(background, cells->size);
        for (size_t i = 0; i < cells->size; i++)
            background[i] = (background[i] + external * plate->uniform[i]) * per_joule + ambient * cells->rates[i] * plate->uniform[i];
    }
    double longest = cells_cool(cells);
    if (longest >= cells->min_step) return longest < cells->max_step ? longest : cells->max_step;
    give_up(cells->store, "the cooling, or its change, is too strong to simulate on this grid");
    return 0;
}

static inline int cells_has_charge(const Cells *cells, size_t c) {
    return cells->charge[c * ELECTRICAL_STATES + SOC] > cells->electrical.soc_tolerance;
}

/* What one cell shows to the wiring. `is_fed` says whether there is charge to drive its short. */
static inline void cells_show(Cells *cells, size_t c, int is_fed) {
    const double *charge = cells->charge + c * ELECTRICAL_STATES;
    double mean = *cells->initial_temperature + dot(cells->modes + c * cells->size, cells->plate.uniform, cells->size);
    cells->terminals[c] = electrical_terminals(&cells->electrical, charge, *cells->resistance, cells->resistance_factors[c],
                                               mean, is_fed ? cells->conductance[c] : 0, cells->ohms[c]);
    cells->mean_temperature[c] = mean;
    cells->soc[c] = charge[SOC] < 0 ? 0 : charge[SOC] > 1 ? 1 : charge[SOC];
    cells->source[c] = cells->terminals[c].source;
    cells->shown_resistance[c] = cells->terminals[c].resistance;
}

static inline void cells_load(Cells *cells, size_t c, double current) {
    cells->operations[c] = electrical_operate(cells->terminals + c, current);
    cells->heat[c] = cells->operations[c].heat;
}

/* Fills `forcing` with dz/dt from the inputs and the circuit. */
static inline void cells_force(Cells *cells) {
    double per_joule = 1 / *cells->heat_capacity;
    for (size_t c = 0, at = 0; c < cells->count; c++, at += cells->size) {
        Operation on = cells->operations[c];
        double *forcing = cells->forcing + at;
        for (size_t i = 0; i < cells->size; i++) forcing[i] = cells->background[at + i] + on.heat * per_joule * cells->plate.heat_shape[i];
        add_scaled(forcing, cells->shorts + at, on.short_voltage * on.short_voltage * per_joule, cells->size);
        add_scaled(forcing, cells->series + at, cells->ohms[c] ? on.current * on.current * per_joule : 0, cells->size);
    }
}

/* One part of a step, under what `cells_load` found. */
static inline void cells_move(Cells *cells, double t, double dt, double inlet) {
    double reference = *cells->initial_temperature;
    if (dt != cells->discretised_for)
        for (size_t i = 0; i < cells->size; i++) exact_step(cells->rates[i], dt, cells->decay + i, cells->gain + i);
    cells->discretised_for = dt;
    cells_force(cells);
    if (cells->reactions.count) copy(cells->before, cells->modes, cells->count * cells->size);
    if (cells->count > 1 || cells->stack.cooling || cells->stack.loss)
        stack_step(&cells->stack, cells->modes, cells->forcing, *cells->ambient - reference, inlet - reference);
    else
        for (size_t i = 0; i < cells->size; i++) cells->modes[i] = cells->decay[i] * cells->modes[i] + cells->gain[i] * cells->forcing[i];
    for (size_t c = 0, at = 0; c < cells->count; c++, at += cells->size) {
        reactions_step(&cells->reactions, c, cells->rates, *cells->heat_capacity, reference, cells->before + at, cells->modes + at, t, dt);
        electrical_advance(&cells->electrical, cells->charge + c * ELECTRICAL_STATES, cells->operations + c,
                           *cells->capacity * cells->capacity_factors[c], dt);
    }
}

#endif
