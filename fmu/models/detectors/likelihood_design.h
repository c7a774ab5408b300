/* The likelihood detector's numbers and memory. See blocks/likelihood/design.py. */
#ifndef HOTZONE_LIKELIHOOD_DESIGN_H
#define HOTZONE_LIKELIHOOD_DESIGN_H

#include "model.h"

#define EACH(index, count) for (size_t index = 0; index < (count); index++)
#define NONE SIZE_MAX

/* The constants of the Python modules, which say what each one means. */
#define CONSTANTS(X)                                                                                    \
    X(bank, LARGEST_POWER) X(bank, USUAL_POWER) X(bank, SIGNATURE_ERROR)                                \
    X(health, NOISE_FLOOR) X(health, SILENCE) X(health, MAX_LEARNED_RESOLUTION) X(health, LIVELY)       \
    X(health, FROZEN_SAMPLES) X(health, FLICKER_SAMPLES) X(health, STUCK_TRAVEL) X(health, SUDDEN)      \
    X(health, ORDINARY) X(locator, POWER_ERROR) X(locator, NEAR_SENSOR_ERROR) X(locator, BURST)         \
    X(locator, BURST_POWER_ERROR) X(locator, DISTANCE_ERROR) X(locator, OPENING_ERROR)                  \
    X(locator, SIZE_ERROR) X(locator, LEAST_PARTNER) X(locator, APART) X(locator, BURSTS_HANDICAP)      \
    X(locator, SWITCH_ZONE) X(locator, SWITCH_KIND) X(locator, NEWBORN) X(locator, YOUTH)               \
    X(locator, NEWBORN_LASTING) X(locator, INTERVAL) X(tracks, POWER_DRIFT) X(tracks, SETTLING)         \
    X(tracks, FADING) X(tracks, CLEARING) X(tracks, ECHO) X(tracks, REVIVAL) X(tracks, CROSS_ECHO)      \
    X(tracks, UNSTEADY_POWER) X(tracks, BURST_FELT) X(tracks, NEGLIGIBLE) X(tracks, LEAK)               \
    X(tracks, UNSURE_PACE)                                                                              \
    X(monitor, SLOPE_ERROR) X(monitor, BEND_ERROR) X(monitor, SMOOTHNESS) X(monitor, MARGIN)            \
    X(monitor, CALM) X(monitor, DOUBTFUL) X(monitor, OVER) X(monitor, CONFIRMING) X(monitor, PATIENCE)  \
    X(monitor, COOLING_PRIOR) X(monitor, REPORTED_JUMP) X(monitor, SWITCHING_JUMP)

enum { HEAT_LOAD, CURRENT_LOAD, AMBIENT_LOAD };
/* A finding: its episode, then each estimate with the low and high end of its interval. */
enum { EPISODE, X_AT, Y_AT = 4, POWER_AT = 7, ONSET_AT = 10, FINDING = 13 };

/* What follows holds doubles alone, so that it can lie in the instance's state. */
typedef struct {
    double present, mean, shift, changes, repeats, smallest_step, ends_flat, rise;
} Window;

typedef struct {
    Window window;
    double first_reading, last_reading;
    double silent, flat_samples, flat_time, travel, lively, quantised, calm, failed, climbing, flicker, smallest_step;
    double fitted, travel_expected, jumped, slack, rise, chills, chilled, innovation;
    double noise, rounding_kept, rounding_gained;
} Sensor;

typedef struct {
    double finding[FINDING], described[FINDING], peak, restless, unsteady, quiet, column;
} Track;

typedef struct {
    double zone, column, size;
} Source;

typedef struct {
    double filled, has_loads, reference, last_heat, jolt, carried_jolt, lagged_heat[2];
    double now, updates, waiting, kept_slot, reported, events, episodes, doubtful, statistic;
    double count, slot, age, found;
    Source source[2];
} Scalars;

typedef struct {
    double *errors, *onsets, *score, *information, *gram;
} Bank;

typedef struct {
    double *squared, *sizes, *other_sizes;
} Fit;

typedef struct {
#define DECLARE(module, name) double name;
    CONSTANTS(DECLARE)
    size_t sensors, modes, drives, causes, places, sources, hypotheses, states, loads, slots, levels;
    size_t first_wander, first_rounding, first_lag, first_driver, first_power;
    double period, margin, cooling, threshold, resolution;
    const double *decay, *gain, *lag_decay, *load_gain, *driver_gain, *own_heat, *process_noise, *rates;
    const double *first_kept, *first_observation, *first_covariance, *warm_covariance, *sensor_modes;
    const double *positions, *spacing, *extent, *classes, *prior, *near_sensor, *distances;
    const double *shapes, *forcings, *felt, *slots_per_level, *noise_variance;

    /* The state. */
    Scalars *is;
    Sensor *sensor;
    Track *track;
    Bank search, locator;
    double *early_loads, *late_loads, *carried_loads, *estimate, *covariance, *nominal, *followed_field;
    double *surprise, *patterns, *leaks, *weights, *all_sizes, *chances;

    /* Valid within one update. */
    Fit fits[2], trial;
    size_t fit_count;
    double strength, extreme;
    double *kept, *coupling, *observation, *whitened, *gains, *spread, *white, *seen, *signature, *load;
    double *cleaned, *vector, *mean, *matrix, *cause, *field, *step, *cross, *shares, *is_free;
    double *evidence, *squared, *sizes, *probabilities, *by_source;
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
static inline int is_lasting(const Detector *d, size_t source) { return source <= d->places; }
/* A source forces the modes or kicks them: these are its drives, and their values. */
static inline size_t first_drive(const Detector *d, size_t source) { return is_lasting(d, source) ? 0 : d->modes; }
static inline const double *shape_of(const Detector *d, size_t source) { return d->shapes + source * d->modes; }

static inline void design_bind(Detector *d, Store *store) {
#define LOOK_UP(module, name) d->name = number(store, #module "." #name);
    CONSTANTS(LOOK_UP)
    size_t sensors = d->sensors = (size_t)number(store, "sensors"), modes = d->modes = (size_t)number(store, "modes");
    size_t places = d->places = (size_t)number(store, "places"), states = d->states = (size_t)number(store, "states");
    size_t loads = d->loads = (size_t)number(store, "loads"), sources = d->sources = 2 * places + 1;
    d->slots = (size_t)number(store, "bank.SLOTS");
    d->drives = 2 * modes;
    d->causes = d->drives + sensors;
    d->hypotheses = sources + sensors;
    d->first_wander = modes + sensors;
    d->first_rounding = modes + 2 * sensors;
    d->first_lag = modes + 3 * sensors;
    d->first_driver = modes + 5 * sensors;
    d->first_power = states - sensors - 1;
    d->period = number(store, "period");
    d->margin = number(store, "margin");
    d->cooling = number(store, "cooling");
    d->resolution = number(store, "resolution");
    d->decay = table(store, "decay", modes);
    d->gain = table(store, "gain", modes);
    d->rates = table(store, "rates", modes);
    d->own_heat = table(store, "own_heat", modes);
    d->lag_decay = table(store, "lag_decay", 2);
    d->load_gain = table(store, "load_gain", modes * loads);
    d->driver_gain = table(store, "driver_gain", modes * (d->first_power - d->first_driver) * (modes + loads + 1));
    d->process_noise = table(store, "process_noise", states);
    d->first_kept = table(store, "kept", states);
    d->first_observation = table(store, "observation", sensors * states);
    d->first_covariance = table(store, "covariance", states * states);
    d->warm_covariance = table(store, "warm_covariance", modes * modes);
    d->sensor_modes = table(store, "sensor_modes", sensors * modes);
    d->positions = table(store, "positions", 2 * places);
    d->spacing = table(store, "spacing", 2);
    d->extent = table(store, "extent", 2);
    d->near_sensor = table(store, "near_sensor", places);
    d->distances = table(store, "distances", places);
    d->classes = table(store, "classes", sources);
    d->prior = table(store, "prior", sources);
    d->shapes = table(store, "shapes", sources * modes);
    d->forcings = table(store, "forcings", sources * modes);
    d->felt = table(store, "felt", sources * sensors);
    d->noise_variance = table(store, "noise_variance", sensors);
    d->slots_per_level = any_table(store, "slots_per_level", &d->levels);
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
        bank->score = take(a, d->slots * d->hypotheses);
        bank->information = take(a, d->slots * d->hypotheses);
        bank->gram = take(a, d->slots * d->drives * d->drives);
    }
    d->early_loads = take(a, d->loads);
    d->late_loads = take(a, d->loads);
    d->carried_loads = take(a, d->loads);
    d->estimate = take(a, d->states);
    d->covariance = take(a, d->states * d->states);
    d->nominal = take(a, d->modes);
    d->followed_field = take(a, d->modes);
    d->surprise = take(a, d->slots);
    d->patterns = take(a, tracks * d->modes);
    d->leaks = take(a, tracks * d->sensors);
    d->weights = take(a, 2 * d->slots * d->sources);
    d->all_sizes = take(a, 2 * d->slots * d->sources);
    d->chances = take(a, tracks * d->places);
    return arena.count;
}

static inline void scratch_bind(Detector *d, Store *store) {
    size_t sensors = d->sensors, states = d->states, cells = d->slots * d->sources;
    EACH(which, 3) {
        Fit *fit = which < 2 ? d->fits + which : &d->trial;
        *fit = (Fit){work(store, cells), work(store, cells), work(store, cells)};
    }
    d->kept = work(store, states);
    d->coupling = work(store, d->modes * states);
    d->observation = work(store, sensors * states);
    d->whitened = work(store, sensors * states);
    d->gains = work(store, sensors * states);
    d->spread = work(store, sensors * sensors);
    d->white = work(store, sensors);
    d->seen = work(store, sensors * d->slots * d->causes);
    d->signature = work(store, d->hypotheses);
    d->load = work(store, d->modes + d->loads + 1);
    d->cleaned = work(store, states);
    d->vector = work(store, states);
    d->mean = work(store, states);
    d->matrix = work(store, states * states);
    d->cause = work(store, d->drives);
    d->cross = work(store, d->drives);
    d->field = work(store, d->modes);
    d->step = work(store, d->modes);
    d->shares = work(store, sensors + 1);
    d->is_free = work(store, sensors + 1);
    d->evidence = work(store, d->slots * d->hypotheses);
    d->squared = work(store, cells);
    d->sizes = work(store, cells);
    d->probabilities = work(store, cells);
    d->by_source = work(store, d->sources);
}

#endif
