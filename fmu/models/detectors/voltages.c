/* Shorts and loose connections, from the groups' voltages. See blocks/detectors/voltages/detector.py. */
#include "voltages_verdicts.h"
#include "voltages_windows.h"

#define SIZE_DOUBT 0.15
#define WIDEST 100.0
#define LEAST_SWING 0.1
#define EXCESS 2.0

enum { ESTIMATES = 6, FIRST_ESTIMATE = 11, GROUP_OUTPUTS = FIRST_ESTIMATE + KINDS * ESTIMATES };
static const char *const GROUP_OUTPUT_NAMES[GROUP_OUTPUTS] = {
    "short_alarm", "connection_alarm", "sensor_alarm", "balancing", "score",
    "charge", "capacity", "resistance", "charge_doubt", "capacity_doubt", "resistance_doubt",
    "short_resistance", "short_resistance_low", "short_resistance_high", "short_onset", "short_onset_low", "short_onset_high",
    "connection_resistance", "connection_resistance_low", "connection_resistance_high",
    "connection_onset", "connection_onset_low", "connection_onset_high"};

typedef struct {
    Watch watch;
    const double *voltage, *current;
    double *outputs[GROUP_OUTPUTS], *weakest_short, *soc, *windows, *unwatched;
} Model;

static void model_bind(Model *m, Store *store) {
    Watch *w = &m->watch;
    size_t count = w->count = (size_t)number(store, "series");
    w->socs = any_table(store, "socs", &w->points);
    w->volts = table(store, "volts", w->points);
    w->slopes = table(store, "slopes", w->points);
    w->steepest = table(store, "steepest", w->points);
    w->known_soc = table(store, "known_soc", 2);
    w->capacity = number(store, "group_capacity");
    w->resistance = number(store, "group_resistance");
    w->noise = number(store, "noise");
    w->wander = number(store, "wander");
    w->jump = number(store, "jump");
    w->shape_doubt = number(store, "shape_doubt");
    w->slope_doubt = number(store, "slope_doubt");
    w->resistance_doubt = number(store, "resistance_change");
    w->self_discharge = number(store, "self_discharge");
    w->balancing = (int)number(store, "balancing_mode");

    w->threshold = variable(store, "threshold", 1);
    m->voltage = variable(store, "group_voltage", count);
    m->current = variable(store, "current", 1);
    for (size_t k = 0; k < GROUP_OUTPUTS; k++) m->outputs[k] = variable(store, GROUP_OUTPUT_NAMES[k], count);
    m->weakest_short = variable(store, "weakest_short", 1);
    m->soc = variable(store, "soc", 1);
    m->windows = variable(store, "windows", 1);
    m->unwatched = variable(store, "unwatched", count);

    w->common = (Common *)state(store, sizeof(Common) / sizeof(double));
    w->groups = (Group *)state(store, count * (sizeof(Group) / sizeof(double)));
    w->turns = (Turn *)work(store, count * (sizeof(Turn) / sizeof(double)));
    w->scratch = work(store, count);
}

static const char *model_start(Model *m) {
    Watch *w = &m->watch;
    Common *c = w->common;
    c->last_time = c->time = NAN;
    c->soc = 0.5, c->soc_variance = c->after_gap = 1;
    c->step_square = square(FIRST_STEPS * w->capacity / 3600);
    c->step_product = w->resistance * c->step_square;
    c->last_delivered = c->last_idle = -INFINITY;
    for (size_t slot = 0; slot < ONSETS; slot++) c->onsets[slot] = -INFINITY;
    for (Group *group = w->groups; group < w->groups + w->count; group++)
        group->restarted = group->bleeding_from = group->bleeding_until = -INFINITY;
    return NULL;
}

/* Takes out what the groups have in common, and widens the variances. Returns whether enough were read. */
static int centre_innovations(Watch *w) {
    size_t read = 0;
    double sum = 0;
    for (size_t g = 0; g < w->count; g++)
        if (!isnan(w->turns[g].innovation)) w->scratch[read++] = w->turns[g].innovation;
    if (read < LEAST_READINGS) return 0;
    sort_scratch(w, read);
    size_t cut = trimmed(read), few = 1 + read / 48;
    for (size_t k = 0; k < read; k++) sum += fmin(fmax(w->scratch[k], w->scratch[cut]), w->scratch[read - 1 - cut]);
    double mean = sum / (double)read;
    double scatter = fmax(w->scratch[read - 1 - few] - mean, mean - w->scratch[few]) / (0.5 + 0.36 * log((double)read));
    for (Turn *turn = w->turns; turn < w->turns + w->count; turn++) {
        turn->innovation -= mean;
        turn->variance += fmax(square(scatter) - EXCESS * turn->variance, 0);
    }
    return 1;
}

static void take_window(Watch *w) {
    Window window;
    close_window(w, &window);
    follow_typical(w, &window);
    predict(w, &window);
    if (!centre_innovations(w)) return;
    find_bad_readings(w, &window);
    for (size_t g = 0; g < w->count; g++) {
        Turn *turn = w->turns + g;
        turn->given_up = trust(w, &window, w->groups + g, turn);
        pass_over_if_emptied(w, &window, w->groups + g, turn);
        if (turn->used) correct_group(w->groups + g, turn);
    }
    expect(w, &window);
    for (size_t g = 0; g < w->count; g++)
        if (w->turns[g].given_up) restart(w->groups + g, window.mean[MEAN_TIME]);
    for (size_t slot = 0; slot < ONSETS; slot++) weigh_onset(w, &window, slot);
    for (size_t g = 0; g < w->count; g++) {
        w->groups[g].score = 0, w->scratch[g] = INFINITY;
        EACH_ONSET(slot, IS_SHORT) {
            w->groups[g].score = fmax(w->groups[g].score, w->turns[g].own[slot] / w->turns[g].doubt[slot]);
            w->scratch[g] = fmin(w->scratch[g], w->turns[g].doubt[slot]);
        }
    }
    sort_scratch(w, w->count);
    w->common->weakest_short = 1 / (*w->threshold * w->scratch[w->count / 2]);
    w->common->windows++;
    decide_groups(w, &window);
}

static void write_findings(Model *m, size_t g) {
    const Group *group = m->watch.groups + g;
    const double *x = group->x, *ohmic = group->columns[RESISTANCE], *fast = group->columns[FAST];
    double ohms = learned_resistance(&m->watch) * (1 + POLARISATION);
    double values[GROUP_OUTPUTS] = {
        group->raised[IS_SHORT] > 0, group->raised[IS_CONNECTION] > 0, group->broken, group->bleeding_until == m->watch.common->time,
        group->score, x[CHARGE], 1 / fmax(1 + x[CAPACITY], LEAST_SWING) - 1, (x[RESISTANCE] + x[FAST]) / ohms,
        sqrt(fabs(group->columns[CHARGE][CHARGE])), sqrt(fabs(group->columns[CAPACITY][CAPACITY])),
        sqrt(fabs(ohmic[RESISTANCE] + ohmic[FAST] + fast[RESISTANCE] + fast[FAST])) / ohms};
    for (size_t kind = 0; kind < KINDS; kind++) {
        double *estimates = values + FIRST_ESTIMATE + kind * ESTIMATES;
        for (size_t k = 0; k < ESTIMATES; k++) estimates[k] = NAN;
        if (!(group->raised[kind] > 0)) continue;
        double size = fmax(fault_size(group, kind), group->raised[kind] / WIDEST + 1e-30);
        double factor = exp(fmin(2 * hypot(fault_doubt(group, kind) / size, SIZE_DOUBT), log(WIDEST)));
        estimates[0] = kind == IS_SHORT ? 1 / size : size;
        estimates[1] = estimates[0] / factor, estimates[2] = estimates[0] * factor;
        copy(estimates + 3, group->began[kind], 3);
    }
    for (size_t k = 0; k < GROUP_OUTPUTS; k++) m->outputs[k][g] = values[k];
}

static void model_step(Model *m, double t, double dt) {
    Watch *w = &m->watch;
    size_t read = 0;
    for (size_t g = 0; g < w->count; g++) read += !(m->unwatched[g] = isnan(m->voltage[g]) || isnan(*m->current));
    if (read >= LEAST_READINGS) {
        if (follows_gap(w->common, t) && w->common->rows) take_window(w);
        if (add_row(w, t, *m->current, m->voltage)) take_window(w);
    }
    for (size_t g = 0; g < w->count; g++) write_findings(m, g);
    *m->weakest_short = w->common->weakest_short, *m->soc = w->common->soc, *m->windows = w->common->windows;
}
