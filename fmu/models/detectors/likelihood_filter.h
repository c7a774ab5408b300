/* The healthy filter, the banks and the sensors' health. See filter.py, bank.py and health.py. */
#ifndef HOTZONE_LIKELIHOOD_FILTER_H
#define HOTZONE_LIKELIHOOD_FILTER_H

#include "likelihood_design.h"

static inline double *variance_of(const Detector *d, size_t state) { return d->covariance + state * (d->states + 1); }

/* rows ← transition·rows. The transition is `kept` on its diagonal, `coupling` from the drivers and
 * powers to the modes, and the ambient's drift into its error. */
static inline void transit(const Detector *d, double *rows, size_t width) {
    size_t drift = d->first_power - 1;
    EACH(i, d->states) {
        double *row = rows + i * width;
        if (d->kept[i] != 1) scale(row, d->kept[i], width);
        if (i == drift - 1) add_times(row, row + width, d->period, width);
        for (size_t j = d->first_driver; i < d->modes && j < d->states; j++) {
            double factor = d->coupling[i * d->states + j];
            if (factor != 0) add_times(row, rows + j * width, factor, width);
        }
    }
}

/* Moves the open loop on. `d->load` gets its modes before that, ahead of the loads. */
static inline void open_loop(Detector *d) {
    size_t modes = d->modes;
    copy(d->load, d->nominal, modes);
    EACH(i, modes) d->nominal[i] = d->decay[i] * d->nominal[i] + dot(d->load_gain + i * d->loads, d->load + modes, d->loads);
    EACH(k, d->sensors)
        d->sensor[k].moved = dot(d->sensor_modes + k * modes, d->nominal, modes) - dot(d->sensor_modes + k * modes, d->load, modes);
}

static inline void filter_predict(Detector *d, double jolt) {
    size_t modes = d->modes, states = d->states, drivers = d->first_power - d->first_driver;
    size_t regressors = modes + d->loads + 1;
    double *loads = d->load + modes, *unknown = loads + d->loads - d->sensors;
    add_times(d->load, d->fault_field, 1, modes);
    EACH(k, d->sensors) unknown[k] = hypot(unknown[k], d->sensor[k].unknown);
    d->is->lagged_doubt += (1 - d->lag_decay[2]) * (loads[DOUBT_LOAD] - d->is->lagged_doubt);
    loads[DOUBT_LOAD] = fmax(loads[DOUBT_LOAD], d->is->lagged_doubt);
    d->load[regressors - 1] = 1;
    EACH(i, modes) EACH(j, drivers)
        d->coupling[i * states + d->first_driver + j] = dot(d->driver_gain + (i * drivers + j) * regressors, d->load, regressors);
    copy(d->observation, d->first_observation, d->sensors * states);
    EACH(lag, 2) {
        double *heat = d->is->lagged_heat + lag;
        *heat = loads[HEAT_LOAD] + d->lag_decay[lag] * (*heat - loads[HEAT_LOAD]);
        EACH(k, d->sensors) d->observation[k * states + d->first_lag + k + lag * d->sensors] = *heat;
    }
    EACH(k, d->sensors) d->kept[d->first_rounding + k] = d->sensor[k].rounding_kept;
    transit(d, d->estimate, 1);
    transit(d, d->covariance, states);
    EACH(i, states) EACH(j, states) d->matrix[j * states + i] = d->covariance[i * states + j];
    copy(d->covariance, d->matrix, states * states);
    transit(d, d->covariance, states);
    EACH(i, states) *variance_of(d, i) += d->process_noise[i];
    EACH(k, d->sensors) *variance_of(d, d->first_rounding + k) += d->sensor[k].rounding_gained;
    EACH(k, d->sensors) *variance_of(d, d->first_wander + k) += d->sensor[k].slack;
    EACH(zone, d->sensors + 1) *variance_of(d, d->first_power + zone) += d->track[zone].drift;
    EACH(i, modes) add_times(d->covariance + i * states, d->own_heat, jolt * square(d->margin) * d->own_heat[i], modes);
}

static inline double expected_reading(const Detector *d, size_t k, const double *estimate) {
    return dot(d->sensor_modes + k * d->modes, d->nominal, d->modes) +
           dot(d->observation + k * d->states, estimate, d->states);
}

static inline double expected_variance(const Detector *d, size_t k) {
    const double *row = d->observation + k * d->states;
    double sum = 0;
    EACH(i, d->states) if (row[i] != 0) sum += row[i] * dot(d->covariance + i * d->states, row, d->states);
    return sum;
}

/* Turns the innovation in `white` white, and leaves the matching `whitened` observation and `gains`. */
static inline void filter_correct(Detector *d) {
    size_t sensors = d->sensors, states = d->states;
    clear(d->gains, sensors * states);
    EACH(k, sensors) {
        double weight = 1 / sqrt(d->sensor[k].noise), *row = d->whitened + k * states;
        d->white[k] *= weight;
        EACH(i, states) {
            row[i] = weight * d->observation[k * states + i];
            if (row[i] != 0) add_times(d->gains + k * states, d->covariance + i * states, row[i], states);
        }
    }
    EACH(k, sensors) EACH(j, k + 1) {
        double *row = d->spread + k * sensors, *above = d->spread + j * sensors;
        double rest = dot(d->gains + k * states, d->whitened + j * states, states) + (j == k) - dot(row, above, j);
        row[j] = j == k ? sqrt(rest) : rest / above[j];
    }
    EACH(k, sensors) {
        const double *factor = d->spread + k * sensors;
        d->white[k] = (d->white[k] - dot(factor, d->white, k)) / factor[k];
        EACH(which, 2) {
            double *rows = which ? d->gains : d->whitened;
            EACH(j, k) add_times(rows + k * states, rows + j * states, -factor[j], states);
            scale(rows + k * states, 1 / factor[k], states);
        }
        const double *gain = d->gains + k * states;
        add_times(d->estimate, gain, d->white[k], states);
        EACH(i, states) add_times(d->covariance + i * states, gain, -gain[i], states);
    }
}

static inline void filter_accept(Detector *d, const double *error, double size) {
    add_times(d->estimate, error, size, d->states);
    EACH(i, d->states) add_times(d->covariance + i * d->states, error, square(size) * error[i], d->states);
}

static inline double *errors_at(const Detector *d, const Bank *bank, size_t state, size_t slot) {
    return bank->errors + (state * d->slots + slot) * d->causes;
}

/* Returns the score of a sum of causes from one onset, and writes its information. */
static inline double evidence(const Detector *d, const Bank *bank, size_t slot, const double *causes, double *information) {
    *information = 1 / square(d->LARGEST_POWER);
    EACH(i, d->causes) *information += causes[i] * dot(bank->gram + (slot * d->causes + i) * d->causes, causes, d->causes);
    return dot(bank->scores + slot * d->causes, causes, d->causes);
}

static inline void bank_error(const Detector *d, const Bank *bank, size_t slot, size_t column, double *error) {
    EACH(i, d->states)
        error[i] = dot(errors_at(d, bank, i, slot), causes_of(d, column), d->causes) + d->settled[column * d->states + i];
}

static inline void bank_forget(const Detector *d, Bank *bank, size_t slot) {
    clear(bank->scores + slot * d->causes, d->causes);
    clear(bank->gram + slot * d->causes * d->causes, d->causes * d->causes);
}

static inline void bank_restart(const Detector *d, Bank *bank, size_t slot, double onset) {
    EACH(i, d->states) clear(errors_at(d, bank, i, slot), d->causes);
    EACH(i, d->causes) errors_at(d, bank, i + 1 < d->causes ? i : d->first_driver, slot)[i] = 1;
    bank->onsets[slot] = onset;
    bank_forget(d, bank, slot);
}

/* Scores `white`, and leaves each cause's whitened signature in `seen`. */
static inline void bank_correct(Detector *d, Bank *bank) {
    size_t width = d->slots * d->causes, states = d->states;
    clear(d->seen, d->sensors * width);
    EACH(k, d->sensors) EACH(i, states) {
        double factor = d->whitened[k * states + i];
        if (factor != 0) add_times(d->seen + k * width, bank->errors + i * width, factor, width);
    }
    EACH(k, d->sensors) {
        EACH(i, states) {
            double gain = d->gains[k * states + i];
            if (gain != 0) add_times(bank->errors + i * width, d->seen + k * width, -gain, width);
        }
        EACH(slot, d->slots) {
            const double *seen = d->seen + k * width + slot * d->causes;
            add_times(bank->scores + slot * d->causes, seen, d->white[k], d->causes);
            EACH(i, d->causes) add_times(bank->gram + (slot * d->causes + i) * d->causes, seen, seen[i], d->causes);
        }
    }
}

static inline double tempering(const Detector *d, double squared) { return 1 + square(d->SIGNATURE_ERROR) * squared; }

/* `weights` may be `squared`. */
static inline void bank_weights(const Detector *d, const Bank *bank, const double *squared, const double *sizes,
                                double *weights) {
    size_t cells = d->slots * d->sources;
    double top = squared[largest(squared, cells, 1)], spread = 2 + 2 * square(d->placing_error) * top;
    EACH(slot, d->slots) EACH(h, d->sources) {
        size_t at = slot * d->sources + h;
        double prior = (d->is->now - bank->onsets[slot]) * d->prior[h] / (1 + fabs(sizes[at]) / d->USUAL_POWER);
        weights[at] = squared[at] < 0 ? 0 : exp(fmax((squared[at] - top) / spread, -60)) * prior;
    }
    scale(weights, 1 / total(weights, cells), cells);
}

/* Sums weights over the onsets into `by_source`, and that over each class into `shares`. */
static inline void marginalise(Detector *d, const double *weights) {
    clear(d->by_source, d->sources);
    clear(d->shares, d->sensors + 1);
    EACH(slot, d->slots) add_times(d->by_source, weights + slot * d->sources, 1, d->sources);
    EACH(h, d->sources) d->shares[class_of(d, h)] += d->by_source[h];
}

/* Sums `by_source` over the sources at each place. */
static inline void by_place(const Detector *d, double *chances) {
    clear(chances, d->places);
    EACH(h, d->sources) if (h != d->wide) chances[(size_t)d->place_of[h]] += d->by_source[h];
}

static inline size_t slot_for(const Detector *d, uint64_t update) {
    size_t level = 0;
    while (level < d->levels - 1 && !(update >> level & 1)) level++;
    uint64_t turn = (update >> (level + 1)) % (uint64_t)d->slots_per_level[level];
    return (size_t)total(d->slots_per_level, level) + (size_t)turn;
}

/* Sets the sensor's `noise` (infinite: unusable) and what becomes of its rounding error. */
static inline void health_weigh(Detector *d, size_t k) {
    Sensor *s = d->sensor + k;
    const Window *w = &s->window;
    s->noise = INFINITY;
    s->rounding_kept = 1;
    s->rounding_gained = s->overdue = 0;
    s->sample_noise = d->noise_variance[k];
    s->silent = w->present ? 0 : s->silent + d->period;
    if (!w->present) {
        if (!s->failed && s->silent >= d->SILENCE) s->failed = MISSING;
        return;
    }
    s->smallest_step = fmin(s->smallest_step, w->smallest_step);
    if (w->repeats) s->quantised = 1;
    double step = d->resolution, pairs = w->changes + w->repeats, weight = fmin(pairs / d->FROZEN_SAMPLES, 0.5);
    if (s->quantised && step < s->smallest_step && s->smallest_step < d->MAX_LEARNED_RESOLUTION) step = s->smallest_step;
    int is_lively = s->lively > d->LIVELY && s->jittery > d->JITTERY;
    int is_thawing = s->flat_samples > 0 && (is_lively || s->failed);
    s->flicker += (w->changes - pairs * s->flicker) / (d->HABIT_SAMPLES + pairs);
    if (w->changes || !w->repeats) {
        s->flat_samples = s->flat_time = s->travel = s->failed = 0;
        if (w->changes && !(is_lively && w->ends_flat)) {
            s->lively += weight * (w->changes / pairs - s->lively);
            s->jittery += weight * (w->reversals / pairs - s->jittery);
        }
    } else {
        if (!is_lively) s->lively *= 1 - weight;
        s->flat_samples += w->repeats;
        s->flat_time += d->period;
        s->travel += s->moved;
        if (is_lively && s->flat_samples >= d->FROZEN_SAMPLES && s->flat_time >= d->SILENCE) s->failed = STUCK;
    }
    if (s->failed || is_thawing || (is_lively && w->ends_flat)) return;
    double most = d->NOISE_GROWTH * fmax(s->roughness, s->sample_noise + square(d->flutter));
    s->samples = fmin(s->samples, d->HABIT_SAMPLES) + pairs;
    s->roughness += (fmin(w->roughness, most) - s->roughness) * pairs / fmax(s->samples, 1);
    double shown = s->samples < d->FIRST_SAMPLES ? INFINITY : s->roughness - square(step) / 12;
    if (shown > d->NOISIER * s->sample_noise)
        s->sample_noise = fmax(s->sample_noise, fmin(shown * (1 + d->FROZEN_SAMPLES / fmax(s->samples, 1)), square(d->MAX_LEARNED_NOISE)));
    double dither = step > 0 && step <= 1.001 * d->resolution ? fmin(sqrt(s->sample_noise) / step, s->flicker / 1.13) : 0;
    double undithered = exp(-4 * square(acos(-1) * dither)), inflation = square(d->margin);
    double rounding = square(step) / 12 * (undithered / fmax(w->changes, 1) + (1 - undithered) / w->present);
    double renewed = w->changes || !step ? 1 : fmin(fabs(s->moved) / step, 1);
    s->noise = inflation * (s->sample_noise / w->present + rounding + square(d->flutter));
    s->rounding_kept = sqrt(1 - renewed);
    s->rounding_gained = inflation * renewed * undithered * square(step) / 6;
    s->overdue = fabs(s->travel) > 2 * step + d->STUCK_TRAVEL;
}

#endif
