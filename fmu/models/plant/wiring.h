/* Groups of parallel cells, in series. See blocks/pack/wiring.py. */
#ifndef HOTZONE_WIRING_H
#define HOTZONE_WIRING_H

#include "electrical.h"

typedef struct {
    Electrical cell;
    size_t series, parallel, cells;
    const double *current, *power, *set_voltage, *load_factor;
    double *voltage, *group_voltage, *cell_current, *delivered_current, *limit, *unmet_power; /* the outputs */
    double *latched, *group_resistance;
    double asked, loaded; /* the current, and the terminal voltage with it, before any limit */
} Wiring;

static inline void wiring_bind(Wiring *w, Store *store, int is_pack) {
    electrical_bind(&w->cell, store);
    w->series = (size_t)number(store, "series");
    w->parallel = (size_t)number(store, "parallel");
    w->cells = w->series * w->parallel;
    w->current = variable(store, "current", 1);
    w->power = variable(store, "power", 1);
    w->set_voltage = variable(store, "set_voltage", 1);
    w->load_factor = variable(store, "load_factor", 1);
    w->unmet_power = variable(store, "unmet_power", 1);
    w->voltage = variable(store, "voltage", 1);
    w->group_voltage = is_pack ? variable(store, "group_voltage", w->series) : work(store, 1);
    w->cell_current = is_pack ? variable(store, "cell_current", w->cells) : work(store, 1);
    w->delivered_current = variable(store, "delivered_current", 1);
    w->limit = variable(store, "limit", 1);
    w->latched = state(store, 1);
    w->group_resistance = work(store, w->series);
}

static inline Demand wiring_demand(const Wiring *w) { return (Demand){*w->current, *w->power, *w->set_voltage, *w->load_factor}; }

/* Writes the outputs, from what each cell shows and the limit of the last step. With no `soc`, that limit stands. */
static inline void wiring_solve(Wiring *w, Demand demand, const double *source, const double *resistance, const double *soc) {
    double whole_source = 0, whole_resistance = 0;
    for (size_t group = 0; group < w->series; group++) {
        double conductance = 0, current = 0;
        for (size_t c = group * w->parallel; w->parallel > 1 && c < (group + 1) * w->parallel; c++)
            conductance += 1 / resistance[c], current += source[c] / resistance[c];
        whole_resistance += w->group_resistance[group] = w->parallel > 1 ? 1 / conductance : resistance[group];
        whole_source += w->group_voltage[group] = w->parallel > 1 ? current * w->group_resistance[group] : source[group];
    }
    double asked = w->asked = demand_amperes(demand, whole_source, whole_resistance);
    w->loaded = whole_source - whole_resistance * asked;
    *w->limit = soc && asked * *w->latched < 0 ? 0 : *w->latched;
    for (size_t group = 0, c = 0; soc && group < w->series; group++)
        for (size_t i = 0; i < w->parallel; i++, c++)
            if (electrical_cut_off(&w->cell, asked, w->group_voltage[group] - w->group_resistance[group] * asked, soc[c]))
                *w->limit = asked > 0 ? 1 : -1;
    double delivered = *w->delivered_current = *w->limit ? 0 : asked;
    *w->unmet_power = *w->limit && !(demand.voltage > 0) ? demand.power * demand.factor : 0;
    *w->voltage = 0;
    for (size_t group = 0, c = 0; group < w->series; group++) {
        double voltage = w->group_voltage[group] -= w->group_resistance[group] * delivered;
        *w->voltage += voltage;
        for (size_t i = 0; i < w->parallel; i++, c++)
            w->cell_current[c] = w->parallel == 1 ? delivered : (source[c] - voltage) / resistance[c];
    }
}

#endif
