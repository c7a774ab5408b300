/* Self-heating, as a correction to a linear step. See blocks/cell/reactions.py and self_heating.py. */
#ifndef HOTZONE_REACTIONS_H
#define HOTZONE_REACTIONS_H

#include "plate.h"

typedef struct {
    double log_factor, activation, order, feedback, slowing, initial, heat;
} Law;

enum { RUNAWAY_FLAG, RUNAWAY_TIME, RUNAWAY_X, RUNAWAY_Y, RELEASED_HEAT, REPORTED };

typedef struct {
    const Plate *plate;
    const Law *laws;
    size_t count, cells;
    const double *shares, *positions, *burning_parts;
    double trace, cool, runaway_rate, lag, longest_wait, headroom, rise, growth, tie, shortest_part, burning_share;
    double *outputs[REPORTED];
    double *amounts, *waited, *wait, *ceiling, *report; /* amounts are (cells, reactions, nodes) */
    double *level, *slope, *rates, *nodes, *heating, *heated, *forcing, *pushed, *decay, *gain;
} Reactions;

static inline void reactions_bind(Reactions *r, Store *store, const Plate *plate, size_t cells) {
    static const char *const names[] = {"runaway", "runaway_time", "runaway_x", "runaway_y", "released_heat"};
    r->laws = (const Law *)any_table(store, "reaction_laws", &r->count);
    r->count /= sizeof(Law) / sizeof(double);
    if (!r->count) return;
    size_t size = plate->size;
    r->plate = plate;
    r->cells = cells;
    r->shares = table(store, "node_shares", size);
    r->positions = table(store, "node_positions", 2 * size);
    r->burning_parts = table(store, "reaction_burning_parts", 2);
    r->trace = number(store, "reaction_trace");
    r->cool = number(store, "reaction_cool");
    r->runaway_rate = number(store, "reaction_runaway_rate");
    r->lag = number(store, "reaction_lag");
    r->longest_wait = number(store, "reaction_longest_wait");
    r->headroom = number(store, "reaction_headroom");
    r->rise = number(store, "reaction_rise");
    r->growth = number(store, "reaction_growth");
    r->tie = number(store, "reaction_tie");
    r->shortest_part = number(store, "reaction_shortest_part");
    r->burning_share = number(store, "reaction_burning_share");
    for (size_t i = 0; i < REPORTED; i++) r->outputs[i] = variable(store, names[i], cells);

    r->amounts = state(store, cells * r->count * size);
    r->waited = state(store, cells);
    r->wait = state(store, cells);
    r->ceiling = state(store, cells * size);
    r->report = state(store, cells * REPORTED);
    double **each_reaction[] = {&r->level, &r->slope, &r->rates};
    double **each_node[] = {&r->nodes, &r->heating, &r->heated, &r->forcing, &r->pushed, &r->decay, &r->gain};
    for (size_t i = 0; i < 3; i++) *each_reaction[i] = work(store, r->count * size);
    for (size_t i = 0; i < 7; i++) *each_node[i] = work(store, size);
}

static inline void reactions_start(Reactions *r) {
    for (size_t row = 0; row < r->cells * r->count; row++)
        for (size_t i = 0; i < r->plate->size; i++) r->amounts[row * r->plate->size + i] = r->laws[row % r->count].initial;
}

static inline void reactions_output(const Reactions *r) {
    for (size_t c = 0; c < r->cells; c++)
        for (size_t i = 0; i < REPORTED; i++) r->outputs[i][c] = r->report[c * REPORTED + i];
}

/* The amount's part of the rate's logarithm. */
static inline double law_level(const Law *law, double amount, double trace) {
    if (amount <= trace) return -INFINITY;
    return law->log_factor + law->order * log(amount) + law->feedback * log(fmax(1 - amount, trace)) -
           law->slowing * (law->initial - amount);
}

/* −d(amount)/dt. Times law->heat, it is in W/m³. */
static inline double law_rate(const Law *law, double level, double temperature) {
    return exp(level - law->activation / fmax(temperature, 1));
}

static inline void reactions_levels(const Reactions *r, const double *amounts) {
    for (size_t at = 0; at < r->count * r->plate->size; at++) {
        const Law *law = r->laws + at / r->plate->size;
        r->level[at] = law_level(law, amounts[at], r->trace);
        r->slope[at] = law->feedback / fmax(1 - amounts[at], r->trace) - law->order / fmax(amounts[at], r->trace) -
                       law->slowing;
    }
}

/* Fills `nodes` with the rises of these modes, and `rates` with the rates there. */
static inline void reactions_rates(const Reactions *r, const double *z, double reference) {
    size_t size = r->plate->size;
    plate_to_nodes(r->plate, z, r->nodes);
    for (size_t at = 0; at < r->count * size; at++)
        r->rates[at] = law_rate(r->laws + at / size, r->level[at], reference + r->nodes[at % size]);
}

/* Fills `heated` with the mean K/s over `length`, and `pushed` with its modes. Takes it from `left`, if given. */
static inline void reactions_use(const Reactions *r, const double *amounts, double *left, double length, double per_joule) {
    size_t size = r->plate->size;
    clear(r->heated, size);
    for (size_t at = 0; at < r->count * size; at++) {
        double first = r->rates[at] * length, used = fmin(first * exp(asinh(first * r->slope[at] / 2)), amounts[at]);
        r->heated[at % size] += r->laws[at / size].heat * per_joule * used / length;
        if (left) left[at] -= used;
    }
    for (size_t i = 0; i < size; i++) r->pushed[i] = r->heated[i] * r->shares[i];
    plate_to_modes(r->plate, r->pushed, r->pushed);
}

static inline double largest(const double *values, size_t count) {
    double most = values[0];
    for (size_t i = 1; i < count; i++) most = fmax(most, values[i]);
    return most;
}

static inline void reactions_report(const Reactions *r, double *report, double time, const double *heating) {
    double least = (1 - r->tie) * largest(heating, r->plate->size), x = 0, y = 0, weight = 0;
    for (size_t i = 0; i < r->plate->size; i++) {
        if (heating[i] < least) continue;
        x += r->shares[i] * r->positions[2 * i];
        y += r->shares[i] * r->positions[2 * i + 1];
        weight += r->shares[i];
    }
    report[RUNAWAY_FLAG] = 1;
    report[RUNAWAY_TIME] = time;
    report[RUNAWAY_X] = x / weight;
    report[RUNAWAY_Y] = y / weight;
}

/* Takes z through `dt` under `forcing`, in parts as short as the reactions need. */
static inline void reactions_follow(Reactions *r, size_t cell, const double *decay_rates, double per_joule,
                                    double reference, double *z, double end, double dt) {
    size_t size = r->plate->size;
    double *amounts = r->amounts + cell * r->count * size, *report = r->report + cell * REPORTED;
    double burning = r->burning_share / fmax(largest(decay_rates, size), r->trace);
    burning = fmin(fmax(burning, r->burning_parts[0]), r->burning_parts[1]);
    for (double left = dt, length = 0, total = 0, mean = 0;; left -= length) {
        double earlier = total, growth = -INFINITY, warming = 0;
        reactions_levels(r, amounts);
        reactions_rates(r, z, reference);
        clear(r->heating, size);
        for (size_t at = 0; at < r->count * size; at++) {
            r->heating[at % size] += r->laws[at / size].heat * per_joule * r->rates[at];
            growth = fmax(growth, r->rates[at] * r->slope[at] / r->growth);
        }
        total = dot(r->heating, r->shares, size);
        if (!report[RUNAWAY_FLAG] && total > r->runaway_rate) {
            double back = log(total / r->runaway_rate) / log(total / fmax(earlier, r->trace));
            reactions_report(r, report, end - left - back * length, r->heating);
        } else if (!report[RUNAWAY_FLAG] && mean > r->runaway_rate) {
            reactions_report(r, report, end - left - length / 2, r->heated);
        }
        if (left <= 0) {
            double pace = fmax(largest(r->heating, size) / r->lag, growth);
            r->wait[cell] = 1 / fmax(pace, 1 / r->longest_wait) - TIME_TOLERANCE;
            for (size_t i = 0; i < size; i++)
                r->ceiling[cell * size + i] = fmax(r->nodes[i] + r->headroom, r->cool - reference);
            return;
        }

        for (size_t i = 0; i < size; i++) r->pushed[i] = r->forcing[i] - decay_rates[i] * z[i];
        plate_to_nodes(r->plate, r->pushed, r->nodes);
        for (size_t i = 0; i < size; i++) warming = fmax(warming, r->heating[i] + fmax(r->nodes[i], 0));
        length = 1 / fmax(fmax(warming / r->rise, growth), r->trace);
        length = fmax(length, report[RUNAWAY_FLAG] ? burning : r->shortest_part);
        if (!(length < left - TIME_TOLERANCE)) length = left;

        reactions_use(r, amounts, NULL, length / 2, per_joule);
        for (size_t i = 0; i < size; i++) {
            exact_step(decay_rates[i], length / 2, r->decay + i, r->gain + i);
            r->pushed[i] = r->decay[i] * z[i] + r->gain[i] * (r->forcing[i] + r->pushed[i]);
        }
        reactions_rates(r, r->pushed, reference);
        reactions_use(r, amounts, amounts, length, per_joule);
        for (size_t i = 0; i < size; i++)
            z[i] = r->decay[i] * r->decay[i] * z[i] + (1 + r->decay[i]) * r->gain[i] * (r->forcing[i] + r->pushed[i]);
        mean = dot(r->heated, r->shares, size);
    }
}

static inline void reactions_count_heat(const Reactions *r, size_t cell) {
    size_t size = r->plate->size;
    double released = 0;
    for (size_t at = 0; at < r->count * size; at++) {
        const Law *law = r->laws + at / size;
        released += (law->initial - r->amounts[cell * r->count * size + at]) * law->heat * r->shares[at % size];
    }
    r->report[cell * REPORTED + RELEASED_HEAT] = released * r->plate->volume;
}

/* `z` holds the cell's modes after the linear step from `before`, and gets those with the reactions. */
static inline void reactions_step(Reactions *r, size_t cell, const double *decay_rates, double heat_capacity,
                                  double reference, const double *before, double *z, double t, double dt) {
    if (!r->count || dt <= 0) return;
    size_t size = r->plate->size;
    int is_due = (r->waited[cell] += dt) >= r->wait[cell];
    plate_to_nodes(r->plate, z, r->nodes);
    for (size_t i = 0; i < size; i++) is_due |= r->nodes[i] > r->ceiling[cell * size + i];
    if (!is_due) return;

    for (size_t i = 0; i < size; i++) {
        exact_step(decay_rates[i], dt, r->decay + i, r->gain + i);
        r->forcing[i] = (z[i] - r->decay[i] * before[i]) / r->gain[i];
    }
    copy(z, before, size);
    double *amounts = r->amounts + cell * r->count * size;
    double owed = r->waited[cell] - dt, per_joule = r->plate->volume / heat_capacity;
    if (owed > TIME_TOLERANCE) {
        reactions_levels(r, amounts);
        reactions_rates(r, z, reference);
        reactions_use(r, amounts, amounts, owed, per_joule);
        add_scaled(z, r->pushed, owed, size);
    }
    r->waited[cell] = 0;
    reactions_follow(r, cell, decay_rates, per_joule, reference, z, t + dt, dt);
    reactions_count_heat(r, cell);
}

#endif
