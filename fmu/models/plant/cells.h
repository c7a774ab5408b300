/* Equal cells, each a circuit and a plate: all of a plant but its wiring and its stack. */
#ifndef HOTZONE_CELLS_H
#define HOTZONE_CELLS_H

#include "electrical.h"
#include "plate.h"

typedef struct {
    Plate plate;
    Electrical electrical;
    size_t count, size;
    const double *edge; /* the cooled edge's mean, as amplitudes */
    const double *capacity_factors, *resistance_factors;
    double edge_conductance, max_step, discretised_for;
    const double *initial_temperature, *initial_soc, *capacity, *resistance;
    const double *conductivity_x, *conductivity_y, *heat_capacity, *face_loss;
    const double *ambient, *fault_power, *external_power, *short_conductance;
    double *temperature, *mean_temperature, *soc, *heat;
    double *modes, *charge;
    double *rates, *decay, *gain, *background, *shorts, *forcing, *conductance, *source, *shown_resistance;
    Terminals *terminals;
    Operation *operations;
} Cells;

static inline void cells_bind(Cells *cells, Store *store, size_t count) {
    plate_bind(&cells->plate, store);
    electrical_bind(&cells->electrical, store);
    size_t size = cells->size = cells->plate.size, nodes = size * (cells->count = count);
    cells->edge = table(store, "edge", size);
    cells->capacity_factors = table(store, "capacity_factors", count);
    cells->resistance_factors = table(store, "resistance_factors", count);
    cells->edge_conductance = number(store, "edge_conductance");
    cells->max_step = number(store, "max_step");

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
    cells->temperature = variable(store, "temperature", nodes);
    cells->mean_temperature = variable(store, "mean_temperature", count);
    cells->soc = variable(store, "soc", count);
    cells->heat = variable(store, "heat", count);

    cells->modes = state(store, nodes);
    cells->charge = state(store, count * ELECTRICAL_STATES);
    cells->rates = work(store, size), cells->decay = work(store, size), cells->gain = work(store, size);
    cells->background = work(store, nodes), cells->shorts = work(store, nodes), cells->forcing = work(store, nodes);
    cells->conductance = work(store, count), cells->source = work(store, count);
    cells->shown_resistance = work(store, count);
    cells->terminals = (Terminals *)work(store, count * sizeof(Terminals) / sizeof(double));
    cells->operations = (Operation *)work(store, count * sizeof(Operation) / sizeof(double));
}

static inline void cells_start(Cells *cells, double face_loss) {
    plate_rates(&cells->plate, *cells->conductivity_x, *cells->conductivity_y, face_loss, *cells->heat_capacity, cells->rates);
    cells->discretised_for = NAN;
    for (size_t c = 0; c < cells->count; c++) cells->charge[c * ELECTRICAL_STATES + SOC] = *cells->initial_soc;
}

/* From W/(m²·K) at a face to 1/s. */
static inline double cells_link(const Cells *cells, double conductance) {
    return conductance * cells->plate.volume / cells->plate.thickness / *cells->heat_capacity;
}

static inline double count_parts(double dt, double max_step) { return fmax(ceil(dt / max_step - 1e-9), 1); }

/* Copies the nodes' values with none below 0, and returns their sum. */
static inline double gather(const double *given, double *kept, size_t count) {
    double total = 0;
    for (size_t i = 0; i < count; i++) total += kept[i] = given[i] > 0 ? given[i] : 0;
    return total;
}

/* Writes the temperatures, and reads what `cells_show` needs of the inputs. */
static inline void cells_output(Cells *cells) {
    for (size_t c = 0, at = 0; c < cells->count; c++, at += cells->size) {
        cells->conductance[c] = gather(cells->short_conductance + at, cells->shorts + at, cells->size);
        plate_to_nodes(&cells->plate, cells->modes + at, cells->temperature + at);
    }
    for (size_t i = 0; i < cells->count * cells->size; i++) cells->temperature[i] += *cells->initial_temperature;
}

/* Projects the inputs on the modes, for a step. */
static inline void cells_hold(Cells *cells) {
    const Plate *plate = &cells->plate;
    double ambient = *cells->ambient - *cells->initial_temperature, per_joule = 1 / *cells->heat_capacity;
    for (size_t c = 0, at = 0; c < cells->count; c++, at += cells->size) {
        double *background = cells->background + at, external = cells->external_power[c];
        cells->conductance[c] = gather(cells->short_conductance + at, cells->shorts + at, cells->size);
        if (cells->conductance[c] > 0) plate_to_modes(plate, cells->shorts + at, cells->shorts + at);
        plate_to_modes(plate, cells->fault_power + at, background);
        for (size_t i = 0; i < cells->size; i++)
            background[i] = (background[i] + external * plate->uniform[i]) * per_joule + ambient * cells->rates[i] * plate->uniform[i];
    }
}

static inline int cells_has_charge(const Cells *cells, size_t c) {
    return cells->charge[c * ELECTRICAL_STATES + SOC] > cells->electrical.soc_tolerance;
}

/* What one cell shows to the wiring. `is_fed` says whether there is charge to drive its short. */
static inline void cells_show(Cells *cells, size_t c, int is_fed) {
    const double *charge = cells->charge + c * ELECTRICAL_STATES;
    double mean = *cells->initial_temperature + dot(cells->modes + c * cells->size, cells->plate.uniform, cells->size);
    cells->terminals[c] = electrical_terminals(&cells->electrical, charge, *cells->resistance, cells->resistance_factors[c],
                                               mean, is_fed ? cells->conductance[c] : 0);
    cells->mean_temperature[c] = mean;
    cells->soc[c] = charge[SOC] < 0 ? 0 : charge[SOC] > 1 ? 1 : charge[SOC];
    cells->source[c] = cells->terminals[c].source;
    cells->shown_resistance[c] = cells->terminals[c].resistance;
}

static inline void cells_load(Cells *cells, size_t c, double current) {
    cells->operations[c] = electrical_operate(cells->terminals + c, current);
    cells->heat[c] = cells->operations[c].heat;
}

/* Moves the charge on by `dt`, and leaves `forcing`, `decay` and `gain` ready to move the modes. */
static inline void cells_drain(Cells *cells, double dt) {
    if (dt != cells->discretised_for)
        for (size_t i = 0; i < cells->size; i++) exact_step(cells->rates[i], dt, cells->decay + i, cells->gain + i);
    cells->discretised_for = dt;
    double per_joule = 1 / *cells->heat_capacity;
    for (size_t c = 0, at = 0; c < cells->count; c++) {
        Operation on = cells->operations[c];
        for (size_t i = 0; i < cells->size; i++, at++) {
            double watts = on.heat * cells->plate.heat_shape[i] + on.short_voltage * on.short_voltage * cells->shorts[at];
            cells->forcing[at] = cells->background[at] + watts * per_joule;
        }
        electrical_advance(&cells->electrical, cells->charge + c * ELECTRICAL_STATES, &on,
                           *cells->capacity * cells->capacity_factors[c], dt);
    }
}

/* The step of a single cell's modes. */
static inline void cells_conduct(Cells *cells) {
    for (size_t i = 0; i < cells->size; i++) cells->modes[i] = cells->decay[i] * cells->modes[i] + cells->gain[i] * cells->forcing[i];
}

#endif
