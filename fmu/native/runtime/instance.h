/* A running model, in terms of neither FMI version. Functions return 1, or log why and return 0.
 *
 * Outputs at t follow from the state and the inputs at t, and inputs are held over a step. A
 * sampled model has its samples at start + k·period. While the clock stands on one, the outputs
 * follow the inputs; the sample is taken for good once the clock has left it, and they then hold.
 *
 * `load_contents` is defined before this file: by numbers_file.h, or by an FMU's own numbers.h.
 */
#include <float.h>
#include <stdarg.h>

#include "store.h"

#define MAX_INNER_STEPS 1e8
#define COLDEST 173.15 /* K: any lower temperature can only be in Celsius */

typedef enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, TERMINATED = 8 } Mode;
typedef enum { WARNING_LOG, ERROR_LOG, LOG_CATEGORIES } Category;
static const char *const CATEGORY_NAMES[LOG_CATEGORIES] = {"logStatusWarning", "logStatusError"};

/* Doubles, so that a saved state has one layout on every platform. */
typedef struct {
    double is_exchange, mode, start, stop, now, samples_taken, drift;
    double is_double;            /* the host has given a time that no float holds */
    double event_at, stepped_to; /* Model Exchange: the host's time of the last event, and the model's */
} Clock;

typedef struct Host Host;
struct Host {
    void (*log)(const Host *, Category, const char *message);
    void (*callback)(void);
    void *environment;
    const char *name;
    int wants[LOG_CATEGORIES];
};

typedef struct {
    Host host;
    Contents contents;
    Store store;
    const Kind *kind;
    void *model;
    Clock clock;
    double period;        /* 0: the model takes steps of any length */
    double accurate_step; /* the longest step that needs no warning */
    double event_step;    /* between time events, for a model with neither period nor derivatives */
    size_t continuous_states;
    double *shown;        /* the variables as the host sees them; NaN where a value was refused */
    double *held;         /* the outputs of the last step; in Model Exchange, the last event's inputs too */
    double *scratch;      /* twice the state, for trials */
    double *first_states; /* the host counts the continuous states from these */
    double *states;       /* the local variables: these, their derivatives, and the event indicator */
    const Entry **owners; /* the variable that each element belongs to */
    int is_started, outputs_are_current, locals_are_current, may_miss_outputs, has_warned;
    char problem[PROBLEM_SIZE];
} Instance;

static void say(const Host *host, Category category, const char *message) {
    if (host->callback && host->wants[category]) host->log(host, category, message);
}

static int fail(const Host *host, const char *format, ...) {
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    say(host, ERROR_LOG, message);
    return 0;
}

static int fail_at(const Instance *self, size_t element, const char *problem) {
    const Entry *entry = self->owners[element];
    if (!entry->is.is_array) return fail(&self->host, "%s %s", entry->name, problem);
    return fail(&self->host, "%s[%lu] %s", entry->name, (unsigned long)(element - entry->is.offset + 1), problem);
}

static int unsupported(const Instance *self, const char *function) {
    return self ? fail(&self->host, "%s is not supported by this FMU", function) : 0;
}

static int all_given(const Instance *self, int are_given) {
    return self && (are_given || fail(&self->host, "an argument is NULL"));
}

/* No categories means all. */
static int set_logging(Instance *self, int is_on, size_t count, const char *const categories[]) {
    if (!all_given(self, !count || categories)) return 0;
    for (int known = 0; known < LOG_CATEGORIES && !count; known++) self->host.wants[known] = is_on;
    for (size_t i = 0; i < count; i++) {
        int known = 0;
        while (known < LOG_CATEGORIES && !(categories[i] && !strcmp(categories[i], CATEGORY_NAMES[known]))) known++;
        if (known == LOG_CATEGORIES) return fail(&self->host, "the log categories are logStatusWarning and logStatusError");
        self->host.wants[known] = is_on;
    }
    return 1;
}

static int in_mode(const Instance *self, int modes, const char *action) {
    if (!self) return 0;
    int mode = (int)self->clock.mode;
    const char *when = mode == INSTANTIATED   ? "before initialisation"
                       : mode == INITIALISING ? "during initialisation"
                       : mode == STEPPING     ? "after initialisation"
                                              : "after termination";
    return mode & modes ? 1 : fail(&self->host, "can't %s %s", action, when);
}

static void forget_results(Instance *self) { self->outputs_are_current = self->locals_are_current = 0; }

static int reset(Instance *self) {
    if (!self) return 0;
    copy_start_values(&self->store, self->shown);
    copy_start_values(&self->store, self->held);
    self->clock = (Clock){.is_exchange = self->clock.is_exchange, .mode = INSTANTIATED, .stop = INFINITY};
    self->is_started = self->has_warned = 0;
    forget_results(self);
    return 1;
}

static void destroy(Instance *self) {
    if (!self) return;
    store_close(&self->store);
    free(self->contents.allocated[0]);
    free(self->contents.allocated[1]);
    free(self);
}

static void bind_model(Instance *self) {
    Store *store = &self->store;
    store_open(store, &self->contents, 0, self->problem);
    self->kind = self->contents.kinds[0];
    store->values = work(store, store->value_count);
    self->model = work_bytes(store, self->kind->size);
    if (self->problem[0]) return;
    self->kind->bind(self->model, store);
    self->period = number(store, "sample_time");
    self->accurate_step = number(store, "accurate_step");
    self->event_step = number(store, "event_step");
    size_t states = self->continuous_states = (size_t)number(store, "continuous_states");
    if (states && !self->kind->derivatives) store_fail(store, "this model", "has no derivatives");
    if (states) self->states = variable(store, "state", states);
    self->first_states = work(store, states);
    self->shown = work(store, store->value_count);
    self->held = work(store, store->value_count);
    self->scratch = work(store, (states ? 2 : !self->kind->output) * state_count(store));
    self->owners = work_bytes(store, store->value_count * sizeof *self->owners);
}

static Instance *create(Host host, int is_exchange, const char *token, const char *folder) {
    if (!host.name || !token) {
        if (!host.name) host.name = "";
        fail(&host, "an instance needs a name, and the GUID or instantiation token");
        return NULL;
    }
    Instance *self = calloc(1, sizeof *self + strlen(host.name) + 1);
    if (!self) {
        fail(&host, "memory has run out");
        return NULL;
    }
    self->host = host;
    self->host.name = memcpy(self + 1, host.name, strlen(host.name));
    self->clock.is_exchange = is_exchange;
    const char *problem = load_contents(&self->contents, folder);
    if (!problem && strcmp(self->contents.token, token)) problem = "the GUID or instantiation token is not this FMU's";
    if (!problem) bind_model(self);
    if (problem || self->problem[0]) {
        fail(&host, "%s", problem ? problem : self->problem);
        destroy(self);
        return NULL;
    }
    for (const Entry *entry = self->store.entries; entry < self->store.entries + self->store.variable_count; entry++) {
        for (size_t i = 0; i < entry->is.count; i++) self->owners[entry->is.offset + i] = entry;
        self->may_miss_outputs |= entry->is.role == OUTPUT_ROLE && entry->is.has_validity;
    }
    reset(self);
    return self;
}

static int is_in_kelvin(const Instance *self, size_t element, double value) {
    const Entry *entry = self->owners[element];
    if (!entry->is.refuses_celsius || value >= COLDEST || value == entry->numbers[element - entry->is.offset]) return 1;
    char problem[128];
    snprintf(problem, sizeof problem, "is %g K, which can only be Celsius: give it in kelvin, as %g", value,
             value + ZERO_CELSIUS);
    return fail_at(self, element, problem);
}

/* Hand the model its parameters, or its inputs and tunable parameters. */
static int pass_in(Instance *self, Role role, const double *from) {
    Store *store = &self->store;
    for (const Entry *entry = store->entries; entry < store->entries + store->variable_count; entry++) {
        if (entry->is.role != role && !entry->is.is_tunable) continue;
        size_t count = entry->is.count, end = entry->is.offset + count;
        for (size_t at = end - count; at < end; at++)
            if (isnan(store->values[at] = from[at])) return fail_at(self, at, "was refused: set it again first");
        for (size_t at = end - count; entry->is.has_validity && at < end; at++) {
            /* Only now is it known whether the number counts: hosts set it and its flag in any order. */
            if (!from[at + count]) store->values[at] = NAN;
            else if (!is_in_kelvin(self, at, from[at])) return 0;
        }
    }
    return 1;
}

static int has_not_given_up(Instance *self) {
    if (!self->problem[0]) return 1;
    fail(&self->host, "%s", self->problem);
    self->problem[0] = 0;
    return 0;
}

/* Take the model's outputs or locals. One that is missing keeps the value that `to` has. */
static int pass_out(Instance *self, Role role, double *to) {
    const Store *store = &self->store;
    if (!has_not_given_up(self)) return 0;
    for (size_t i = 0; i < store->variable_count; i += 1 + store->entries[i].is.has_validity) {
        const Traits *is = &store->entries[i].is;
        if (is->role != role) continue;
        for (size_t at = is->offset; at < is->offset + is->count; at++) {
            double value = store->values[at];
            if (is->has_validity) to[at + is->count] = !isnan(value);
            if (isfinite(value)) to[at] = value;
            else if (isinf(value) || !is->has_validity)
                return fail_at(self, at, "is no longer a finite number: check the inputs");
        }
    }
    return 1;
}

static int start(Instance *self) {
    if (self->is_started) return 1;
    if (!pass_in(self, PARAMETER_ROLE, self->shown)) return 0;
    restore_state(&self->store, NULL);
    const char *problem = self->kind->start(self->model);
    if (problem) return fail(&self->host, "%s", problem);
    if (self->continuous_states) self->kind->get_states(self->model, self->first_states);
    return self->is_started = 1;
}

static double next_sample(const Instance *self) {
    return self->clock.start + self->clock.samples_taken * self->period + self->clock.drift;
}

static void note_precision(Instance *self, double t) {
    if (!(fabs(t) <= FLT_MAX) || (double)(float)t != t) self->clock.is_double = 1;
}

/* How far off the host's time may be, if it counts in single precision. */
static double host_rounding(const Instance *self) {
    return self->clock.is_double ? 0 : 3 * FLT_EPSILON * fabs(self->clock.now);
}

/* Instants this close are the same, on a grid of that period. */
static double slack(const Instance *self, double period) {
    return fmax(fmax(TIME_TOLERANCE, 1e-4 * period), fmin(host_rounding(self), period / 4));
}

static void try_step(Instance *self, double t) {
    peek(self->kind, self->model, &self->store, t, self->period, self->scratch);
}

static int take_sample(Instance *self) {
    self->kind->step(self->model, next_sample(self), self->period);
    if (!pass_out(self, OUTPUT_ROLE, self->held)) return 0;
    self->clock.samples_taken++;
    return 1;
}

static int take_step(Instance *self, double t, double dt) {
    if (self->may_miss_outputs) {
        try_step(self, t);
        if (!pass_out(self, OUTPUT_ROLE, self->held)) return 0;
    }
    self->kind->step(self->model, t, dt);
    return has_not_given_up(self);
}

static int steps_at_events(const Instance *self) { return self->clock.is_exchange && !self->continuous_states; }

static int update_outputs(Instance *self) {
    if (self->outputs_are_current) return 1;
    const Store *store = &self->store;
    const Clock *clock = &self->clock;
    const double *inputs = clock->is_exchange && self->period ? self->held : self->shown;
    if (!start(self) || !pass_in(self, INPUT_ROLE, inputs)) return 0;
    for (const Entry *entry = store->entries; entry < store->entries + store->variable_count; entry++)
        if (entry->is.role == OUTPUT_ROLE)
            copy(self->shown + entry->is.offset, self->held + entry->is.offset, entry->is.count);
    double t = self->period ? next_sample(self) : steps_at_events(self) ? clock->stepped_to : clock->now;
    if (!clock->is_exchange && t > clock->now + slack(self, self->period)) return self->outputs_are_current = 1;
    try_step(self, t);
    return self->outputs_are_current = pass_out(self, OUTPUT_ROLE, self->shown);
}

/* The event indicator is negative while an event would change the discrete state. */
static int update_locals(Instance *self) {
    if (self->locals_are_current) return 1;
    if (!start(self) || !pass_in(self, INPUT_ROLE, self->shown)) return 0;
    size_t count = self->continuous_states;
    self->kind->get_states(self->model, self->states);
    for (size_t i = 0; i < count; i++) self->states[i] -= self->first_states[i];
    self->kind->derivatives(self->model, self->clock.now, self->states + count);
    size_t size = save_state(&self->store, self->scratch);
    self->kind->latch(self->model, self->clock.now);
    save_state(&self->store, self->scratch + size);
    restore_state(&self->store, self->scratch);
    double indicator = 1;
    for (size_t i = 0; i < size; i++)
        if (self->scratch[i] < self->scratch[size + i] || self->scratch[i] > self->scratch[size + i]) indicator = -1;
    self->states[2 * count] = indicator;
    return self->locals_are_current = pass_out(self, LOCAL_ROLE, self->shown);
}

static int has_type(const Instance *self, size_t element, Type type) {
    return self->owners[element]->is.type == type || fail_at(self, element, "has another type");
}

static int get_element(Instance *self, size_t element, Type type, double *value) {
    if (!has_type(self, element, type)) return 0;
    int role = self->owners[element]->is.role;
    if ((role == OUTPUT_ROLE && !update_outputs(self)) || (role == LOCAL_ROLE && !update_locals(self))) return 0;
    *value = self->shown[element];
    return isnan(*value) ? fail_at(self, element, "was refused: set it again first") : 1;
}

static int is_allowed(const Instance *self, size_t element, double value) {
    const Traits *is = &self->owners[element]->is;
    if (!isfinite(value)) return fail_at(self, element, "is not a finite number");
    if (!is->has_validity && !is_in_kelvin(self, element, value)) return 0;
    if (value >= is->low && value <= is->high) return 1;
    char problem[128];
    snprintf(problem, sizeof problem, "is %g: expected %g to %g", value, is->low, is->high);
    return fail_at(self, element, problem);
}

static int set_element(Instance *self, size_t element, Type type, double value) {
    const Traits *is = &self->owners[element]->is;
    const Clock *clock = &self->clock;
    if (!has_type(self, element, type)) return 0;
    if (!in_mode(self, INSTANTIATED | INITIALISING | STEPPING, "set a variable")) return 0;
    if (is->role == OUTPUT_ROLE) return fail_at(self, element, "is an output, and can't be set");
    if (is->role == LOCAL_ROLE) return fail_at(self, element, "is computed, and can't be set");
    int is_at_start = clock->now == clock->start, succeeded = 1;
    /* Some hosts fill every connection with 0 until its source has stepped. */
    if (is->role == INPUT_ROLE && is->is_temperature && value == 0 && is_at_start) return 1;
    if (value != self->shown[element]) {
        if (is->role == PARAMETER_ROLE && !is->is_tunable) {
            /* OpenModelica sets parameters only once it has ended the initialisation. */
            if (clock->mode == STEPPING && !(clock->is_exchange && is_at_start))
                return fail_at(self, element, "is fixed after initialisation");
            self->is_started = 0;
        }
        /* A refused value blocks the run, so that a host which ignores the error gets no numbers. */
        succeeded = is_allowed(self, element, value);
        self->shown[element] = succeeded ? value : NAN;
        if (!(clock->is_exchange && self->period)) forget_results(self);
    }
    /* Inputs count for as long as the time stands at the event: they arrive as it is iterated. */
    if (clock->is_exchange && clock->now <= clock->event_at && self->held[element] != self->shown[element]) {
        self->held[element] = self->shown[element];
        forget_results(self);
    }
    return succeeded;
}

static int set_experiment(Instance *self, double start_time, int has_stop, double stop_time) {
    if (!in_mode(self, INSTANTIATED, "set the start time")) return 0;
    if (!(fabs(start_time) <= 1e12)) return fail(&self->host, "the start time is %g: expected up to 1e12 s", start_time);
    if (has_stop && !(stop_time >= start_time))
        return fail(&self->host, "the stop time is %g s: expected %g s or later", stop_time, start_time);
    Clock *clock = &self->clock;
    clock->start = clock->now = clock->event_at = clock->stepped_to = start_time;
    clock->stop = has_stop ? stop_time : INFINITY;
    forget_results(self);
    return 1;
}

static int change_mode(Instance *self, int from, Mode to, const char *action) {
    if (!in_mode(self, from, action) || (to == STEPPING && !start(self))) return 0;
    self->clock.mode = to;
    return 1;
}
