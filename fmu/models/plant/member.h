/* What a pack and a single cell of one share: the parameters, and a cell's side of the circuit. */
#ifndef HOTZONE_MEMBER_H
#define HOTZONE_MEMBER_H

#include "electrical.h"
#include "plate.h"

typedef struct {
    Plate plate;
    Electrical electrical;
    const double *edge; /* the cooled edge's mean, as amplitudes */
    double edge_conductance, max_step;
    const double *initial_temperature, *initial_soc, *capacity, *resistance;
    const double *conductivity_x, *conductivity_y, *heat_capacity, *face_loss;
    double *rates, *decay, *gain, discretised_for;
} Member;

/* A cell at one instant. With its short, it shows `source` behind `shown_resistance`. */
typedef struct {
    double mean_temperature, resistance, conductance, source, shown_resistance;
} Terminals;

static inline void member_bind(Member *cell, Store *store) {
    plate_bind(&cell->plate, store);
    electrical_bind(&cell->electrical, store);
    cell->edge = table(store, "edge", cell->plate.size);
    cell->edge_conductance = number(store, "edge_conductance");
    cell->max_step = number(store, "max_step");
    cell->initial_temperature = variable(store, "initial_temperature", 1);
    cell->initial_soc = variable(store, "initial_soc", 1);
    cell->capacity = variable(store, "capacity", 1);
    cell->resistance = variable(store, "resistance", 1);
    cell->conductivity_x = variable(store, "conductivity_x", 1);
    cell->conductivity_y = variable(store, "conductivity_y", 1);
    cell->heat_capacity = variable(store, "heat_capacity", 1);
    cell->face_loss = variable(store, "face_loss", 2);
    cell->rates = work(store, cell->plate.size);
    cell->decay = work(store, cell->plate.size);
    cell->gain = work(store, cell->plate.size);
}

static inline void member_start(Member *cell, double face_loss) {
    plate_rates(&cell->plate, *cell->conductivity_x, *cell->conductivity_y, face_loss, *cell->heat_capacity,
                cell->rates);
    cell->discretised_for = NAN;
}

/* From W/(m²·K) at a face to 1/s. */
static inline double member_link(const Member *cell, double conductance) {
    return conductance * cell->plate.volume / cell->plate.thickness / *cell->heat_capacity;
}

/* Cuts a step into equal parts, and returns how many. */
static inline double member_discretise(Member *cell, double dt, double max_step) {
    double parts = fmax(ceil(dt / max_step - 1e-9), 1), length = dt / parts;
    if (length != cell->discretised_for)
        for (size_t i = 0; i < cell->plate.size; i++) exact_step(cell->rates[i], length, cell->decay + i, cell->gain + i);
    cell->discretised_for = length;
    return parts;
}

/* Copies the nodes' conductances with none below 0, and returns their sum. */
static inline double gather_shorts(const Member *cell, const double *given, double *shorts) {
    double total = 0;
    for (size_t i = 0; i < cell->plate.size; i++) total += shorts[i] = fmax(given[i], 0);
    return total;
}

static inline Terminals member_terminals(const Member *cell, const double *modes, double soc, double rc_voltage,
                                         double factor, double conductance) {
    const Electrical *e = &cell->electrical;
    double mean = *cell->initial_temperature + dot(modes, cell->plate.uniform, cell->plate.size);
    double resistance = *cell->resistance * factor * curve_at(&e->soc_factor, soc) * curve_at(&e->temperature_factor, mean);
    double divider = 1 + resistance * conductance;
    return (Terminals){mean, resistance, conductance, (curve_at(&e->ocv, soc) - rc_voltage) / divider, resistance / divider};
}

static inline double member_heat(const Member *cell, const Terminals *at, double soc, double rc_voltage, double drawn) {
    return drawn * (drawn * at->resistance + rc_voltage - at->mean_temperature * curve_at(&cell->electrical.entropic, soc));
}

/* The change of the RC pair's voltage over a part of a step. */
static inline double member_relax(const Member *cell, double rc_voltage, double drawn, double factor) {
    const Electrical *e = &cell->electrical;
    if (e->rc_resistance == 0) return 0;
    return -expm1(-cell->discretised_for / e->rc_time_constant) * (drawn * factor * e->rc_resistance - rc_voltage);
}

#endif
