/* Several models and their wires, run as one. See fmu/subsystem.py. */
#include "store.h"

#define MODEL_HAS_OUTPUT

/* Part 0 is the subsystem itself. The wires are in the order of the parts that they come from. */
enum { WIRE_SOURCE, WIRE_FROM, WIRE_TARGET, WIRE_TO, WIRE_COUNT, WIRE_COLUMNS };

typedef struct {
    const Kind *kind;
    void *model;
    Store *store;
    const double *wires, *wires_end;
    double period, is_late;
    double *samples_taken;
} Part;

typedef struct {
    Part *parts, *parts_end;
    double period;
    double *origin, *steps_taken, *scratch;
} Model;

static void model_bind(Model *m, Store *store) {
    size_t count, length, largest = 0;
    const double *kinds = any_table(store, "kinds", &count), *is_late = table(store, "is_late", count);
    const double *wire = any_table(store, "wires", &length);
    m->period = number(store, "sample_time");
    m->origin = state(store, 1);
    m->steps_taken = state(store, 1);
    m->parts = work_bytes(store, (count + 1) * sizeof(Part));
    store->parts = work_bytes(store, count * sizeof(Store));
    if (store->problem[0]) return;
    store->part_count = count;
    m->parts_end = m->parts + count + 1;
    m->parts->store = store;
    for (size_t i = 0; i < count; i++) {
        Part *part = m->parts + i + 1;
        Store *own = part->store = store->parts + i;
        store_open(own, store->contents, i + 1, store->problem);
        /* A sampled part's outputs hold between its samples, so they are state. */
        own->values = state(store, own->value_count);
        part->kind = store->contents->kinds[(size_t)kinds[i]];
        part->model = work_bytes(own, part->kind->size);
        part->period = number(own, "sample_time");
        part->is_late = is_late[i];
        part->samples_taken = state(store, 1);
        if (store->problem[0]) return;
        part->kind->bind(part->model, own);
        if (!part->kind->output && state_count(own) > largest) largest = state_count(own);
    }
    const double *end = wire + length;
    for (Part *part = m->parts; part < m->parts_end; part++) {
        for (part->wires = wire; wire < end && wire[WIRE_SOURCE] == part - m->parts;) wire += WIRE_COLUMNS;
        part->wires_end = wire;
    }
    m->scratch = work(store, largest);
}

static void pass_on(const Model *m, const Part *part, int is_shown) {
    for (const double *wire = part->wires; wire < part->wires_end; wire += WIRE_COLUMNS)
        if (is_shown || wire[WIRE_TARGET])
            copy(m->parts[(size_t)wire[WIRE_TARGET]].store->values + (size_t)wire[WIRE_TO],
                 part->store->values + (size_t)wire[WIRE_FROM], (size_t)wire[WIRE_COUNT]);
}

static const char *model_start(Model *m) {
    const char *problem = NULL;
    for (Part *part = m->parts + 1; part < m->parts_end; part++) copy_start_values(part->store, part->store->values);
    pass_on(m, m->parts, 0);
    for (Part *part = m->parts + 1; part < m->parts_end && !problem; part++) problem = part->kind->start(part->model);
    return problem;
}

static int is_due(const Part *part, double elapsed) {
    return *part->samples_taken * part->period <= elapsed + TIME_TOLERANCE;
}

static void peek_at(Model *m, Part *part, double t) {
    peek(part->kind, part->model, part->store, t, part->period, m->scratch);
}

static void move(Part *part, double t, double length) {
    part->kind->step(part->model, t, part->period ? part->period : length);
    ++*part->samples_taken;
}

static void model_output(Model *m, double t) {
    double elapsed = *m->steps_taken * m->period;
    pass_on(m, m->parts, 0);
    for (Part *part = m->parts + 1; part < m->parts_end; part++) {
        if (is_due(part, elapsed)) peek_at(m, part, (*m->steps_taken ? *m->origin : t) + elapsed);
        pass_on(m, part, 1);
    }
}

/* Up to the next sample or jump of any part, within what is left of the step. */
static double stretch(const Model *m, double elapsed, double left) {
    for (const Part *part = m->parts + 1; part < m->parts_end; part++) {
        double next = INFINITY;
        if (part->period) next = (*part->samples_taken + is_due(part, elapsed)) * part->period;
        if (part->kind->next_jump) next = fmin(next, part->kind->next_jump(part->model, *m->origin + elapsed) - *m->origin);
        if (next > elapsed + TIME_TOLERANCE / 2 && next - elapsed < left - TIME_TOLERANCE) left = next - elapsed;
    }
    return left;
}

/* A late part closes a loop: it shows its outputs in turn, but moves only once its inputs are in. */
static void sweep(Model *m, double elapsed, double length, int is_shown) {
    double t = *m->origin + elapsed;
    for (Part *part = m->parts + 1; part < m->parts_end; part++) {
        int is_now = is_due(part, elapsed), shows_first = !part->period && part->kind->output;
        if (is_now && (part->is_late || shows_first)) peek_at(m, part, t);
        else if (is_now) move(part, t, length);
        pass_on(m, part, is_shown);
        if (shows_first && !part->is_late) move(part, t, length);
    }
    for (Part *part = m->parts + 1; part < m->parts_end; part++)
        if (part->is_late && is_due(part, elapsed)) move(part, t, length);
}

/* It counts the time itself, so that a host's rounding moves no fault. */
static void model_step(Model *m, double t, double dt) {
    if (!*m->steps_taken) *m->origin = t;
    double elapsed = (*m->steps_taken)++ * dt;
    pass_on(m, m->parts, 0);
    for (double done = 0, length; done < dt - TIME_TOLERANCE / 2; done += length) {
        length = stretch(m, elapsed + done, dt - done);
        sweep(m, elapsed + done, length, !done);
    }
}
