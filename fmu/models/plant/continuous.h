/* A lone cell as differential equations, for Model Exchange.
 *
 * The states are the nodes' rises, the charge, the RC voltage, and each reaction's amount at each node. */
#ifndef HOTZONE_CONTINUOUS_H
#define HOTZONE_CONTINUOUS_H

#include "cells.h"

static inline void continuous_get(const Cells *cell, double *x) {
    plate_to_nodes(&cell->plate, cell->modes, x);
    copy(x + cell->size, cell->charge, ELECTRICAL_STATES);
    if (cell->reactions.count) copy(x + cell->size + ELECTRICAL_STATES, cell->reactions.amounts, cell->reactions.count * cell->size);
}

static inline void continuous_set(Cells *cell, const double *x) {
    Reactions *r = &cell->reactions;
    for (size_t i = 0; i < cell->size; i++) cell->modes[i] = x[i] * cell->volume_shares[i];
    plate_to_modes(&cell->plate, cell->modes, cell->modes);
    copy(cell->charge, x + cell->size, ELECTRICAL_STATES);
    if (!r->count) return;
    copy(r->amounts, x + cell->size + ELECTRICAL_STATES, r->count * cell->size);
    reactions_count_heat(r, 0);
}

/* Leaves the reactions' rates in `rates` and their K/s in `heating`, and returns the mean of that. */
static inline double continuous_reactions(Cells *cell) {
    Reactions *r = &cell->reactions;
    if (!r->count) return 0;
    reactions_levels(r, r->amounts);
    reactions_rates(r, cell->modes, *cell->initial_temperature);
    clear(r->heating, cell->size);
    for (size_t at = 0; at < r->count * cell->size; at++)
        r->heating[at % cell->size] += r->laws[at / cell->size].heat * cell->plate.volume / *cell->heat_capacity * r->rates[at];
    return dot(r->heating, r->shares, cell->size);
}

/* After `cells_hold` and `cells_load`. */
static inline void continuous_derivatives(Cells *cell, double *dx) {
    const Electrical *e = &cell->electrical;
    const Reactions *r = &cell->reactions;
    size_t size = cell->size;
    cells_force(cell);
    if (cell->stack.loss) stack_lose(&cell->stack, cell->modes, *cell->ambient - *cell->initial_temperature, cell->forcing);
    for (size_t i = 0; i < size; i++) cell->forcing[i] -= cell->rates[i] * cell->modes[i];
    plate_to_nodes(&cell->plate, cell->forcing, dx);
    dx[size + SOC] = -cell->operations->drawn / *cell->capacity;
    dx[size + RC_VOLTAGE] = (e->rc_resistance * cell->operations->drawn - cell->charge[RC_VOLTAGE]) / e->rc_time_constant;
    if (!r->count) return;
    continuous_reactions(cell);
    add_scaled(dx, r->heating, 1, size);
    for (size_t at = 0; at < r->count * size; at++) dx[size + ELECTRICAL_STATES + at] = -r->rates[at];
}

static inline void continuous_latch(Cells *cell, double t) {
    Reactions *r = &cell->reactions;
    if (r->count && !r->report[RUNAWAY_FLAG] && continuous_reactions(cell) > r->runaway_rate)
        reactions_report(r, r->report, t, r->heating);
}

#endif
