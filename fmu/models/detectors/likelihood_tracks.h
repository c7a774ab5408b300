/* The faults that have been found. See blocks/detectors/likelihood/tracks.py. */
#ifndef HOTZONE_LIKELIHOOD_TRACKS_H
#define HOTZONE_LIKELIHOOD_TRACKS_H

#include "likelihood_locator.h"

#define EACH_TRACK(zone) EACH(zone, d->sensors + 1)

static inline int is_on(const Detector *d, size_t zone) { return d->track[zone].finding[EPISODE] != 0; }

static inline int is_idle(const Detector *d) {
    EACH_TRACK(zone) if (is_on(d, zone) || d->track[zone].unsteady >= d->NEGLIGIBLE) return 0;
    return 1;
}

static inline void mark_free_zones(Detector *d) {
    EACH_TRACK(zone) d->is_free[zone] = !is_on(d, zone) || is_located(d, zone);
}

/* Sets how each power may change, and the heat that they may cause elsewhere. */
static inline void tracks_prepare(Detector *d, const double *powers, double updates) {
    double located = 0;
    EACH(source, located_count(d)) located += d->is->source[source].size * (column_of(d, source) < d->wide);
    EACH_TRACK(zone) {
        Track *track = d->track + zone;
        track->drift = (square(d->POWER_DRIFT * powers[zone]) + track->restless / d->SETTLING) * d->period;
        track->restless *= exp(-updates * d->period / d->SETTLING);
        track->peak *= pow(d->cooling, updates);
        track->unsteady *= pow(d->cooling, updates);
    }
    EACH(k, d->sensors) {
        double leak = d->LEAK * located;
        EACH_TRACK(zone) leak += (fabs(powers[zone]) + sqrt(d->track[zone].restless)) * d->leaks[zone * d->sensors + k];
        d->sensor[k].unknown = leak;
    }
}

static inline void begin_episode(Detector *d, Track *track) {
    track->finding[EPISODE] = ++d->is->episodes;
    track->quiet = 0;
}

static inline void tracks_commit(Detector *d) {
    size_t before = (size_t)d->is->reported;
    double episodes[2] = {0, 0};
    EACH(source, before) {
        double *finding = d->track[zone_of(d, source)].finding;
        episodes[source] = finding[EPISODE];
        clear(finding, FINDING);
    }
    locator_commit(d);
    d->is->reported = d->is->count;
    EACH(source, located_count(d)) {
        size_t zone = zone_of(d, source);
        if (source < before) d->track[zone].finding[EPISODE] = episodes[source];
        else begin_episode(d, d->track + zone);
        describe_source(d, source, d->track[zone].finding, d->chances + zone * d->places);
    }
}

static inline void widen(Detector *d, size_t zone) {
    double *finding = d->track[zone].finding, *chances = d->chances + zone * d->places, *inside = d->signature;
    EACH(h, d->sources) d->by_source[h] = (class_of(d, h) == zone) * d->prior[h];
    by_place(d, inside);
    double sum = total(inside, d->places);
    EACH(axis, zone < d->sensors ? 2u : 0u) {
        double *three = finding + X_AT + 3 * axis, variance = 0;
        EACH(place, d->places) {
            double chance = (chances[place] + inside[place] / sum) / 2;
            variance += chance * square(d->positions[2 * place + axis] - three[0]);
        }
        write_interval(d, (Moments){three[0], variance}, 0, d->extent[axis], three);
    }
    finding[POWER_AT + 2] *= d->UNSTEADY_POWER;
    finding[ONSET_AT + 1] -= d->SETTLING;
    copy(d->track[zone].described, finding, FINDING);
}

static inline void take_over(Detector *d) {
    if (!located_count(d)) return;
    add_located_field(d, d->is->now, 1, d->followed_field);
    EACH(source, located_count(d)) {
        size_t zone = zone_of(d, source);
        Track *track = d->track + zone;
        absorb_source(d, source, d->patterns + zone * d->modes);
        double lasts = lasting_share(d, source) > 0.5 ? 1 : d->BURST / d->BURST_FELT;
        marginalise(d, weights_of(d, source));
        EACH(k, d->sensors) {
            Moments felt = moments_of(d->by_source, d->felt + k, d->sources, d->sensors);
            d->leaks[zone * d->sensors + k] = d->LEAK + 2 * sqrt(felt.variance);
        }
        track->column = (double)lasting_at(d, largest(d->by_source, d->sources, 1));
        track->peak = fmax(track->peak, lasts * track->finding[POWER_AT]);
        copy(track->described, track->finding, FINDING);
        if (is_young(d)) track->unsteady = track->peak;
    }
    d->is->count = d->is->reported = 0;
}

/* The search's hypothesis at this slot and column has joined the track. */
static inline void track_change(Detector *d, size_t zone, size_t slot, size_t column, double size) {
    Track *track = d->track + zone;
    bank_error(d, &d->search, slot, column, d->vector);
    d->vector[d->first_power + zone] += is_lasting(d, column);
    filter_accept(d, d->vector, size);
    track->restless = fmax(track->restless, square(size));
    track->unsteady = fmax(fmax(track->unsteady, track->peak), -d->estimate[d->first_power + zone]);
}

static inline int is_new(const Detector *d, size_t zone, double watts) {
    double power = d->estimate[d->first_power + zone], least = fmax(d->ECHO * d->track[zone].peak, -0.5 * power);
    EACH_TRACK(other) if (other != zone) least = fmax(least, d->CROSS_ECHO * d->track[other].unsteady);
    return power + watts > least;
}

static inline void track_aim(Detector *d, size_t zone, size_t column) {
    copy(d->patterns + zone * d->modes, d->forcings + column * d->modes, d->modes);
    d->track[zone].column = (double)lasting_at(d, column);
    EACH(k, d->sensors) d->leaks[zone * d->sensors + k] = d->LEAK;
    clear(d->track[zone].described, FINDING);
}

static inline void report_power(const Detector *d, Track *track, double power, double deviation) {
    const double *first = track->described + POWER_AT;
    double *three = track->finding + POWER_AT, doubt = d->INTERVAL * deviation / power;
    three[0] = power;
    three[1] = power * exp(-hypot(log(first[1] / first[0]), doubt));
    three[2] = power * exp(hypot(log(first[2] / first[0]), doubt));
}

static inline void revive(Detector *d, Track *track, double power, double deviation) {
    double now = d->is->now;
    copy(track->finding, track->described, FINDING);
    begin_episode(d, track);
    copy(track->finding + ONSET_AT, (double[]){now - d->SETTLING / 2, now - 2 * d->SETTLING, now}, 3);
    report_power(d, track, power, deviation);
}

/* What was no alarm has turned into heat, which the search must see. */
static inline void disown(Detector *d, size_t zone) {
    size_t row = d->first_power + zone;
    EACH(i, d->states) d->covariance[row * d->states + i] = d->covariance[i * d->states + row] = 0;
    d->estimate[row] = d->track[zone].restless = d->track[zone].unsteady = 0;
}

static inline void tracks_follow(Detector *d, const double *powers, double elapsed) {
    double highest = 0;
    EACH_TRACK(zone) highest = is_on(d, zone) ? INFINITY : fmax(highest, d->track[zone].peak);
    EACH_TRACK(zone) {
        Track *track = d->track + zone;
        double power = powers[zone], deviation = sqrt(fabs(*variance_of(d, d->first_power + zone))), peak = track->peak;
        if (is_located(d, zone)) continue;
        if (!is_on(d, zone)) {
            if (track->described[EPISODE] && power - 3 * deviation > d->REVIVAL * peak) revive(d, track, power, deviation);
            else if (power - 3 * deviation > d->REVIVAL * highest) disown(d, zone);
            continue;
        }
        track->peak = fmax(peak, power - deviation);
        int is_gone = power < fmin(0.3 * peak, 0.05 * peak + 2 * deviation) && deviation < 0.3 * peak;
        int is_settled = power > fmax(0.5 * peak, 2 * deviation) && track->restless < square(0.1 * power);
        double pace = is_gone ? 1 : d->UNSURE_PACE * (power < deviation);
        track->quiet = pace ? track->quiet + pace * elapsed : 0;
        if (track->quiet >= d->CLEARING) clear(track->finding, FINDING);
        else if (is_settled || power - 2 * deviation > track->finding[POWER_AT]) report_power(d, track, power, deviation);
    }
}

#endif
