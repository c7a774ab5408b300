/* The newest fault's place, power and onset. See blocks/detectors/likelihood/locator.py. */
#ifndef HOTZONE_LIKELIHOOD_LOCATOR_H
#define HOTZONE_LIKELIHOOD_LOCATOR_H

#include "likelihood_filter.h"

static inline size_t located_count(const Detector *d) { return (size_t)d->is->count; }
static inline size_t zone_of(const Detector *d, size_t source) { return (size_t)d->is->source[source].zone; }
static inline size_t column_of(const Detector *d, size_t source) { return (size_t)d->is->source[source].column; }
static inline double *weights_of(const Detector *d, size_t source) { return d->weights + source * d->slots * d->sources; }
static inline double *sizes_of(const Detector *d, size_t source) { return d->all_sizes + source * d->slots * d->sources; }
static inline int is_newborn(const Detector *d) { return d->is->now - d->is->found < d->NEWBORN; }
static inline int is_young(const Detector *d) { return d->is->now - d->is->found < d->YOUTH; }

static inline int is_located(const Detector *d, size_t zone) {
    EACH(source, located_count(d)) if (zone_of(d, source) == zone) return 1;
    return 0;
}

/* The best explanation, as causes. */
static inline const double *located_cause(Detector *d) {
    clear(d->cause, d->causes);
    EACH(source, located_count(d)) add_times(d->cause, causes_of(d, column_of(d, source)), d->is->source[source].size, d->causes);
    return d->cause;
}

/* The filter's estimate, with the fault that is being located. */
static inline const double *cleaned_estimate(Detector *d) {
    if (!located_count(d)) return d->estimate;
    const double *cause = located_cause(d);
    EACH(i, d->states)
        d->cleaned[i] = d->estimate[i] + dot(errors_at(d, &d->locator, i, (size_t)d->is->slot), cause, d->causes);
    return d->cleaned;
}

static inline void add_located_field(Detector *d, double now, double factor, double *field) {
    EACH(source, located_count(d)) EACH(i, d->modes) {
        const double *pattern = d->source_patterns + column_of(d, source) * 2 * d->modes;
        double rate = d->rates[i] + 1e-9, kick = pattern[d->modes + i];
        double lost = expm1(rate * (d->locator.onsets[(size_t)d->is->slot] - now));
        field[i] += factor * d->is->source[source].size * (kick + lost * (kick - pattern[i] / rate));
    }
}

static inline void locator_open(Detector *d, size_t zone, double squared) {
    Bank *own = &d->locator, *search = &d->search;
    double doubt = 1 + square(d->OPENING_ERROR) * squared;
    copy(own->errors, search->errors, d->states * d->slots * d->causes);
    copy(own->onsets, search->onsets, d->slots);
    EACH(i, d->slots * d->causes) own->scores[i] = search->scores[i] / doubt;
    EACH(i, d->slots * d->causes * d->causes) own->gram[i] = search->gram[i] / doubt;
    d->is->source[0].zone = (double)zone;
    d->is->found = d->is->now;
    d->is->count = 1;
}

static inline int may_pair(const Detector *d, size_t source, size_t other) {
    double apart = 0;
    EACH(k, d->sensors) apart += fabs(d->felt[source * d->sensors + k] - d->felt[other * d->sensors + k]);
    return class_of(d, source) != class_of(d, other) && class_of(d, source) < d->sensors &&
           is_lasting(d, source) == is_lasting(d, other) && apart > d->APART;
}

/* Every onset and place of one source, given the `other`'s place or NONE. Returns the best's index. */
static inline size_t fit_source(Detector *d, size_t other, Fit *fit) {
    EACH(h, d->sources) d->signature[h] = d->is_free[class_of(d, h)] && (other == NONE || may_pair(d, h, other));
    EACH(slot, d->slots) {
        const double *score = d->score + slot * d->sources, *information = d->information + slot * d->sources;
        const double *gram = d->locator.gram + slot * d->causes * d->causes;
        if (other != NONE) EACH(i, d->causes) d->cross[i] = dot(gram + i * d->causes, causes_of(d, other), d->causes);
        EACH(h, d->sources) {
            double size = score[h] / information[h], other_size = 0, squared = score[h] * size;
            if (other != NONE) {
                double cross = dot(d->cross, causes_of(d, h), d->causes);
                double left = score[h] - cross * score[other] / information[other];
                size = left / fmax(information[h] - square(cross) / information[other], 1e-9 * information[h]);
                other_size = (score[other] - cross * size) / information[other];
                squared = left * size + square(score[other]) / information[other];
            }
            size_t at = slot * d->sources + h;
            fit->squared[at] = d->signature[h] && size > 0 && (other == NONE || other_size > 0) ? squared : -1;
            fit->sizes[at] = size;
            fit->other_sizes[at] = other_size;
        }
    }
    return largest(fit->squared, d->slots * d->sources, 1);
}

static inline double locator_refit(Detector *d) {
    double strength = 0;
    d->fit_count = 0;
    EACH(at, d->slots * d->sources)
        d->score[at] = evidence(d, &d->locator, at / d->sources, causes_of(d, at % d->sources), d->information + at);
    EACH(source, located_count(d)) {
        Fit *fit = d->fits + source;
        size_t best = fit_source(d, located_count(d) == 2 ? column_of(d, 1 - source) : NONE, fit);
        if (fit->squared[best] < 0) return 0;
        d->fit_count++;
        d->is->slot = (double)(best / d->sources);
        d->is->source[source].column = (double)(best % d->sources);
        d->is->source[source].size = fit->sizes[best];
        d->is->source[1 - source].size = fit->other_sizes[best];
        strength = fit->squared[best];
    }
    return strength;
}

/* Turns to the best pair, if its strength is above `top`. */
static inline int locator_split(Detector *d, double top) {
    size_t pair[2] = {NONE, NONE};
    EACH(is_burst, is_newborn(d) ? 1u : 2u) EACH(zone, d->sensors) {
        size_t column = (is_burst ? d->sources : d->wide) - d->sensors + zone;
        for (int round = 0; round < 4 && d->is_free[zone]; round++) {
            size_t best = fit_source(d, column, &d->trial), other = column;
            double squared = d->trial.squared[best], size = d->trial.sizes[best], partner = d->trial.other_sizes[best];
            if (squared < 0) break;
            column = best % d->sources;
            double strength = squared - (is_burst ? d->BURSTS_HANDICAP : 0) * tempering(d, squared);
            if (!(strength > top && fmin(size, partner) > d->LEAST_PARTNER * fmax(size, partner))) continue;
            top = strength;
            pair[0] = other;
            pair[1] = column;
        }
    }
    if (pair[0] == NONE) return 0;
    size_t is_swapped =
        class_of(d, pair[1]) == zone_of(d, 0) || (located_count(d) == 2 && class_of(d, pair[0]) == zone_of(d, 1));
    EACH(source, 2) d->is->source[source].column = (double)pair[source ^ is_swapped];
    d->is->count = 2;
    locator_refit(d);
    return 1;
}

static inline double lasting_share(Detector *d, size_t source) {
    marginalise(d, weights_of(d, source));
    return total(d->by_source, d->wide + 1);
}

static inline void favour_lasting(Detector *d, size_t source) {
    size_t cells = d->slots * d->sources, zone = class_of(d, column_of(d, source));
    const Fit *fit = d->fits + source;
    double *lasting = d->trial.squared;
    EACH(at, cells) {
        size_t h = at % d->sources;
        lasting[at] = is_lasting(d, h) && class_of(d, h) == zone ? fit->squared[at] : -1;
    }
    if (lasting[largest(lasting, cells, 1)] < 0) return;
    bank_weights(d, &d->locator, lasting, fit->sizes, lasting);
    scale(weights_of(d, source), 1 - d->NEWBORN_LASTING, cells);
    add_times(weights_of(d, source), lasting, d->NEWBORN_LASTING, cells);
}

static inline void locator_commit(Detector *d) {
    size_t count = located_count(d), whole = d->sensors;
    if (d->fit_count < count) return;
    EACH(source, count) {
        const Fit *fit = d->fits + source;
        bank_weights(d, &d->locator, fit->squared, fit->sizes, weights_of(d, source));
        if (is_newborn(d) && lasting_share(d, source) < d->NEWBORN_LASTING) favour_lasting(d, source);
        EACH(at, d->slots * d->sources) sizes_of(d, source)[at] = fmax(fit->sizes[at], 1e-9);
        if (count == 2) d->is->source[source].zone = d->classes[column_of(d, source)];
    }
    if (count == 2) return;
    marginalise(d, d->weights);
    size_t likeliest = largest(d->shares, whole, 1), zone = zone_of(d, 0);
    if (zone == whole) zone = d->shares[whole] < d->STILL_CELL_WIDE ? likeliest : whole;
    else if (d->shares[whole] > d->TO_CELL_WIDE) zone = whole;
    else if (d->shares[likeliest] > d->SWITCH_ZONE * (1 - d->shares[whole])) zone = likeliest;
    d->is->source[0].zone = (double)zone;
}

typedef struct {
    double mean, variance;
} Moments;

static inline Moments moments_of(const double *weights, const double *values, size_t count, size_t stride) {
    Moments result = {0, 0};
    EACH(i, count) result.mean += weights[i] * values[i * stride];
    EACH(i, count) result.variance += weights[i] * square(values[i * stride] - result.mean);
    return result;
}

static inline void write_interval(const Detector *d, Moments moments, double low, double high, double *three) {
    double reach = d->INTERVAL * sqrt(moments.variance), ends[] = {0, -reach, reach};
    EACH(i, 3) three[i] = fmin(fmax(moments.mean + ends[i], low), high);
}

/* Writes the source's estimates into a finding, and the probability of each place. */
static inline void describe_source(Detector *d, size_t source, double *finding, double *chances) {
    size_t cells = d->slots * d->sources;
    int is_wide = zone_of(d, source) == d->sensors, lasts = is_wide || lasting_share(d, source) > 0.5;
    double *weights = d->trial.squared, *logarithms = d->trial.sizes, *by_onset = d->trial.other_sizes;
    EACH(at, cells) {
        size_t h = at % d->sources;
        int fits = (class_of(d, h) == d->sensors) == is_wide && is_lasting(d, h) == lasts;
        weights[at] = fits ? weights_of(d, source)[at] + 1e-300 : 0;
        logarithms[at] = fits ? log(sizes_of(d, source)[at]) : 0;
    }
    double sum = total(weights, cells);
    EACH(at, cells) weights[at] /= sum;
    marginalise(d, weights);
    by_place(d, chances);
    EACH(axis, 2) {
        Moments along = moments_of(chances, d->positions + axis, d->places, 2);
        along.variance += square(d->spacing[axis]) / 12 + square(d->DISTANCE_ERROR * dot(chances, d->distances, d->places));
        write_interval(d, is_wide ? (Moments){0, 0} : along, 0, d->extent[axis], finding + X_AT + 3 * axis);
    }
    Moments power = moments_of(weights, logarithms, cells, 1);
    double information = d->information[(size_t)d->is->slot * d->sources + column_of(d, source)];
    power.variance += square(d->POWER_ERROR) + square(d->NEAR_SENSOR_ERROR) * dot(chances, d->near_sensor, d->places);
    power.variance += 1 / fmax(square(d->is->source[source].size) * information, 1);
    EACH(slot, d->slots) by_onset[slot] = total(weights + slot * d->sources, d->sources);
    Moments onset = moments_of(by_onset, d->locator.onsets, d->slots, 1);
    onset.variance += square(d->period + (d->is->found - onset.mean) / 8);
    double late = d->crossing / 2 * total(d->by_source, d->deep);
    onset = (Moments){onset.mean - late, onset.variance + square(late)};
    if (!lasts) {
        power.variance += square(d->BURST_POWER_ERROR);
        onset = (Moments){onset.mean - d->BURST / 2, onset.variance + square(d->BURST)};
    }
    write_interval(d, power, -INFINITY, INFINITY, finding + POWER_AT);
    EACH(i, 3) finding[POWER_AT + i] = exp(finding[POWER_AT + i]);
    write_interval(d, onset, -INFINITY, d->is->found, finding + ONSET_AT);
}

/* Adds the source to the filter as a Gaussian, and writes its mean pattern. */
static inline void absorb_source(Detector *d, size_t source, double *pattern) {
    size_t states = d->states;
    double *error = d->vector, watts = 0;
    clear(d->mean, states);
    clear(d->matrix, states * states);
    clear(pattern, d->modes);
    EACH(at, d->slots * d->sources) {
        size_t h = at % d->sources;
        double weight = weights_of(d, source)[at], size = sizes_of(d, source)[at];
        if (!weight) continue;
        bank_error(d, &d->locator, at / d->sources, h, error);
        error[d->first_power + zone_of(d, source)] += is_lasting(d, h);
        scale(error, size, states);
        add_times(d->mean, error, weight, states);
        EACH(i, states) add_times(d->matrix + i * states, error, weight * error[i], i + 1);
        add_times(pattern, d->forcings + h * d->modes, weight * size, d->modes);
        watts += weight * size;
    }
    scale(pattern, 1 / watts, d->modes);
    add_times(d->estimate, d->mean, 1, states);
    EACH(i, states) EACH(j, states) {
        double second = d->matrix[j > i ? j * states + i : i * states + j];
        d->covariance[i * states + j] += (1 + square(d->SIZE_ERROR)) * second - d->mean[i] * d->mean[j];
    }
}

#endif
