/* Each group's heat, as a detector can know it. See blocks/detectors/pack/heat.py. */
#ifndef HOTZONE_GROUP_HEAT_H
#define HOTZONE_GROUP_HEAT_H

#include <stdlib.h>

#include "heat.h"

typedef struct {
    HeatEstimator cell;
    size_t series;
    double parallel, initial_soc, capacity_spread, resistance_spread, charge_spread;
    double least_resistance_spread, worst_cell, median_variance, sharing;
    double *drop, *sorted;
    double *watts, *doubt, *lasting_doubt, *model_doubt, *delayed; /* of one cell of each group */
} GroupHeat;

static inline void group_heat_bind(GroupHeat *heat, Store *store) {
    heat_bind(&heat->cell, store);
    heat->series = (size_t)number(store, "series");
    heat->parallel = number(store, "parallel");
    heat->initial_soc = number(store, "initial_soc");
    heat->capacity_spread = number(store, "capacity_spread");
    heat->resistance_spread = number(store, "resistance_spread");
    heat->charge_spread = number(store, "charge_spread");
    heat->least_resistance_spread = number(store, "least_resistance_spread");
    heat->worst_cell = number(store, "worst_cell");
    heat->median_variance = number(store, "median_variance");
    heat->sharing = number(store, "sharing");
    heat->drop = work(store, heat->series);
    heat->sorted = work(store, heat->series);
    heat->watts = work(store, heat->series);
    heat->doubt = work(store, heat->series);
    heat->lasting_doubt = work(store, heat->series);
    heat->model_doubt = work(store, heat->series);
    heat->delayed = state(store, heat->series);
}

static inline int in_rising_order(const void *first, const void *second) {
    double a = *(const double *)first, b = *(const double *)second;
    return (a > b) - (a < b);
}

/* Sorts every `stride`-th of the values, less those that are missing. Returns how many are left. */
static inline size_t sort_present(const double *values, size_t count, size_t stride, double *sorted) {
    size_t present = 0;
    for (size_t i = 0; i < count; i++)
        if (!isnan(values[i * stride])) sorted[present++] = values[i * stride];
    qsort(sorted, present, sizeof *sorted, in_rising_order);
    return present;
}

/* The standard deviation of the open-circuit voltage, from the spreads in capacity and charge. */
static inline double voltage_spread(const GroupHeat *heat, double soc) {
    const Curve *ocv = &heat->cell.electrical.ocv;
    double shift = heat->worst_cell * hypot(heat->charge_spread, heat->capacity_spread * (heat->initial_soc - soc));
    double own = curve_at(ocv, soc);
    return fmax(fabs(curve_at(ocv, soc - shift) - own), fabs(curve_at(ocv, soc + shift) - own)) / heat->worst_cell;
}

static inline void group_heat_estimate(GroupHeat *heat, double dt, double current, const double *voltage,
                                       const double *temperature, double ambient) {
    const Electrical *cell = &heat->cell.electrical;
    double *charge = heat->cell.charge, soc = charge[SOC], each = current / heat->parallel;
    double ocv = curve_at(&cell->ocv, soc), resistance = heat->cell.resistance * curve_at(&cell->soc_factor, soc);
    for (size_t g = 0; g < heat->series; g++)
        heat->drop[g] = voltage[g] > 0 ? ocv - voltage[g]
                                       : each * resistance * curve_at(&cell->temperature_factor, temperature[g]) + charge[RC_VOLTAGE];
    double apart = voltage_spread(heat, soc), error = apart, usual = 0, share = 1;
    if ((heat->capacity_spread || heat->charge_spread) && heat->series >= 3 && sort_present(heat->drop, heat->series, 1, heat->sorted) == heat->series) {
        usual = (heat->sorted[(heat->series - 1) / 2] + heat->sorted[heat->series / 2]) / 2;
        double resistive = pow(fmax(heat->resistance_spread, heat->least_resistance_spread) * usual, 2);
        share = (resistive + 1e-18) / (resistive + apart * apart + 1e-18);
        error = apart * sqrt(share + (1 - share) * (1 - share) * heat->median_variance / (double)heat->series);
    }
    int is_shared = heat->parallel > 1;
    for (size_t g = 0; g < heat->series; g++) {
        int is_measured = voltage[g] > 0;
        double drop = is_measured ? usual + share * (heat->drop[g] - usual) : heat->drop[g];
        heat->doubt[g] = fabs(each) * fmax(is_measured * error, is_shared * heat->sharing * apart);
        heat->lasting_doubt[g] = (!is_measured || is_shared) * heat->resistance_spread * fabs(each * drop);
        double reversible = heat->cell.is_entropic ? temperature[g] * curve_at(&cell->entropic, soc) : 0;
        heat->watts[g] = delayed(&heat->cell, heat->delayed + g, each * (drop - reversible), dt);
        double modelled = each * resistance * curve_at(&cell->temperature_factor, temperature[g]) + charge[RC_VOLTAGE];
        double volts = doubt_volts(&heat->cell, soc, each, fabs(drop) + fabs(reversible), drop - modelled, is_measured, temperature[g], ambient);
        heat->model_doubt[g] = hypot(each * volts, heat->cell.doubts[OF_MOUNTING] * heat->watts[g]);
    }
    electrical_advance(cell, charge, &(Operation){.drawn = each}, heat->cell.capacity, dt);
}

#endif
