/* An open-circuit voltage behind a resistance and an RC pair. See blocks/cell/circuit.py. */
#ifndef HOTZONE_ELECTRICAL_H
#define HOTZONE_ELECTRICAL_H

#include "curve.h"

typedef struct {
    Curve ocv, entropic, soc_factor, temperature_factor;
    double rc_resistance, rc_time_constant, min_voltage, max_voltage, soc_tolerance, voltage_tolerance;
} Electrical;

/* One cell's electrical state. The RC voltage is that for a resistance factor of 1. */
enum { SOC, RC_VOLTAGE, ELECTRICAL_STATES };

typedef struct { double current, power, voltage, factor; } Demand;
typedef struct { double source, resistance, own_resistance, other_drop, conductance, series; } Terminals;
typedef struct { double current, voltage, drawn, heat, short_voltage; } Operation;

static inline void electrical_bind(Electrical *cell, Store *store) {
    cell->ocv = curve_bind(store, "ocv");
    cell->entropic = curve_bind(store, "entropic");
    cell->soc_factor = curve_bind(store, "resistance_soc_factor");
    cell->temperature_factor = curve_bind(store, "resistance_temperature_factor");
    cell->rc_resistance = number(store, "rc_resistance");
    cell->rc_time_constant = number(store, "rc_time_constant");
    cell->min_voltage = number(store, "min_voltage");
    cell->max_voltage = number(store, "max_voltage");
    cell->soc_tolerance = number(store, "soc_tolerance");
    cell->voltage_tolerance = number(store, "voltage_tolerance");
}

static inline double demand_amperes(Demand demand, double source, double resistance) {
    if (demand.voltage > 0) return demand.factor * (source - demand.voltage) / (resistance + 1e-30);
    double current = demand.current * demand.factor, power = demand.power * demand.factor;
    if (power == 0) return current;
    double left = source - resistance * current, square = left * left - 4 * resistance * power;
    return current + 2 * power / (square >= 0 && left > 0 ? left + sqrt(square) : 1e-30);
}

static inline Terminals electrical_terminals(const Electrical *cell, const double *now, double resistance, double factor,
                                             double temperature, double conductance, double series) {
    resistance *= factor * curve_at(&cell->soc_factor, now[SOC]) * curve_at(&cell->temperature_factor, temperature);
    double rc_voltage = factor * now[RC_VOLTAGE], share = conductance ? 1 / (1 + resistance * conductance) : 1;
    return (Terminals){(curve_at(&cell->ocv, now[SOC]) - rc_voltage) * share, resistance * share + series, resistance,
                       rc_voltage - temperature * curve_at(&cell->entropic, now[SOC]), conductance, series};
}

static inline Operation electrical_operate(const Terminals *at, double current) {
    double voltage = at->source - at->resistance * current, across = at->conductance ? voltage + at->series * current : 0;
    double drawn = current + at->conductance * across;
    return (Operation){current, voltage, drawn, drawn * (drawn * at->own_resistance + at->other_drop), across};
}

/* Whether the current that is asked for would pass a limit. */
static inline int electrical_cut_off(const Electrical *cell, double asked, double voltage, double soc) {
    if (asked > 0) return voltage < cell->min_voltage - cell->voltage_tolerance || soc <= cell->soc_tolerance;
    return asked < 0 && (voltage > cell->max_voltage + cell->voltage_tolerance || soc >= 1 - cell->soc_tolerance);
}

static inline void electrical_advance(const Electrical *cell, double *now, const Operation *at, double capacity,
                                      double dt) {
    now[SOC] += at->drawn * (-dt / capacity);
    if (cell->rc_resistance > 0)
        now[RC_VOLTAGE] -= expm1(-dt / cell->rc_time_constant) * (cell->rc_resistance * at->drawn - now[RC_VOLTAGE]);
}

#endif
