/* The likelihood detector's numbers and memory. See blocks/detectors/likelihood/design.py. */
#ifndef HOTZONE_LIKELIHOOD_DESIGN_H
#define HOTZONE_LIKELIHOOD_DESIGN_H

#include "model.h"

#define EACH(index, count) for (size_t index = 0; index < (count); index++)
#define NONE SIZE_MAX

/* The constants of the Python modules, which say what each one means. */
#define CONSTANTS(X)                                                                                    \
    X(bank, LARGEST_POWER) X(bank, USUAL_POWER) X(bank, SIGNATURE_ERROR) X(health, FIRST_SAMPLES)                                \
    X(health, SILENCE) X(health, MAX_LEARNED_RESOLUTION) X(health, MAX_LEARNED_NOISE) X(health, LIVELY) \
    X(health, JITTERY) X(health, NOISIER) X(health, NOISE_GROWTH) X(health, FROZEN_SAMPLES)             \
    X(health, HABIT_SAMPLES) X(health, STUCK_TRAVEL) X(monitor, SUDDEN) X(monitor, WARMING)             \
    X(monitor, WARINESS) X(monitor, ORDINARY) X(locator, POWER_ERROR) X(locator, NEAR_SENSOR_ERROR)   \
    X(locator, BURST) X(locator, BURST_POWER_ERROR) X(locator, DISTANCE_ERROR) X(locator, OPENING_ERROR)                  \
    X(locator, SIZE_ERROR) X(locator, LEAST_PARTNER) X(locator, APART) X(locator, BURSTS_HANDICAP)      \
    X(locator, SWITCH_ZONE) X(locator, TO_CELL_WIDE) X(locator, STILL_CELL_WIDE) X(locator, NEWBORN) X(locator, YOUTH)               \
    X(locator, NEWBORN_LASTING) X(locator, INTERVAL) X(tracks, POWER_DRIFT) X(tracks, SETTLING)         \
    X(tracks, FADING) X(tracks, CLEARING) X(tracks, ECHO) X(tracks, REVIVAL) X(tracks, CROSS_ECHO)      \
    X(tracks, UNSTEADY_POWER) X(tracks, BURST_FELT) X(tracks, NEGLIGIBLE) X(tracks, LEAK)               \
    X(tracks, UNSURE_PACE) X(monitor, REVIEWS) X(monitor, LONGEST_PACE)                                 \
    X(monitor, SLOPE_ERROR) X(monitor, BEND_ERROR) X(monitor, SMOOTHNESS) X(monitor, MARGIN)            \
    X(monitor, CALM) X(monitor, DOUBTFUL) X(monitor, OVER) X(monitor, CONFIRMING) X(monitor, PATIENCE)  \
    X(monitor, NOTABLE) X(monitor, COOLING_PRIOR) X(monitor, REPORTED_JUMP) X(monitor, SWITCHING_JUMP)

/* Each array and its length: the design's tables, the state, and what is valid within one update. */
#define TABLES(X)                                                                                       \
    X(decay, modes) X(gain, modes) X(rates, modes) X(own_heat, modes) X(lag_decay, 3)                   \
    X(load_gain, modes * loads) X(process_noise, states) X(noise_variance, sensors)                     \
    X(driver_gain, modes * (d->first_power - d->first_driver) * (modes + loads + 1))                    \
    X(first_kept, states) X(first_observation, sensors * states) X(first_covariance, states * states)   \
    X(warm_covariance, modes * modes) X(sensor_modes, sensors * modes) X(positions, 2 * places)         \
    X(spacing, 2) X(extent, 2) X(near_sensor, places) X(distances, places) X(classes, sources)          \
    X(place_of, sources) X(prior, sources) X(source_patterns, sources * 2 * modes) X(forcings, sources * modes)              \
    X(felt, sources * sensors) X(hypothesis_causes, d->hypotheses * causes) X(settled, d->hypotheses * states)
#define STATE(X)                                                                                        \
    X(early_loads, d->loads) X(late_loads, d->loads) X(carried_loads, d->loads) X(estimate, d->states)  \
    X(covariance, d->states * d->states) X(nominal, d->modes) X(followed_field, d->modes)               \
    X(fault_field, d->modes) X(surprise, d->slots) X(patterns, tracks * d->modes)                       \
    X(leaks, tracks * d->sensors) X(weights, 2 * d->slots * d->sources)                                 \
    X(all_sizes, 2 * d->slots * d->sources) X(chances, tracks * d->places)
#define SCRATCH(X)                                                                                      \
    X(kept, states) X(coupling, modes * states) X(observation, sensors * states) X(white, sensors)      \
    X(whitened, sensors * states) X(gains, sensors * states) X(spread, sensors * sensors)               \
    X(seen, sensors * d->slots * causes) X(signature, sources) X(load, modes + loads + 1)               \
    X(cleaned, states) X(vector, states) X(mean, states) X(matrix, states * states) X(cause, causes)    \
    X(cross, causes) X(step, modes) X(shares, sensors + 1) X(is_free, sensors + 1) X(score, cells)      \
    X(information, cells) X(squared, cells) X(sizes, cells) X(probabilities, cells) X(by_source, sources)

enum { HEAT_LOAD, CURRENT_LOAD, AMBIENT_LOAD, DOUBT_LOAD, EXTRA_LOADS };
/* Why a sensor is left out or reported. */
enum { SET_ASIDE = -1, MISSING = 1, STUCK, JUMPED, FALLING };
/* A finding: its episode, then each estimate with the low and high end of its interval. */
enum { EPISODE, X_AT, Y_AT = 4, POWER_AT = 7, ONSET_AT = 10, FINDING = 13 };

/* What follows holds doubles alone, so that it can lie in the instance's state. */
typedef struct {
    double present, mean, shift, changes, repeats, reversals, smallest_step, ends_flat, bends, roughness, rise;
} Window;

typedef struct {
    Window window;
    double last_reading, last_step;
    double silent, flat_samples, flat_time, travel, lively, quantised, calm, failed, climbing, flicker, smallest_step;
    double samples, roughness, jittery, sample_noise, suspected, is_used;
    double moved, overdue, stuck, unknown, jumped, slack, rise, chills, chilled, innovation;
    double noise, rounding_kept, rounding_gained;
} Sensor;

typedef struct {
    double finding[FINDING], described[FINDING], peak, restless, unsteady, quiet, column, drift;
} Track;

typedef struct {
    double zone, column, size;
} Source;

typedef struct {
    double filled, has_loads, reference, last_heat, jolt, carried_jolt, lagged_heat[2], lagged_doubt;
    double now, updates, waiting, kept_slot, reported, events, episodes, doubtful, statistic;
    double count, slot, since, found;
    Source source[2];
} Scalars;

typedef struct {
    double *errors, *onsets, *scores, *gram;
} Bank;

typedef struct {
    double *squared, *sizes, *other_sizes;
} Fit;

typedef struct {
#define CONSTANT(module, name) double name;
#define TABLE(name, length) const double *name;
#define ARRAY(name, length) double *name;
    CONSTANTS(CONSTANT) TABLES(TABLE) STATE(ARRAY) SCRATCH(ARRAY)
    size_t sensors, modes, causes, places, deep, wide, sources, hypotheses, probes, states, loads, slots, levels;
    size_t first_wander, first_rounding, first_lag, first_driver, first_power;
    double period, margin, flutter, crossing, placing_error, cooling, threshold, resolution;
    const double *probe_causes, *slots_per_level;

    /* The state. */
    Scalars *is;
    Sensor *sensor;
    Track *track;
    Bank search, locator;

    /* Valid within one update. */
    Fit fits[2], trial;
    size_t fit_count;
    double strength, extreme;
} Detector;

static inline double square(double value) { return value * value; }

static inline void add_times(double *sum, const double *values, double factor, size_t count) {
    EACH(i, count) sum[i] += factor * values[i];
}

static inline void scale(double *values, double factor, size_t count) {
    EACH(i, count) values[i] *= factor;
}

static inline double total(const double *values, size_t count) {
    double sum = 0;
    EACH(i, count) sum += values[i];
    return sum;
}

/* The first of the largest among `count` values that lie `stride` apart. */
static inline size_t largest(const double *values, size_t count, size_t stride) {
    size_t best = 0;
    EACH(i, count) if (values[i * stride] > values[best * stride]) best = i;
    return best;
}

static inline size_t class_of(const Detector *d, size_t source) { return (size_t)d->classes[source]; }
static inline int is_lasting(const Detector *d, size_t source) { return source <= d->wide; }
static inline size_t lasting_at(const Detector *d, size_t source) { return is_lasting(d, source) ? source : source - d->places - 1; }
static inline const double *causes_of(const Detector *d, size_t column) { return d->hypothesis_causes + column * d->causes; }

static inline void design_bind(Detector *d, Store *store) {
#define LOOK_UP(module, name) d->name = number(store, #module "." #name);
    CONSTANTS(LOOK_UP)
    size_t sensors = d->sensors = (size_t)number(store, "sensors"), modes = d->modes = (size_t)number(store, "modes");
    size_t places = d->places = (size_t)number(store, "places"), states = d->states = (size_t)number(store, "states");
    size_t loads = d->loads = (size_t)number(store, "loads"), sources = d->sources = (size_t)number(store, "sources");
    d->wide = sources - places - 1;
    d->deep = d->wide - places;
    d->placing_error = number(store, "placing_error");
    d->slots = (size_t)number(store, "bank.SLOTS");
    size_t causes = d->causes = modes + sensors + 1, cells = d->slots * sources;
    d->hypotheses = sources + sensors;
    d->first_wander = modes + sensors;
    d->first_rounding = modes + 2 * sensors;
    d->first_lag = modes + 3 * sensors;
    d->first_driver = modes + 5 * sensors;
    d->first_power = states - sensors - 1;
    d->period = number(store, "period");
    d->margin = number(store, "margin");
    d->flutter = number(store, "flutter");
    d->crossing = number(store, "crossing");
    d->cooling = number(store, "cooling");
    d->resolution = number(store, "resolution");
    d->slots_per_level = any_table(store, "slots_per_level", &d->levels);
    d->probe_causes = any_table(store, "probes", &d->probes);
    d->probes /= causes;
    EACH(which, 3) *(which < 2 ? d->fits + which : &d->trial) = (Fit){work(store, cells), work(store, cells), work(store, cells)};
#define BIND_TABLE(name, length) d->name = table(store, #name, length);
#define BIND_SCRATCH(name, length) d->name = work(store, length);
    TABLES(BIND_TABLE) SCRATCH(BIND_SCRATCH)
}

typedef struct {
    double *start;
    size_t count;
} Arena;

static inline void *take(Arena *arena, size_t count) {
    arena->count += count;
    return arena->start ? arena->start + arena->count - count : NULL;
}

#define DOUBLES_IN(type) (sizeof(type) / sizeof(double))

/* Points the state into one stretch of memory, and returns its length. With NULL, only that. */
static inline size_t lay_out_state(Detector *d, double *memory) {
    Arena arena = {memory, 0}, *a = &arena;
    size_t tracks = d->sensors + 1;
    d->is = take(a, DOUBLES_IN(Scalars));
    d->sensor = take(a, d->sensors * DOUBLES_IN(Sensor));
    d->track = take(a, tracks * DOUBLES_IN(Track));
    EACH(which, 2) {
        Bank *bank = which ? &d->locator : &d->search;
        bank->errors = take(a, d->states * d->slots * d->causes);
        bank->onsets = take(a, d->slots);
        bank->scores = take(a, d->slots * d->causes);
        bank->gram = take(a, d->slots * d->causes * d->causes);
    }
#define TAKE(name, length) d->name = take(a, length);
    STATE(TAKE)
    return arena.count;
}

#endif
