/* What the voltage detector keeps. The names are those of blocks/detectors/voltages/. */
#ifndef HOTZONE_VOLTAGES_STATE_H
#define HOTZONE_VOLTAGES_STATE_H

#include <stdlib.h>

#include "model.h"

enum { OFFSET, CHARGE, CAPACITY, RESISTANCE, FAST, SLOW, SHAPE, WANDER, LEAK, STATES };
enum { SHORT_ONSETS = 22, ONSETS = 30, COLUMNS = STATES + ONSETS };
enum { IS_SHORT, IS_CONNECTION, KINDS };
enum { NEVER_BALANCES, BALANCES_IDLE, BALANCES_ALWAYS };
/* A window's means, after the sum of its weights. */
enum { WEIGHT, MEAN_TIME, MEAN_CURRENT, MEAN_FAST, MEAN_SLOW, MEAN_DRAWN, MEAN_VOLTAGE, MEANS };

static const size_t BANK_EDGES[KINDS + 1] = {0, SHORT_ONSETS, ONSETS};
static const size_t FAULT_STATES[KINDS] = {LEAK, RESISTANCE};

#define POLARISATION 0.3
#define IDLE_RATE 0.02
#define SHAPE_LENGTH 0.1
#define DAY 86400.0

typedef struct {
    double weight, residual, reading, at_rest, per_ampere;
    double x[STATES], columns[STATES][COLUMNS], matched[ONSETS], information[ONSETS];
    double level, apart, were_apart[SHORT_ONSETS], restarted;
    double last_reading, typical_then, moving, far_out, against, broken;
    double bleeding_from, bleeding_until;
    double raised[KINDS], began[KINDS][3], sound_resistance, score;
} Group;

/* What a group's part of one window needs, and nothing keeps. */
typedef struct {
    double difference, reading, effect[STATES], bend, seen[COLUMNS], innovation, variance, bad, far_out, used, given_up;
    double size[ONSETS], own[ONSETS], plain_doubt[ONSETS], doubt[ONSETS], match[ONSETS];
} Turn;

typedef struct {
    double last_time, last_current, lagged[2], drawn, opened, rows, after_gap, sums[MEANS];
    double time, discharged, soc, soc_variance, last_load, last_voltage, step_product, step_square;
    double last_delivered, last_idle;
    double onsets[ONSETS], reach[ONSETS], travelled[ONSETS], weakest_short, windows;
} Common;

typedef struct {
    double mean[MEANS], variance, after_gap;
    double soc, ocv, slope, resistance, elapsed, travel, slope_spread;
} Window;

typedef struct {
    size_t count, points;
    const double *socs, *volts, *slopes, *steepest, *known_soc, *threshold;
    double capacity, resistance, noise, wander, jump, shape_doubt, slope_doubt, resistance_doubt, self_discharge;
    int balancing;
    Common *common;
    Group *groups;
    Turn *turns;
    double *scratch;
} Watch;

static double square(double value) { return value * value; }

static int rising(const void *a, const void *b) {
    double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}

static void sort_scratch(const Watch *w, size_t count) { qsort(w->scratch, count, sizeof(double), rising); }

/* As numpy.interp. */
static double look_up(const Watch *w, double at, const double *xs, const double *ys) {
    size_t low = 0, high = w->points - 1;
    if (isnan(at)) return at;
    if (at <= xs[low] || at >= xs[high]) return at <= xs[low] ? ys[low] : ys[high];
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (xs[middle] <= at) low = middle;
        else high = middle;
    }
    return (ys[high] - ys[low]) / (xs[high] - xs[low]) * (at - xs[low]) + ys[low];
}

#endif
