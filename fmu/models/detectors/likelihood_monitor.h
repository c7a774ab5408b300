/* One update: filter, search, verdict. See blocks/detectors/likelihood/monitor.py. */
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

static inline uint64_t pace_after(uint64_t updates, double reviews) {
    uint64_t pace = 1;
    while (2 * pace * (uint64_t)reviews <= updates) pace *= 2;
    return pace;
}

static inline double pace_of(const Detector *d) {
    EACH(k, d->sensors) if (d->is->waiting || d->sensor[k].stuck) return 1;
    return d->is->events ? fmin((double)pace_after((uint64_t)d->is->since, d->REVIEWS), d->LONGEST_PACE) : d->LONGEST_PACE;
}

/* Follows the known faults, and lets the readings stray as far as those may be wrong. */
static inline void review(Detector *d, double updates) {
    double *powers = d->shares;
    copy(powers, cleaned_estimate(d) + d->first_power, d->sensors + 1);
    tracks_follow(d, powers, updates * d->period);
    tracks_prepare(d, powers, updates);
    EACH(i, d->modes) {
        double forcing = 0, *field = d->followed_field + i;
        EACH_TRACK(zone) forcing += powers[zone] * d->patterns[zone * d->modes + i];
        EACH(update, (size_t)updates) *field += d->step[i] = (d->decay[i] - 1) * *field + d->gain[i] * forcing;
        d->fault_field[i] = *field;
    }
    add_located_field(d, d->is->now + d->period, 1, d->fault_field);
    add_located_field(d, d->is->now + d->period, 1, d->step);
    add_located_field(d, d->is->now, -1, d->step);
    double smoothness = located_count(d) == 1 && zone_of(d, 0) == d->sensors ? d->SMOOTHNESS : 1;
    EACH(k, d->sensors) {
        Sensor *s = d->sensor + k;
        double rise = smoothness * dot(d->sensor_modes + k * d->modes, d->step, d->modes);
        double slack = square(d->SLOPE_ERROR * rise) + square(d->BEND_ERROR * (rise - s->rise) / updates);
        s->slack = fmax(slack, pow(0.7, updates) * s->slack);
        s->rise = rise;
        s->chills *= pow(d->cooling, updates);
        s->chilled *= s->chills > 0.3;
    }
}

/* Leaves the filter's innovation in `white`. A glitch gets an infinite noise. */
static inline void screen(Detector *d) {
    const double *cleaned = cleaned_estimate(d);
    EACH(k, d->sensors) {
        Sensor *s = d->sensor + k;
        double expected = expected_reading(d, k, cleaned), variance = 0, was_calm = s->calm;
        if (s->stuck) s->noise = INFINITY;
        if (s->stuck || s->failed) s->suspected = d->is->now;
        s->stuck = !s->flat_time ? 0 : s->stuck && s->overdue ? STUCK : s->stuck;
        s->innovation = 0;
        if (s->noise < INFINITY) {
            s->innovation = s->window.mean - s->window.shift * s->moved - expected;
            variance = expected_variance(d, k) + s->noise;
            s->calm = square(s->innovation) < square(d->ORDINARY) * variance;
            if (was_calm && square(s->innovation) > square(d->SUDDEN) * variance) s->noise = INFINITY;
        }
        s->is_used = variance > 0;
        s->climbing = !was_calm && s->window.rise - s->moved > d->ORDINARY * sqrt(2 * s->sample_noise + variance);
        d->white[k] = s->innovation + (expected - expected_reading(d, k, d->estimate));
    }
}

static inline void refit(Detector *d) {
    mark_free_zones(d);
    d->strength = locator_refit(d);
}

static inline int try_split(Detector *d, double needed) {
    mark_free_zones(d);
    if (located_count(d) != 1 || !locator_split(d, d->strength + needed)) return 0;
    tracks_commit(d);
    return 1;
}

static inline void locate(Detector *d, double elapsed) {
    Scalars *is = d->is;
    if (fmod(is->since, fmax((double)pace_after((uint64_t)is->since, 4), 8)) == 0) {
        if (located_count(d) == 2) locator_split(d, 0);
        try_split(d, square(d->threshold) * tempering(d, d->strength));
    }
    if (d->extreme >= d->CALM * d->threshold) return;
    tracks_commit(d);
    size_t count = located_count(d);
    double lasting = 0;
    EACH(source, count) lasting = fmax(lasting, lasting_share(d, source));
    int is_over = d->strength < square(fmin(d->DOUBTFUL, 0.6 * d->threshold)) || lasting < d->OVER;
    is->doubtful = is_over ? is->doubtful + elapsed : 0;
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
            refit(d);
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

/* Acts on a statistic beyond the threshold. 0: wait for more evidence. */
static inline int judge(Detector *d) {
    double waiting = ++d->is->waiting, limit = fmax(nearbyint(d->PATIENCE / d->period), 2);
    double top = 0, squared = -1, size = 0, information;
    size_t slot = 0, k = 0;
    EACH(onset, d->slots) EACH(h, d->hypotheses) {
        double score = evidence(d, &d->search, onset, causes_of(d, h), &information), each = square(score) / information;
        if (h < d->sources) {
            top = fmax(top, d->squared[onset * d->sources + h] = each);
            d->sizes[onset * d->sources + h] = score / information;
        } else if (each > squared) {
            squared = each, size = score / information, slot = onset, k = h - d->sources;
        }
    }
    double lead = squared - top, known = fmax(d->track[k].peak, d->track[k].finding[POWER_AT]);
    d->is->kept_slot = (double)slot;
    Sensor *s = d->sensor + k;
    if (s->is_used && s->flat_time > 1.25 * (d->is->now - d->search.onsets[slot])) {
        s->stuck = SET_ASIDE;
        return 1;
    }
    int is_suspect = s->jumped || s->chilled || d->is->now - s->suspected < d->WARINESS;
    int warms = s->climbing || (is_suspect && size > 0 && s->jumped + size > d->WARMING);
    if (lead > -d->MARGIN && !warms && fabs(size) > d->SWITCHING_JUMP * known) {
        int is_flat = d->surprise[slot] - 1.0001 * squared < 3 * d->MARGIN || size < 0;
        if (is_flat && lead > d->MARGIN && waiting > (size < 0 ? 1 : fmax(floor(limit / 2), 2))) {
            take_over(d);
            bank_error(d, &d->search, slot, d->sources + k, d->vector);
            filter_accept(d, d->vector, size);
            double sum = s->jumped + size;
            s->jumped = fabs(sum) < fmax(d->REPORTED_JUMP, 0.2 * fabs(size)) ? 0 : sum;
            return 1;
        }
        if (is_flat && waiting <= limit) return 0;
    }
    return judge_heat(d, top, waiting <= nearbyint(d->PATIENCE / d->period));
}

static inline void scan(Detector *d, const double *causes, size_t count) {
    d->extreme = d->is->statistic = 0;
    EACH(slot, d->slots) EACH(h, count) {
        double information, score = evidence(d, &d->search, slot, causes + h * d->causes, &information);
        d->extreme = fmax(d->extreme, fabs(score) / sqrt(information));
        if (h + d->sensors < count) d->is->statistic = fmax(d->is->statistic, score / sqrt(information));
    }
}

static inline void score_hypotheses(Detector *d, double pace) {
    if (located_count(d)) {
        bank_correct(d, &d->locator);
        if (pace == 1) refit(d);
        const double *cause = located_cause(d), *seen = d->seen + (size_t)d->is->slot * d->causes;
        EACH(k, d->sensors) d->white[k] -= dot(seen + k * d->slots * d->causes, cause, d->causes);
    }
    bank_correct(d, &d->search);
    EACH(slot, d->slots) d->surprise[slot] += dot(d->white, d->white, d->sensors) - 2 * (double)d->sensors;
    scan(d, d->probe_causes, d->probes);
    if (d->extreme > d->NOTABLE * d->threshold) scan(d, d->hypothesis_causes, d->hypotheses);
}

static inline void conclude(Detector *d, double pace) {
    Scalars *is = d->is;
    int is_quiet = d->extreme < d->threshold;
    if (is_quiet && fmod(is->since, pace) != 0) return;
    if (located_count(d) && pace > 1) refit(d);
    if (is_quiet) {
        is->waiting = 0;
        if (located_count(d)) locate(d, pace * d->period);
    } else if (judge(d)) {
        EACH(slot, d->slots) bank_forget(d, &d->search, slot);
        clear(d->surprise, d->slots);
        is->waiting = is->since = 0;
        is->events++;
    }
    if (is->events) review(d, is_quiet ? pace : 1);
}

/* Takes the sensors' windows, which began at `start`, and the loads that follow the modes in `load`. */
static inline void monitor_update(Detector *d, double jolt, double start) {
    double pace = pace_of(d);
    d->is->now = start + d->period / 2;
    d->is->since++;
    add_onset(d);
    open_loop(d);
    EACH(k, d->sensors) health_weigh(d, k);
    copy(d->kept, d->first_kept, d->states);
    EACH_TRACK(zone) {
        size_t row = d->first_power + zone;
        EACH(i, d->modes) d->coupling[i * d->states + row] = d->gain[i] * d->patterns[zone * d->modes + i];
        d->kept[row] = is_on(d, zone) ? 1 : exp(-d->period / d->FADING);
    }
    filter_predict(d, jolt);
    transit(d, d->search.errors, d->slots * d->causes);
    if (located_count(d)) transit(d, d->locator.errors, d->slots * d->causes);
    screen(d);
    filter_correct(d);
    score_hypotheses(d, pace);
    conclude(d, pace);
}

#endif
