/* Each group's filter and its bank of onsets. See filters.py and scores.py. */
#include "voltages_state.h"

static const double OLDEST[KINDS] = {60 * DAY, 5 * DAY};
static const double PRIORS[CAPACITY + 1] = {3e-3, 0.1, 0.1};
enum { LEARNING_WINDOWS = 5 };
#define RESISTANCE_PRIOR 0.5
#define WANDER_TIME 1800.0
#define SHAPE_SLOPE 1.0
#define UNKNOWN_SLOPE 0.4
#define SLOPE_CHANGE 4.0
#define LEAST_SPREAD 0.03
#define RESISTANCE_TIME (5 * DAY)
#define SELF_DISCHARGE_TIME (3 * DAY)
#define AGEING_TIME (30 * DAY)
#define CAPACITY_AGEING 0.003
#define LEAK_CHANGE 0.03
#define YOUNGEST_LEAK 3600.0
#define LEAK_PAUSES 0.5
#define EMPTY_SOC 0.1
#define EMPTY_DOUBT 0.02
#define NEAR_VOLTS 0.03
#define CONNECTION_FLOOR 0.03
#define BUMP 0.8
#define SHARING 0.1
#define MEDIAN_STEP 0.954

static void open_onset(Group *group, size_t slot) {
    size_t kind = slot >= SHORT_ONSETS;
    for (size_t s = 0; s < STATES; s++) group->columns[s][STATES + slot] = s == FAULT_STATES[kind];
    group->matched[slot] = group->information[slot] = 0;
    if (kind == IS_SHORT) group->were_apart[slot] = group->apart;
}

static void restart(Group *group, double time) {
    for (size_t slot = 0; slot < ONSETS; slot++) open_onset(group, slot);
    group->restarted = time;
}

static size_t spare_slot(const double *onsets, size_t kind, double onset, double now) {
    size_t order[SHORT_ONSETS] = {0}, count = 0, spare = 0;
    double ages[SHORT_ONSETS + 1] = {0}, least = INFINITY;
    for (size_t slot = BANK_EDGES[kind]; slot < BANK_EDGES[kind + 1]; slot++) {
        size_t at = count++;
        for (; at > 0 && onsets[order[at - 1]] > onsets[slot]; at--) order[at] = order[at - 1];
        order[at] = slot;
    }
    for (size_t k = 0; k <= count; k++) ages[k] = now - (k < count ? onsets[order[k]] : onset);
    for (size_t k = 1; k < count && ages[0] < INFINITY && ages[1] < OLDEST[kind]; k++) {
        double hole = floor(1e4 * (ages[k - 1] + 1) / (ages[k + 1] + 1) + 0.37);
        if (hole < least) least = hole, spare = k;
    }
    return order[spare];
}

static double resting_voltage(const Window *window, const Group *group, const Turn *turn) {
    return window->ocv + turn->difference + window->mean[MEAN_CURRENT] * group->x[RESISTANCE];
}

static double shape_variance(const Watch *w, const Window *window, const Group *group, const Turn *turn, double apart, double slope) {
    double beyond = fmax(fmax(w->known_soc[0] - window->soc, window->soc - w->known_soc[1]), 0);
    double doubt = fmax(w->slope_doubt, fmin(UNKNOWN_SLOPE, beyond * SLOPE_CHANGE));
    double steepest = look_up(w, window->soc + apart, w->socs, w->steepest);
    double shown = fmax(fabs(turn->difference), fabs(group->level)), imbalance = fmin(fabs(steepest * apart), shown);
    double possible = square(apart) + fabs(group->columns[CHARGE][CHARGE]);
    double misplaced = fmin(square(window->slope_spread) * possible, square(shown));
    return square(w->shape_doubt * fmax(slope / SHAPE_SLOPE, 1)) + misplaced + (square(doubt) + square(1 - slope / steepest)) * square(imbalance);
}

static void move(double *first, size_t stride, double drained, const double *kept) {
    first[CHARGE * stride] -= drained * first[LEAK * stride];
    first[SHAPE * stride] *= kept[0];
    first[WANDER * stride] *= kept[1];
}

static void predict_group(const Watch *w, const Window *window, Group *group, Turn *turn, int first) {
    const double *mean = window->mean;
    double *x = group->x, soc = window->soc, elapsed = window->elapsed, drained = mean[MEAN_VOLTAGE] * elapsed / w->capacity;
    double kept[2] = {first ? 0 : exp(-window->travel / SHAPE_LENGTH), first ? 0 : exp(-elapsed / WANDER_TIME)};
    move(x, 1, drained, kept);
    for (size_t k = 0; k < COLUMNS; k++) move((double *)group->columns + k, COLUMNS, drained, kept);
    for (size_t s = 0; s < STATES; s++) move(group->columns[s], 1, drained, kept);

    double apart = x[CHARGE] + (soc - 0.5) * x[CAPACITY], read = resting_voltage(window, group, turn);
    if (x[LEAK]) apart = fmin(fmax(apart, look_up(w, read - NEAR_VOLTS, w->volts, w->socs) - soc), look_up(w, read + NEAR_VOLTS, w->volts, w->socs) - soc);
    double slope = look_up(w, soc + apart, w->socs, w->slopes), added[STATES] = {0};
    turn->bend = look_up(w, soc + apart, w->socs, w->volts) - window->ocv - slope * apart;

    double change = fmin(window->travel + elapsed / RESISTANCE_TIME, 1) * square(w->resistance_doubt);
    if (first) group->restarted = mean[MEAN_TIME];
    added[CHARGE] = square(w->self_discharge) * SELF_DISCHARGE_TIME * elapsed + square(LEAK_PAUSES * drained * x[LEAK]);
    added[CAPACITY] = square(CAPACITY_AGEING) * elapsed / AGEING_TIME;
    for (size_t s = RESISTANCE; s <= SLOW; s++) added[s] = change * (square(x[s]) + square(LEAST_SPREAD * window->resistance));
    added[SHAPE] = shape_variance(w, window, group, turn, apart, slope) * (1 - square(kept[0]));
    added[WANDER] = square(w->wander) * (1 - square(kept[1]));
    added[LEAK] = LEAK_CHANGE * elapsed * square(x[LEAK]) / (mean[MEAN_TIME] - group->restarted + YOUNGEST_LEAK);
    for (size_t s = 0; first && s <= SLOW; s++) added[s] = square(s <= CAPACITY ? PRIORS[s] : RESISTANCE_PRIOR * w->resistance);
    for (size_t s = 0; s < STATES; s++) group->columns[s][s] += added[s];

    double effect[STATES] = {1, slope, slope * (soc - 0.5), -mean[MEAN_CURRENT], -mean[MEAN_FAST], -mean[MEAN_SLOW], 1, 1,
                             -mean[MEAN_VOLTAGE] * window->resistance * (1 + POLARISATION)};
    copy(turn->effect, effect, STATES);
    clear(turn->seen, COLUMNS);
    for (size_t s = 0; s < STATES; s++)
        for (size_t k = 0; k < COLUMNS; k++) turn->seen[k] += effect[s] * group->columns[s][k];
    turn->innovation = turn->difference - turn->bend - dot(effect, x, STATES);
    turn->variance = dot(effect, turn->seen, STATES) + window->variance;
}

static void predict(Watch *w, const Window *window) {
    Common *c = w->common;
    double now = window->mean[MEAN_TIME], current = fabs(window->mean[MEAN_CURRENT]);
    int first = w->groups->restarted == -INFINITY;
    for (size_t kind = 0; kind < KINDS && window->elapsed; kind++) {
        size_t slot = spare_slot(c->onsets, kind, now - window->elapsed, now);
        c->onsets[slot] = now - window->elapsed;
        c->reach[slot] = c->travelled[slot] = 0;
        for (size_t g = 0; g < w->count; g++) open_onset(w->groups + g, slot);
    }
    for (size_t g = 0; g < w->count; g++) predict_group(w, window, w->groups + g, w->turns + g, first);
    for (size_t slot = 0; slot < ONSETS; slot++) {
        double age = fmin(now - c->onsets[slot], OLDEST[IS_SHORT]);
        double of_short = window->mean[MEAN_VOLTAGE] * window->slope / w->capacity * age - w->turns->effect[LEAK];
        double of_connection = current > IDLE_RATE * w->capacity / 3600 ? current : 0;
        c->reach[slot] = fmax(c->reach[slot], slot < SHORT_ONSETS ? of_short : of_connection);
        c->travelled[slot] += window->travel;
    }
}

static void pass_over_if_emptied(const Watch *w, const Window *window, Group *group, Turn *turn) {
    if (!group->x[LEAK] || !(resting_voltage(window, group, turn) < look_up(w, EMPTY_SOC, w->socs, w->volts))) return;
    double left = window->soc + group->x[CHARGE] + (window->soc - 0.5) * group->x[CAPACITY];
    group->x[CHARGE] += fmin(fmax(left, 0), EMPTY_SOC) - left;
    group->columns[CHARGE][CHARGE] = fmax(group->columns[CHARGE][CHARGE], square(EMPTY_DOUBT));
    turn->used = 0;
}

static void correct_group(Group *group, const Turn *turn) {
    for (size_t s = 0; s < STATES; s++) {
        double gain = turn->seen[s] / turn->variance;
        group->x[s] += gain * turn->innovation;
        for (size_t k = 0; k < COLUMNS; k++) group->columns[s][k] -= gain * turn->seen[k];
    }
    for (size_t slot = 0; slot < ONSETS; slot++) {
        double signature = turn->seen[STATES + slot];
        group->matched[slot] += signature / turn->variance * turn->innovation;
        group->information[slot] += signature / turn->variance * signature;
    }
}

static void expect(Watch *w, const Window *window) {
    size_t count = w->count, cut = count / 4;
    for (size_t s = 0; s < LEAK; s++) {
        double sum = 0;
        for (size_t g = 0; g < count; g++) w->scratch[g] = w->groups[g].x[s];
        sort_scratch(w, count);
        for (size_t k = cut; k < count - cut; k++) sum += w->scratch[k];
        for (size_t g = 0; g < count; g++) w->groups[g].x[s] -= sum / (double)(count - 2 * cut);
    }
    for (size_t g = 0; g < count; g++) {
        Group *group = w->groups + g;
        const double *x = group->x, *effect = w->turns[g].effect;
        group->apart = x[CHARGE] + (window->soc - 0.5) * x[CAPACITY];
        for (size_t slot = 0; slot < SHORT_ONSETS && w->common->windows < LEARNING_WINDOWS; slot++) group->were_apart[slot] = group->apart;
        group->level = dot(effect, x, CAPACITY + 1) + w->turns[g].bend + x[SHAPE];
        group->at_rest = dot(effect, x, STATES) + w->turns[g].bend - effect[RESISTANCE] * x[RESISTANCE];
        group->per_ampere = -x[RESISTANCE];
    }
}

static double median_of_three(double a, double b, double c) { return fmax(fmin(a, b), fmin(fmax(a, b), c)); }

/* Of the groups' values in `scratch`. */
static double shared(const Watch *w, size_t g) {
    double ring[7];
    for (size_t k = 0; k < 7; k++) ring[k] = w->scratch[(g + w->count + k - 3) % w->count];
    double left = median_of_three(ring[0], ring[1], ring[2]), right = median_of_three(ring[4], ring[5], ring[6]);
    double low = fmin(fmin(left, right), fmin(fmax(ring[2], ring[4]), 0));
    double high = fmax(fmax(left, right), fmax(fmin(ring[2], ring[4]), 0));
    return fmin(fmax(ring[3], low), high);
}

static void weigh_onset(Watch *w, const Window *window, size_t slot) {
    size_t count = w->count;
    double reach = w->common->reach[slot], passed = w->common->travelled[slot] / SHAPE_LENGTH, before = 0;
    for (size_t g = 0; g < count; g++) {
        double raw = w->groups[g].matched[slot] / sqrt(w->groups[g].information[slot] + 1e-12);
        if (g) w->scratch[g - 1] = fabs(raw - before);
        before = raw;
    }
    sort_scratch(w, count - 1);
    double scatter = fmax(w->scratch[(count - 3) / 2] * (1 - 1 / sqrt((double)count)) / MEDIAN_STEP, 1);
    double leak = w->self_discharge * w->capacity / fmax(window->mean[MEAN_VOLTAGE], 1);
    double least = slot < SHORT_ONSETS ? leak : CONNECTION_FLOOR * window->resistance;
    double bump = BUMP * w->slope_doubt * passed / (1 + passed * passed);
    for (size_t g = 0; g < count; g++)
        w->scratch[g] = reach > 0 ? w->groups[g].matched[slot] / (w->groups[g].information[slot] + 1e-12) : 0;
    for (size_t g = 0; g < count; g++) {
        Turn *turn = w->turns + g;
        double variance = square(scatter) / (w->groups[g].information[slot] + 1e-12), common = shared(w, g);
        double rare = (square(w->jump) + square(bump * w->groups[g].level)) / square(reach + 1e-9);
        turn->size[slot] = w->scratch[g], turn->own[slot] = w->scratch[g] - common;
        turn->match[slot] = square(w->scratch[g]) / variance;
        turn->plain_doubt[slot] = sqrt(variance + square(least));
        turn->doubt[slot] = sqrt(variance + square(least) + rare + square(SHARING * common));
    }
}
