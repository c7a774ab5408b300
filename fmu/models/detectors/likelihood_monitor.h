/* One update: filter, search, verdict. See blocks/likelihood/monitor.py. */
#ifndef HOTZONE_LIKELIHOOD_MONITOR_H
#define HOTZONE_LIKELIHOOD_MONITOR_H

#include "likelihood_tracks.h"

static inline void add_onset(Detector *d) {
    Scalars *is = d->is;
    uint64_t count = (uint64_t)is->updates++;
    EACH(slot, d->slots) {
        if ((count && slot != slot_for(d, count)) || (is->waiting && (double)slot == is->kept_slot)) continue;
        bank_restart(d, &d->search, slot, is->now - d->period);
        d->surprise[slot] = 0;
    }
}

/* Moves the found faults' field on, and lets the readings stray as far as it may be wrong. */
static inline void allow_for_faults(Detector *d) {
    const double *powers = cleaned_estimate(d) + d->first_power;
    tracks_prepare(d, powers, d->load + d->modes + d->loads - d->sensors);
    EACH(i, d->modes) {
        double forcing = 0;
        EACH_TRACK(zone) forcing += powers[zone] * d->patterns[zone * d->modes + i];
        d->step[i] = (d->decay[i] - 1) * d->followed_field[i] + d->gain[i] * forcing;
        d->load[i] = d->followed_field[i] += d->step[i];
    }
    if (located_count(d)) {
        add_located_field(d, d->is->now, 1, d->load);
        add_located_field(d, d->is->now, 1, d->step);
        add_located_field(d, d->is->now - d->period, -1, d->step);
    }
    double smoothness = located_count(d) == 1 && zone_of(d, 0) == d->sensors ? d->SMOOTHNESS : 1;
    EACH(k, d->sensors) {
        Sensor *s = d->sensor + k;
        double rise = smoothness * dot(d->sensor_modes + k * d->modes, d->step, d->modes);
        s->slack = fmax(square(d->SLOPE_ERROR * rise) + square(d->BEND_ERROR * (rise - s->rise)), 0.7 * s->slack);
        s->rise = rise;
        *variance_of(d, d->first_wander + k) += s->slack;
        s->chills *= d->cooling;
        s->chilled *= s->chills > 0.3;
    }
}

/* Leaves the filter's innovation in `white`. A glitch gets an infinite noise. */
static inline void screen(Detector *d) {
    const double *cleaned = cleaned_estimate(d);
    EACH(k, d->sensors) {
        Sensor *s = d->sensor + k;
        double expected = expected_reading(d, k, cleaned);
        s->travel_expected = expected - cleaned[d->first_rounding + k] - s->fitted;
        s->innovation = 0;
        if (s->noise < INFINITY) {
            s->innovation = s->window.mean - s->window.shift * s->travel_expected - expected;
            if (is_glitch(d, k, expected_variance(d, k) + s->noise)) s->noise = INFINITY;
        }
        d->white[k] = s->innovation + (expected - expected_reading(d, k, d->estimate));
    }
}

static inline int try_split(Detector *d, double needed) {
    mark_free_zones(d);
    if (located_count(d) != 1 || !locator_split(d, d->strength + needed)) return 0;
    tracks_commit(d);
    return 1;
}

static inline void locate(Detector *d) {
    Scalars *is = d->is;
    uint64_t age = (uint64_t)++is->age;
    if (!(age & (age - 1)) || (age < 256 && age % 8 == 0)) {
        if (located_count(d) == 2) locator_split(d, 0);
        try_split(d, square(d->threshold) * tempering(d, d->strength));
    }
    if (d->extreme >= d->CALM * d->threshold) return;
    tracks_commit(d);
    size_t count = located_count(d);
    double lasting = 0;
    EACH(source, count) lasting = fmax(lasting, lasting_share(d, source));
    int is_over = d->strength < square(fmin(d->DOUBTFUL, 0.6 * d->threshold)) || lasting < d->OVER;
    is->doubtful = is_over ? is->doubtful + d->period : 0;
    if (is->doubtful < d->CONFIRMING) return;
    take_over(d);
    EACH(source, count) {
        clear(d->track[zone_of(d, source)].finding, FINDING);
        clear(d->track[zone_of(d, source)].described, FINDING);
    }
}

static inline size_t find_owner(const Detector *d, double top, int is_warm) {
    size_t owner = NONE;
    double lowest = top - d->MARGIN * tempering(d, top);
    EACH_TRACK(zone) {
        size_t column = (size_t)d->track[zone].column;
        size_t at = largest(d->squared + column, d->slots, d->sources) * d->sources + column;
        int is_echo = fabs(d->sizes[at]) < (is_warm ? d->ECHO : 1) * d->track[zone].peak;
        if (!((is_on(d, zone) || is_echo) && d->squared[at] > lowest)) continue;
        owner = zone;
        lowest = d->squared[at];
    }
    return owner;
}

/* Leaves the `probabilities` of the likelier sign alone, and returns whether that is warming. */
static inline int weigh_signs(Detector *d, int is_strong) {
    size_t cells = d->slots * d->sources;
    double *weights = d->probabilities, warm = 0;
    int doubts_cooling = is_strong && is_idle(d);
    EACH(k, d->sensors) doubts_cooling &= d->sensor[k].chills < 0.3;
    bank_weights(d, &d->search, d->squared, d->sizes, weights);
    EACH(at, cells) {
        if (d->sizes[at] > 0) warm += weights[at];
        else if (doubts_cooling) weights[at] *= d->COOLING_PRIOR;
    }
    int is_warm = warm > 0.5 * total(weights, cells);
    EACH(at, cells) weights[at] *= (d->sizes[at] > 0) == is_warm;
    return is_warm;
}

static inline void note_chill(Detector *d, size_t zone, double watts) {
    EACH_TRACK(other) if (watts <= d->track[other].peak) return;
    Sensor *s = d->sensor + zone;
    s->chilled += ++s->chills > 1.5;
}

static inline int judge_heat(Detector *d, double top, int is_patient) {
    size_t cells = d->slots * d->sources, whole = d->sensors;
    int is_strong = d->is->statistic > d->CALM * d->threshold, is_warm = weigh_signs(d, is_strong);
    double *weights = d->probabilities;
    marginalise(d, weights);
    double wide = d->shares[whole] / total(weights, cells);
    size_t zone = wide >= 0.9 ? whole : largest(d->shares, whole, 1);
    int is_unclear = top < square(d->threshold) || (0.2 < wide && wide < 0.9);
    if (is_patient && is_unclear && d->extreme < 2 * d->threshold) return 0;
    int is_elsewhere = is_warm && is_strong && !is_located(d, zone);
    double needed = fmax(0.7 * top, square(d->threshold) * tempering(d, d->strength) / 4);
    if ((is_elsewhere || is_located(d, whole)) && try_split(d, needed)) return 1;
    size_t young = is_young(d) ? located_count(d) : 0;
    take_over(d);

    EACH(at, cells) weights[at] *= class_of(d, at % d->sources) == zone;
    size_t best = largest(weights, cells, 1), owner = find_owner(d, top, is_warm);
    if (owner != NONE) {
        size_t column = (size_t)d->track[zone = owner].column;
        best = largest(d->squared + column, d->slots, d->sources) * d->sources + column;
    } else if (!is_on(d, zone)) {
        double logarithm = 0;
        EACH(at, cells) logarithm += weights[at] * log(fabs(d->sizes[at]) + 1e-9);
        double watts = exp(logarithm / total(weights, cells));
        if (is_warm && is_new(d, zone, watts)) {
            d->is->doubtful = d->track[zone].restless = 0;
            locator_open(d, zone, top);
            mark_free_zones(d);
            d->strength = locator_refit(d);
            tracks_commit(d);
            return 1;
        }
        if (watts > d->track[zone].peak) track_aim(d, zone, best % d->sources);
        if (!is_warm && zone < whole) note_chill(d, zone, watts);
    }
    EACH(source, young) if (zone_of(d, source) == zone) widen(d, zone);
    track_change(d, zone, best / d->sources, best % d->sources, d->sizes[best]);
    return 1;
}

static inline void accept_jump(Detector *d, size_t k, size_t slot, double size) {
    Sensor *s = d->sensor + k;
    take_over(d);
    bank_error(d, &d->search, slot, d->sources + k, d->vector);
    filter_accept(d, d->vector, size);
    s->jumped += size;
    if (fabs(s->jumped) < fmax(d->REPORTED_JUMP, 0.2 * fabs(size))) s->jumped = 0;
}

/* Acts on a statistic beyond the threshold. 0: wait for more evidence. */
static inline int judge(Detector *d) {
    double waiting = ++d->is->waiting, limit = fmax(nearbyint(d->PATIENCE / d->period), 2), top = 0;
    size_t jump = d->sources;
    EACH(slot, d->slots) EACH(h, d->hypotheses) {
        size_t from = slot * d->hypotheses + h, to = slot * d->sources + h;
        if (h >= d->sources) {
            if (square(d->evidence[from]) > square(d->evidence[jump])) jump = from;
            continue;
        }
        top = fmax(top, d->squared[to] = square(d->evidence[from]));
        d->sizes[to] = d->search.score[from] / d->search.information[from];
    }
    size_t slot = jump / d->hypotheses, k = jump % d->hypotheses - d->sources;
    double squared = square(d->evidence[jump]), size = d->search.score[jump] / d->search.information[jump];
    double lead = squared - top, known = fmax(d->track[k].peak, d->track[k].finding[POWER_AT]);
    d->is->kept_slot = (double)slot;
    if (lead > -d->MARGIN && !d->sensor[k].climbing && fabs(size) > d->SWITCHING_JUMP * known) {
        int is_flat = d->surprise[slot] - 1.0001 * squared < 3 * d->MARGIN || size < 0;
        if (is_flat && lead > d->MARGIN && waiting > (size < 0 ? 1 : fmax(floor(limit / 2), 2))) {
            accept_jump(d, k, slot, size);
            return 1;
        }
        if (is_flat && waiting <= limit) return 0;
    }
    return judge_heat(d, top, waiting <= limit);
}

static inline void score_hypotheses(Detector *d) {
    if (located_count(d)) {
        bank_correct(d, &d->locator);
        mark_free_zones(d);
        d->strength = locator_refit(d);
        const double *cause = located_cause(d), *seen = d->seen + (size_t)d->is->slot * d->causes;
        EACH(k, d->sensors) d->white[k] -= dot(seen + k * d->slots * d->causes, cause, d->drives);
    }
    bank_correct(d, &d->search);
    double surprise = dot(d->white, d->white, d->sensors) - 2 * (double)d->sensors, statistic = 0;
    d->extreme = 0;
    EACH(slot, d->slots) {
        d->surprise[slot] += surprise;
        EACH(h, d->hypotheses) {
            size_t at = slot * d->hypotheses + h;
            double evidence = d->evidence[at] = d->search.score[at] / sqrt(d->search.information[at]);
            if (fabs(evidence) > d->extreme) d->extreme = fabs(evidence);
            if (h < d->sources && evidence > statistic) statistic = evidence;
        }
    }
    d->is->statistic = statistic;
}

/* Takes the sensors' windows, which began at `start`, and the loads that follow the modes in `load`. */
static inline void monitor_update(Detector *d, double jolt, double start) {
    Scalars *is = d->is;
    is->now = start + d->period / 2;
    d->strength = 0;
    add_onset(d);
    int is_sure = is_idle(d);
    EACH(k, d->sensors) health_weigh(d, k, is_sure);
    copy(d->kept, d->first_kept, d->states);
    clear(d->coupling, d->modes * d->states);
    clear(d->load, d->modes);
    if (is->events) allow_for_faults(d);
    filter_predict(d, jolt);
    bank_predict(d, &d->search);
    if (located_count(d)) bank_predict(d, &d->locator);
    screen(d);
    filter_correct(d);
    score_hypotheses(d);
    if (d->extreme < d->threshold) {
        is->waiting = 0;
        if (located_count(d)) locate(d);
    } else if (judge(d)) {
        EACH(slot, d->slots) bank_forget(d, &d->search, slot);
        clear(d->surprise, d->slots);
        is->waiting = 0;
        is->events++;
    }
    const double *cleaned = cleaned_estimate(d);
    EACH(k, d->sensors) d->sensor[k].fitted = expected_reading(d, k, cleaned) - cleaned[d->first_rounding + k];
    if (is->events) tracks_follow(d, cleaned + d->first_power);
}

#endif
