/* Windows of rows, the typical group, and readings that can't be trusted.
 * See windows.py, typical.py and wires.py in blocks/detectors/voltages/. */
#include "voltages_state.h"

enum { WINDOW_ROWS = 12, LEAST_READINGS = 3, WIRE_WINDOWS = 3 };
static const double LAGS[2] = {30, 400};
#define SHORTEST_WINDOW 20.0
#define LONGEST_WINDOW 300.0
#define GAP 300.0
#define RANGE_IN_SIGMAS 2.2
#define OCV_DOUBT 0.01
#define OCV_MEMORY 600.0
#define COUNTING_DOUBT 1e-3
#define SOC_WANDER 1e-9
#define FIRST_STEPS 0.1
#define REMEMBERED_STEPS 3.0
#define LEAST_RESISTANCE 0.03
#define LEAST_SOC_DOUBT 0.005
#define USUAL_BEND 0.2
#define IDLE_TIME 300.0
#define OUTLIER 5.0
#define LEAST_SHIFT 3e-3
#define MISMATCH 0.25
#define IMPOSSIBLE_RISE 0.25
#define NO_CHARGE 0.5
#define UNCHANGED 1e-9
#define STUCK_AFTER 0.01
#define STUCK_NOISES 6.0

static size_t trimmed(size_t count) { return count < 8 ? 1 : count / 8; }

static int follows_gap(const Common *c, double t) { return !(t - c->last_time <= GAP); }

/* Returns whether the row ends its window. */
static int add_row(Watch *w, double t, double current, const double *voltage) {
    Common *c = w->common;
    int gap = follows_gap(c, t);
    double before = gap ? 0 : c->last_current, elapsed = isnan(c->last_time) ? 0 : t - c->last_time;
    for (size_t k = 0; k < 2; k++) c->lagged[k] = before + exp(-elapsed / LAGS[k]) * (c->lagged[k] - before);
    c->drawn += before * elapsed;
    c->last_time = t, c->last_current = current;
    if (gap) c->after_gap = 1;
    if (!c->rows) c->opened = t;

    size_t read = 0;
    for (size_t g = 0; g < w->count; g++)
        if (!isnan(voltage[g])) w->scratch[read++] = voltage[g] - w->groups[g].at_rest - current * w->groups[g].per_ampere;
    sort_scratch(w, read);
    double typical = (w->scratch[(read - 1) / 2] + w->scratch[read / 2]) / 2;
    double range = w->scratch[read - 1 - trimmed(read)] - w->scratch[trimmed(read)];
    double weight = 1 / square(fmax(range / RANGE_IN_SIGMAS, w->noise));
    for (size_t g = 0; g < w->count; g++) {
        Group *group = w->groups + g;
        if (isnan(voltage[g])) continue;
        group->weight += weight;
        group->residual += weight * (voltage[g] - group->at_rest - current * group->per_ampere - typical);
        group->reading += weight * voltage[g];
    }
    double terms[MEANS] = {1, t, current, c->lagged[0], c->lagged[1], c->drawn, typical};
    for (size_t k = 0; k < MEANS; k++) c->sums[k] += weight * terms[k];
    double opened = c->opened - TIME_TOLERANCE;
    return (++c->rows >= WINDOW_ROWS && t >= opened + SHORTEST_WINDOW) || t >= opened + LONGEST_WINDOW;
}

static void close_window(Watch *w, Window *window) {
    Common *c = w->common;
    double total = c->sums[WEIGHT];
    for (size_t k = 0; k < MEANS; k++) window->mean[k] = c->sums[k] / total;
    window->variance = 1 / total, window->after_gap = c->after_gap;
    for (size_t g = 0; g < w->count; g++) {
        Group *group = w->groups + g;
        double weight = group->weight > 0.45 * total ? group->weight : NAN;
        w->turns[g].difference = group->residual / weight + group->at_rest + window->mean[MEAN_CURRENT] * group->per_ampere;
        w->turns[g].reading = group->reading / weight;
        group->weight = group->residual = group->reading = 0;
    }
    clear(c->sums, MEANS);
    c->rows = c->after_gap = 0;
}

static double learned_resistance(const Watch *w) {
    return fmax(w->common->step_product / w->common->step_square, LEAST_RESISTANCE * w->resistance);
}

static void follow_typical(Watch *w, Window *window) {
    Common *c = w->common;
    const double *mean = window->mean;
    double time = mean[MEAN_TIME], elapsed = window->elapsed = isnan(c->time) ? 0 : time - c->time;
    double one_c = w->capacity / 3600, counted = (mean[MEAN_DRAWN] - c->discharged) / w->capacity;
    double load = mean[MEAN_CURRENT] + POLARISATION * (mean[MEAN_FAST] + mean[MEAN_SLOW]);
    if (!window->after_gap) {
        double step = load - c->last_load, fading = 1 + square(step / (REMEMBERED_STEPS * one_c));
        double rise = mean[MEAN_VOLTAGE] - c->last_voltage + counted * look_up(w, c->soc, w->socs, w->slopes);
        c->step_product = c->step_product / fading - rise * step;
        c->step_square = c->step_square / fading + step * step;
    }
    c->last_load = load, c->last_voltage = mean[MEAN_VOLTAGE];
    window->resistance = learned_resistance(w);

    double soc = c->soc - counted, drop = window->resistance * load;
    double variance = c->soc_variance + COUNTING_DOUBT * fabs(counted) + SOC_WANDER * elapsed + window->after_gap;
    double ocv = mean[MEAN_VOLTAGE] + drop, doubt = OCV_DOUBT + fabs(drop) / 2;
    double width = look_up(w, ocv + doubt, w->volts, w->socs) - look_up(w, ocv - doubt, w->volts, w->socs);
    double repeats = window->after_gap ? 1 : fmax(OCV_MEMORY / fmax(elapsed, 1), 1);
    double seen = look_up(w, ocv, w->volts, w->socs), beyond = fmax(w->known_soc[0] - seen, seen - w->known_soc[1]);
    double gain = variance / (variance + repeats * square(fmax(fmax(width / 2, beyond), LEAST_SOC_DOUBT)));
    soc = window->soc = fmin(fmax(soc + gain * (seen - soc), 0), 1);
    window->travel = elapsed ? fabs(soc - c->soc) : 0;
    window->ocv = look_up(w, soc, w->socs, w->volts), window->slope = look_up(w, soc, w->socs, w->slopes);
    c->time = time, c->discharged = mean[MEAN_DRAWN], c->soc = soc, c->soc_variance = variance * (1 - gain);
    double spread = 0, least = INFINITY;
    for (int half = -2; half <= 2; half++) {
        double nearby = look_up(w, soc + half * sqrt(c->soc_variance) / 2, w->socs, w->slopes);
        spread = fmax(spread, fabs(nearby - window->slope)), least = fmin(least, nearby);
    }
    window->slope_spread = fmax(spread - USUAL_BEND * least, 0);
    if (window->after_gap || time - c->last_delivered > IDLE_TIME) c->last_idle = time;
    if (mean[MEAN_CURRENT] > IDLE_RATE * one_c) c->last_delivered = time;
}

static void find_bad_readings(Watch *w, const Window *window) {
    for (size_t g = 0; g < w->count; g++) {
        Turn *turn = w->turns + g, *before = turn - (g > 0);
        int risen = turn->innovation > IMPOSSIBLE_RISE && turn->difference > IMPOSSIBLE_RISE;
        turn->bad = isnan(turn->innovation) || (risen && window->mean[MEAN_CURRENT] > -NO_CHARGE);
        turn->far_out = square(turn->innovation) > square(OUTLIER) * turn->variance;
        if (!g || !turn->far_out || !before->far_out) continue;
        double least = fmin(fabs(turn->innovation), fabs(before->innovation));
        if (least > LEAST_SHIFT && fabs(turn->innovation + before->innovation) < MISMATCH * least) turn->bad = before->bad = 1;
    }
}

/* Sets `used`. Returns whether the group's reading has just been given up. */
static int trust(const Watch *w, const Window *window, Group *group, Turn *turn) {
    double typical = window->mean[MEAN_VOLTAGE], was_broken = group->broken;
    group->moving = fabs(turn->reading - group->last_reading) > UNCHANGED;
    if (group->moving) group->last_reading = turn->reading, group->typical_then = typical;
    int waiting = turn->far_out && !group->far_out;
    int stuck = fabs(typical - group->typical_then) > fmax(STUCK_AFTER, STUCK_NOISES * w->noise);
    group->far_out = turn->far_out && !turn->bad;
    group->against = (turn->bad || stuck) != group->broken ? group->against + 1 : 0;
    if (group->against >= WIRE_WINDOWS) group->broken = !group->broken, group->against = 0;
    turn->used = !(turn->bad || waiting || group->broken);
    return group->broken && !was_broken;
}
