/* The cell's heat, as a detector can know it. See blocks/detectors/heat.py. */
#ifndef HOTZONE_HEAT_H
#define HOTZONE_HEAT_H

#include "electrical.h"

typedef struct {
    Electrical electrical;
    double capacity, resistance, is_entropic;
    double *charge; /* set charge[SOC] in model_start */
} HeatEstimator;

static inline void heat_bind(HeatEstimator *heat, Store *store) {
    electrical_bind(&heat->electrical, store);
    heat->capacity = number(store, "capacity");
    heat->resistance = number(store, "resistance");
    heat->is_entropic = number(store, "is_entropic");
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

/* Watts over the step, counting charge as it goes. */
static inline double heat_estimate(HeatEstimator *heat, double dt, double current, double voltage,
                                   const double *readings, size_t count, double ambient) {
    const Electrical *cell = &heat->electrical;
    double soc = heat->charge[SOC], mean = mean_present(readings, count, ambient);
    double resistance = heat->resistance * curve_at(&cell->soc_factor, soc) * curve_at(&cell->temperature_factor, mean);
    double drop = voltage > 0 ? curve_at(&cell->ocv, soc) - voltage : current * resistance + heat->charge[RC_VOLTAGE];
    if (heat->is_entropic) drop -= mean * curve_at(&cell->entropic, soc);
    electrical_advance(cell, heat->charge, &(Operation){.drawn = current}, heat->capacity, dt);
    return current * drop;
}

#endif
