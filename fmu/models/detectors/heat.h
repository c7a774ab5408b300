/* The cell's heat, as a detector can know it. See blocks/detectors/heat.py. */
#ifndef HOTZONE_HEAT_H
#define HOTZONE_HEAT_H

#include "electrical.h"

/* The numbers of a doubt. See blocks/detectors/doubt.py. */
enum {
    OF_HEAT, OF_MISMATCH, WITHOUT_VOLTAGE, OF_MOUNTING, LEAST_CURRENT, MOST_CURRENT, COLDEST, WARMEST,
    DOUBT_PER_AMPERE, DOUBT_PER_KELVIN, UNMEASURED_GROWTH, DOUBT_NUMBERS
};

typedef struct {
    Electrical electrical;
    double capacity, resistance, is_entropic, lag;
    Curve doubt_voltage;
    const double *doubts;
    double *delayed; /* the heat, then its doubt */
    double doubt;    /* watts, left by heat_estimate */
    double *charge; /* set charge[SOC] in model_start */
} HeatEstimator;

static inline void heat_bind(HeatEstimator *heat, Store *store) {
    electrical_bind(&heat->electrical, store);
    heat->capacity = number(store, "capacity");
    heat->resistance = number(store, "resistance");
    heat->is_entropic = number(store, "is_entropic");
    heat->lag = number(store, "sensor_lag");
    heat->doubt_voltage = curve_bind(store, "doubt_voltage");
    heat->doubts = table(store, "doubt", DOUBT_NUMBERS);
    heat->delayed = state(store, 2);
    heat->charge = state(store, ELECTRICAL_STATES);
}

static inline double mean_present(const double *values, size_t count, double if_none) {
    double sum = 0, present = 0;
    for (size_t i = 0; i < count; i++) {
        if (isnan(values[i])) continue;
        sum += values[i];
        present++;
    }
    return present ? sum / present : if_none;
}

/* The mean over the step of what trails the value by the sensors' lag. */
static inline double delayed(const HeatEstimator *heat, double *trailing, double value, double dt) {
    if (!heat->lag) return value;
    double gap = value - *trailing, change = expm1(-dt / heat->lag);
    *trailing -= gap * change;
    return value + gap * change * heat->lag / dt;
}

static inline double doubt_volts(const HeatEstimator *heat, double soc, double current, double heating, double mismatch,
                                 int is_measured, double temperature, double ambient) {
    const double *d = heat->doubts;
    double beyond = d[DOUBT_PER_AMPERE] * (fmax(d[LEAST_CURRENT] - current, 0) + fmax(current - d[MOST_CURRENT], 0)) +
                    d[DOUBT_PER_KELVIN] * (fmax(d[COLDEST] - temperature, 0) + fmax(ambient - d[WARMEST], 0));
    beyond = fmin(is_measured ? beyond : beyond * d[UNMEASURED_GROWTH], 1);
    double share = d[OF_HEAT] * d[OF_HEAT] + beyond * beyond + !is_measured * d[WITHOUT_VOLTAGE] * d[WITHOUT_VOLTAGE];
    double gap = d[OF_MISMATCH] * mismatch, own = curve_at(&heat->doubt_voltage, soc);
    return sqrt(share * heating * heating + gap * gap + own * own);
}

/* Watts over the step, counting charge as it goes. */
static inline double heat_estimate(HeatEstimator *heat, double dt, double current, double voltage,
                                   const double *readings, size_t count, double ambient) {
    const Electrical *cell = &heat->electrical;
    double soc = heat->charge[SOC], mean = mean_present(readings, count, ambient);
    double resistance = heat->resistance * curve_at(&cell->soc_factor, soc) * curve_at(&cell->temperature_factor, mean);
    double modelled = current * resistance + heat->charge[RC_VOLTAGE];
    double drop = voltage > 0 ? curve_at(&cell->ocv, soc) - voltage : modelled;
    double reversible = heat->is_entropic ? mean * curve_at(&cell->entropic, soc) : 0;
    double volts = doubt_volts(heat, soc, current, fabs(drop) + fabs(reversible), drop - modelled, voltage > 0, mean, ambient);
    heat->doubt = delayed(heat, heat->delayed + 1, fabs(current) * volts, dt);
    electrical_advance(cell, heat->charge, &(Operation){.drawn = current}, heat->capacity, dt);
    if (!(voltage > 0)) heat->charge[SOC] = fmin(heat->charge[SOC], 1);
    return delayed(heat, heat->delayed, current * (drop - reversible), dt);
}

#endif
