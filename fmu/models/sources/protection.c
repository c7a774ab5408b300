/* Derates the load while any alarm is on. See blocks/protection.py. */
#include "model.h"

#define MODEL_HAS_JUMPS

enum { COMMAND, SINCE, ACTIVE, MEMORIES };

typedef struct {
    size_t alarms;
    double is_latching;
    const double *factor, *delay, *demand, *alarm;
    double *current, *active, *load_factor, *memory;
} Model;

static void model_bind(Model *m, Store *store) {
    m->alarms = (size_t)number(store, "alarms");
    m->is_latching = number(store, "is_latching");
    m->factor = variable(store, "factor", 1);
    m->delay = variable(store, "delay", 1);
    m->demand = variable(store, "demand", 1);
    m->alarm = variable(store, "alarm", m->alarms);
    m->current = variable(store, "current", 1);
    m->active = variable(store, "active", 1);
    m->load_factor = variable(store, "load_factor", 1);
    m->memory = state(store, MEMORIES);
}

static const char *model_start(Model *m) { return NULL; }

static void model_step(Model *m, double t, double dt) {
    double *memory = m->memory;
    if (t + TIME_TOLERANCE >= memory[SINCE] + *m->delay) memory[ACTIVE] = memory[COMMAND];
    *m->active = memory[ACTIVE];
    *m->load_factor = memory[ACTIVE] ? *m->factor : 1;
    *m->current = *m->load_factor * *m->demand;
    int command = m->is_latching && memory[COMMAND];
    for (size_t i = 0; i < m->alarms; i++) command |= m->alarm[i] > 0;
    if (command != memory[COMMAND]) memory[SINCE] = t;
    memory[COMMAND] = command;
}

static inline double model_next_jump(Model *m, double t) {
    double due = m->memory[SINCE] + *m->delay;
    return m->memory[COMMAND] != m->memory[ACTIVE] && due > t + TIME_TOLERANCE ? due : INFINITY;
}
