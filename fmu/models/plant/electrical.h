/* An open-circuit voltage behind a resistance and an RC pair. See blocks/cell/electrical.py. */
#ifndef HOTZONE_ELECTRICAL_H
#define HOTZONE_ELECTRICAL_H

#include "curve.h"

typedef struct {
    Curve ocv, entropic, soc_factor, temperature_factor;
    double rc_resistance, rc_time_constant, min_voltage, max_voltage, soc_tolerance;
} Electrical;

/* The layout of one cell's electrical state. */
enum { SOC, RC_VOLTAGE, LIMIT, ELECTRICAL_STATES };

typedef struct {
    double voltage, delivered, drawn, limit, heat, short_voltage;
} Operation;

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
}

static inline Operation electrical_operate(const Electrical *cell, const double *now, double resistance,
                                           double asked, double short_conductance, double temperature) {
    resistance *= curve_at(&cell->soc_factor, now[SOC]) * curve_at(&cell->temperature_factor, temperature);
    double source = curve_at(&cell->ocv, now[SOC]) - now[RC_VOLTAGE];
    int is_charged = now[SOC] > cell->soc_tolerance;
    double conductance = is_charged ? short_conductance : 0, divider = 1 + resistance * conductance;
    double loaded = (source - resistance * asked) / divider;
    int too_low = asked > 0 && (loaded < cell->min_voltage || !is_charged);
    int too_high = asked < 0 && (loaded > cell->max_voltage || now[SOC] >= 1 - cell->soc_tolerance);
    int is_empty = too_low || (now[LIMIT] > 0 && asked >= 0);
    int is_full = too_high || (now[LIMIT] < 0 && asked <= 0);
    Operation at;
    at.limit = is_empty - is_full;
    at.delivered = is_empty || is_full ? 0 : asked;
    at.voltage = (source - resistance * at.delivered) / divider;
    at.drawn = at.delivered + conductance * at.voltage;
    at.heat = at.drawn * (at.drawn * resistance + now[RC_VOLTAGE] - temperature * curve_at(&cell->entropic, now[SOC]));
    at.short_voltage = is_charged ? at.voltage : 0;
    return at;
}

static inline void electrical_advance(const Electrical *cell, double *now, const Operation *at, double capacity,
                                      double dt) {
    now[SOC] += at->drawn * (-dt / capacity);
    now[LIMIT] = at->limit;
    if (cell->rc_resistance > 0)
        now[RC_VOLTAGE] -= expm1(-dt / cell->rc_time_constant) * (cell->rc_resistance * at->drawn - now[RC_VOLTAGE]);
}

#endif
