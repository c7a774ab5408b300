/* Groups of parallel cells, in series. See blocks/pack/circuit.py. */
#ifndef HOTZONE_WIRING_H
#define HOTZONE_WIRING_H

#include "model.h"

typedef struct {
    size_t series, parallel, cells;
    double min_voltage, max_voltage, soc_tolerance;
    double *voltage, *group_voltage, *cell_current, *delivered_current, *limit; /* the outputs */
    double *group_resistance;
} Wiring;

static inline void wiring_bind(Wiring *w, Store *store) {
    w->series = (size_t)number(store, "series");
    w->parallel = (size_t)number(store, "parallel");
    w->cells = w->series * w->parallel;
    w->min_voltage = number(store, "min_voltage");
    w->max_voltage = number(store, "max_voltage");
    w->soc_tolerance = number(store, "soc_tolerance");
    w->voltage = variable(store, "voltage", 1);
    w->group_voltage = variable(store, "group_voltage", w->series);
    w->cell_current = variable(store, "cell_current", w->cells);
    w->delivered_current = variable(store, "delivered_current", 1);
    w->limit = variable(store, "limit", 1);
    w->group_resistance = work(store, w->series);
}

/* Writes the outputs, from each cell's source and resistance and the limit of the last step. */
static inline void wiring_solve(const Wiring *w, double asked, double limit, const double *source,
                                const double *resistance, const double *soc) {
    int too_low = 0, too_high = 0;
    for (size_t group = 0, cell = 0; group < w->series; group++) {
        double conductance = 0, current = 0;
        w->group_voltage[group] = source[cell];
        w->group_resistance[group] = resistance[cell];
        for (size_t i = 0; i < w->parallel; i++, cell++) {
            too_low |= soc[cell] <= w->soc_tolerance;
            too_high |= soc[cell] >= 1 - w->soc_tolerance;
            if (w->parallel == 1) continue;
            conductance += 1 / resistance[cell];
            current += source[cell] / resistance[cell];
            w->group_resistance[group] = 1 / conductance;
            w->group_voltage[group] = current * w->group_resistance[group];
        }
        double loaded = w->group_voltage[group] - w->group_resistance[group] * asked;
        too_low |= loaded < w->min_voltage;
        too_high |= loaded > w->max_voltage;
    }
    *w->limit = asked > 0 && too_low ? 1 : asked < 0 && too_high ? -1 : asked * limit < 0 ? 0 : limit;
    double delivered = *w->delivered_current = *w->limit ? 0 : asked;
    *w->voltage = 0;
    for (size_t group = 0, cell = 0; group < w->series; group++) {
        double voltage = w->group_voltage[group] -= w->group_resistance[group] * delivered;
        *w->voltage += voltage;
        for (size_t i = 0; i < w->parallel; i++, cell++)
            w->cell_current[cell] = w->parallel == 1 ? delivered : (source[cell] - voltage) / resistance[cell];
    }
}

#endif
