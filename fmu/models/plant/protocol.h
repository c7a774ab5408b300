/* The steps of a protocol. See blocks/sources/protocol.py and blocks/cell/sequencer.py. */
#ifndef HOTZONE_PROTOCOL_H
#define HOTZONE_PROTOCOL_H

#include "electrical.h"

enum { UNTIL_VOLTAGE, UNTIL_CURRENT, UNTIL_SOC, UNTIL_TEMPERATURE, CONDITIONS };

/* A condition that is not given is NaN, and a duration infinite. */
typedef struct {
    double current, power, voltage, duration, is_conditional, until[CONDITIONS];
} ProtocolStep;

typedef struct {
    double steps_done, step_time, is_done, cycle_time, missed_limit, missed_power;
} ProtocolPlace;

typedef struct {
    const ProtocolStep *steps;
    size_t count;
    double total_steps, shortest_cycle;
    ProtocolPlace *place;
    double *steps_done, *step_time, *is_done; /* the outputs */
} Protocol;

/* What the conditions watch, under the current that is asked for. */
typedef struct {
    double asked, voltage, lowest_soc, highest_soc, hottest, sink, factor;
} Watched;

static inline void protocol_bind(Protocol *p, Store *store) {
    p->steps = (const ProtocolStep *)any_table(store, "protocol_steps", &p->count);
    p->count /= sizeof(ProtocolStep) / sizeof(double);
    if (!p->count) return;
    p->total_steps = number(store, "protocol_total_steps");
    p->shortest_cycle = number(store, "protocol_shortest_cycle");
    p->place = (ProtocolPlace *)state(store, sizeof(ProtocolPlace) / sizeof(double));
    p->steps_done = variable(store, "steps_done", 1);
    p->step_time = variable(store, "step_time", 1);
    p->is_done = variable(store, "protocol_done", 1);
}

/* The step in force, or NULL. */
static inline const ProtocolStep *protocol_step(const Protocol *p) {
    return p->count && !p->place->is_done ? p->steps + (size_t)fmod(p->place->steps_done, (double)p->count) : NULL;
}

static inline void protocol_next(const Protocol *p) {
    ProtocolPlace *place = p->place;
    place->step_time = 0;
    if (fmod(++place->steps_done, (double)p->count) != 0) return;
    place->is_done = place->steps_done >= p->total_steps || place->cycle_time < p->shortest_cycle;
    place->cycle_time = 0;
}

/* How far each condition is from being met. Returns whether any is; a NaN never is. */
static inline int protocol_gaps(const ProtocolStep *step, Watched now, double *gaps) {
    const double *until = step->until;
    double side = now.asked > 0 ? 1 : now.asked < 0 ? -1 : NAN;
    int cools = until[UNTIL_TEMPERATURE] > now.sink && !step->current && !step->power && !step->voltage;
    gaps[UNTIL_VOLTAGE] = side * (now.voltage - until[UNTIL_VOLTAGE]);
    gaps[UNTIL_CURRENT] = now.factor > 0 ? (step->power > 0 ? -1 : 1) * (fabs(now.asked) - until[UNTIL_CURRENT] * now.factor) : NAN;
    gaps[UNTIL_SOC] = side * ((now.asked > 0 ? now.lowest_soc : now.highest_soc) - until[UNTIL_SOC]);
    gaps[UNTIL_TEMPERATURE] = (cools ? 1 : -1) * (now.hottest - until[UNTIL_TEMPERATURE]);
    return gaps[0] <= 0 || gaps[1] <= 0 || gaps[2] <= 0 || gaps[3] <= 0;
}

#endif
