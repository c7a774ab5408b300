/* Which group has a fault, and of which kind. See verdicts.py and balancing.py. */
#include "voltages_filters.h"

#define LEAD 6.0
#define LEAD_SHARE 0.02
#define LARGEST_FALL 2.0
#define PLAUSIBLE 9.0
#define REVISION 1.5
#define TOGETHER 0.4
#define TOGETHER_SCORE 2.5
#define FOLLOWING_SCORE 1.5
#define WARMED 0.1
#define MIRRORED 0.4
#define FOLDING_DOUBT 0.3
#define ENDED 0.25
#define SMALLEST_RESISTOR 15.0
#define LEVEL_MARGIN 0.004
#define HIGH_LEVEL 0.01
#define DRAINING 2.5
#define UNSURE 2.0
#define BLURRED 2.0
#define PAUSE 3600.0

#define EACH_ONSET(slot, kind) for (size_t slot = BANK_EDGES[kind]; slot < BANK_EDGES[(kind) + 1]; slot++)

static size_t strongest(const double *sizes, const double *doubts, size_t kind) {
    size_t best = BANK_EDGES[kind];
    EACH_ONSET(slot, kind) if (fabs(sizes[slot] / doubts[slot]) > fabs(sizes[best] / doubts[best])) best = slot;
    return best;
}

static void onset_weights(double *weights, const double *sizes, const Turn *turn, double sign, size_t kind) {
    double most = 0, sum = 0;
    EACH_ONSET(slot, kind) most = fmax(most, weights[slot] = square(fmax(sign * sizes[slot] / turn->plain_doubt[slot], 0)));
    EACH_ONSET(slot, kind) sum += weights[slot] = weights[slot] >= most - PLAUSIBLE ? exp((weights[slot] - most) / 2) : 0;
    EACH_ONSET(slot, kind) weights[slot] /= sum;
}

static void fold(const Window *window, Group *group, const double *sizes, const double *doubts, const double *weights, size_t kind) {
    double mean[STATES] = {0};
    int keeps_leak = kind != IS_SHORT || group->raised[IS_SHORT];
    size_t states = keeps_leak ? STATES : LEAK;
    for (size_t s = 0; s < STATES; s++) EACH_ONSET(slot, kind) mean[s] += group->columns[s][STATES + slot] * weights[slot] * sizes[slot];
    for (size_t s = 0; s < states; s++) {
        for (size_t k = 0; k < states; k++) {
            double spread = (s == k ? square(FOLDING_DOUBT * mean[s]) : 0) - mean[s] * mean[k];
            EACH_ONSET(slot, kind)
                spread += group->columns[s][STATES + slot] * group->columns[k][STATES + slot] * weights[slot] * (square(sizes[slot]) + square(doubts[slot]));
            group->columns[s][k] += spread;
        }
        group->x[s] += mean[s];
    }
    if (!keeps_leak) {
        group->columns[OFFSET][OFFSET] += square(mean[LEAK] * window->mean[MEAN_VOLTAGE] * window->resistance);
        group->columns[CHARGE][CHARGE] += square(mean[CHARGE]);
    }
    restart(group, window->mean[MEAN_TIME]);
}

static int balancing_explains(Watch *w, double now, size_t slot, size_t g, double conductance) {
    Group *group = w->groups + g;
    double began = fmax(w->common->onsets[slot], group->restarted), then = group->were_apart[slot];
    if (began - group->bleeding_until > fmax(PAUSE, (now - began) / 2)) group->bleeding_from = began;
    int idle = w->balancing == BALANCES_IDLE && w->common->last_idle >= began;
    if (!(idle || w->balancing == BALANCES_ALWAYS) || conductance * SMALLEST_RESISTOR > 1) return 0;
    int is_highest = group->level >= HIGH_LEVEL;
    for (size_t k = 0; k < w->count; k++) is_highest &= group->level >= w->groups[k].level;
    if (!is_highest && (then < LEVEL_MARGIN || group->apart < -LEVEL_MARGIN)) return 0;
    int higher = 0, peers = 0; /* those that drain too, less those that don't */
    for (size_t k = 0; k < w->count; k++) {
        int drains = w->turns[k].size[slot] / w->turns[k].plain_doubt[slot] > DRAINING || w->groups[k].bleeding_until > began - PAUSE;
        double doubt = w->turns[k].plain_doubt[slot];
        int may_drain = drains || (doubt > BLURRED * w->turns[g].plain_doubt[slot] && w->turns[k].size[slot] + UNSURE * doubt > conductance);
        if (w->groups[k].were_apart[slot] > then + LEVEL_MARGIN) higher += 2 * may_drain - 1;
        if (w->groups[k].were_apart[slot] > then - LEVEL_MARGIN && k != g) peers += 2 * drains - 1;
    }
    if ((higher < 0 && !is_highest) || (peers <= 0 && now - group->bleeding_from > DAY)) return 0;
    group->bleeding_until = now;
    return 1;
}

static void raise_alarm(const Watch *w, double now, Group *group, const Turn *turn, const double *weights, size_t kind) {
    double first = INFINITY, last = -INFINITY, earliest = -INFINITY, latest = now, most = 0;
    EACH_ONSET(slot, kind) {
        double onset = fmax(w->common->onsets[slot], group->restarted);
        group->raised[kind] += weights[slot] * turn->own[slot];
        if (weights[slot] > 0) first = fmin(first, onset), last = fmax(last, onset);
        if (weights[slot] > most) most = weights[slot], group->began[kind][0] = onset;
    }
    EACH_ONSET(slot, kind) {
        double onset = fmax(w->common->onsets[slot], group->restarted);
        if (onset < first) earliest = fmax(earliest, onset);
        if (onset > last) latest = fmin(latest, onset);
    }
    if (earliest == -INFINITY) earliest = first;
    if (kind == IS_SHORT && group->bleeding_until >= group->bleeding_from && group->bleeding_from > -INFINITY) earliest = fmin(earliest, group->bleeding_from);
    group->began[kind][1] = earliest, group->began[kind][2] = latest;
}

static void judge(Watch *w, const Window *window, size_t kind, size_t best, size_t g) {
    Group *group = w->groups + g;
    const Turn *turn = w->turns + g;
    double size = turn->own[best], now = window->mean[MEAN_TIME], weights[ONSETS] = {0}, beside = -INFINITY;
    for (size_t k = g ? g - 1 : 0; k < g + 2 && k < w->count; k++)
        if (fabs(w->turns[k].own[best] + size) < MIRRORED * fabs(size)) return;
    onset_weights(weights, turn->own, turn, size > 0 ? 1 : -1, kind);
    int fresh = size > 0 && !group->raised[kind];
    if (fresh && kind == IS_SHORT) {
        for (size_t k = g > 2 ? g - 2 : 0; k < g + 3 && k < w->count; k++) beside = fmax(beside, w->groups[k].x[LEAK]);
        fresh = size > WARMED * beside && !balancing_explains(w, now, best, g, size - 2 * turn->doubt[best]);
    }
    if (fresh) raise_alarm(w, now, group, turn, weights, kind);
    fold(window, group, turn->own, turn->doubt, weights, kind);
    if (fresh && kind == IS_CONNECTION) group->sound_resistance = group->x[RESISTANCE] - group->raised[kind];
}

static void follow_run(Watch *w, const Window *window, size_t best, size_t g) {
    size_t count = w->count;
    double size = w->turns[g].size[best], sign = size > 0 ? 1 : -1, weights[ONSETS] = {0};
    for (size_t k = 0; k < count; k++) w->scratch[k] = sign * w->turns[k].size[best] / w->turns[k].plain_doubt[best];
    if (1 - w->turns[g].own[best] / size < TOGETHER || shared(w, g) < TOGETHER_SCORE) return;
    for (size_t back = 0; back < 2; back++) {
        for (size_t k = (g + count - back) % count;; k = (k + (back ? count - 1 : 1)) % count) {
            Group *member = w->groups + k;
            const Turn *turn = w->turns + k;
            if (!(w->scratch[k] > FOLLOWING_SCORE) || member->raised[IS_SHORT] || member->restarted == window->mean[MEAN_TIME]) break;
            onset_weights(weights, turn->size, turn, sign, IS_SHORT);
            fold(window, member, turn->size, turn->doubt, weights, IS_SHORT);
        }
    }
}

static double fault_size(const Group *group, size_t kind) {
    return kind == IS_SHORT ? group->x[LEAK] : group->x[RESISTANCE] - group->sound_resistance;
}

static double fault_doubt(const Group *group, size_t kind) {
    return sqrt(fabs(group->columns[FAULT_STATES[kind]][FAULT_STATES[kind]]));
}

static void clear_if_ended(Group *group, size_t kind, double now) {
    if (!(group->raised[kind] > 0 && fault_size(group, kind) + 2 * fault_doubt(group, kind) < ENDED * group->raised[kind])) return;
    group->raised[kind] = 0;
    if (kind != IS_SHORT) return;
    for (size_t s = 0; s < STATES; s++) group->x[LEAK] = group->columns[LEAK][s] = group->columns[s][LEAK] = 0;
    restart(group, now);
}

static void decide_groups(Watch *w, const Window *window) {
    double now = window->mean[MEAN_TIME], threshold = *w->threshold;
    for (size_t g = 0; g < w->count; g++) {
        const Group *group = w->groups + g;
        const Turn *turn = w->turns + g;
        double whole = 0, matches[KINDS] = {0};
        for (size_t slot = 0; slot < ONSETS; slot++) {
            whole = fmax(whole, fabs(turn->size[slot]) / turn->doubt[slot]);
            matches[slot >= SHORT_ONSETS] = fmax(matches[slot >= SHORT_ONSETS], turn->match[slot]);
        }
        if (!(whole > threshold && turn->used && group->moving) || group->restarted == now) continue;
        size_t likeliest = SHORT_ONSETS;
        EACH_ONSET(slot, IS_CONNECTION) if (turn->match[slot] > turn->match[likeliest]) likeliest = slot;
        if (turn->size[likeliest] < -LARGEST_FALL * (window->resistance + group->raised[IS_CONNECTION])) matches[IS_CONNECTION] = 0;
        if (fabs(matches[0] - matches[1]) < LEAD + LEAD_SHARE * fmin(matches[0], matches[1])) continue;
        size_t kind = matches[IS_SHORT] < matches[IS_CONNECTION], best = strongest(turn->own, turn->doubt, kind);
        if (fabs(turn->own[best] / turn->doubt[best]) > threshold * (group->raised[IS_SHORT] ? REVISION : 1)) judge(w, window, kind, best, g);
        else if (kind == IS_SHORT && !group->raised[IS_SHORT]) follow_run(w, window, strongest(turn->size, turn->doubt, kind), g);
    }
    for (size_t g = 0; g < w->count; g++)
        for (size_t kind = 0; kind < KINDS; kind++) clear_if_ended(w->groups + g, kind, now);
}
