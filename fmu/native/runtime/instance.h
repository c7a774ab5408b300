/* A running model, in terms of neither FMI version. Functions return 1, or log why and return 0.
 *
 * Outputs at t follow from the state and the inputs at t, and inputs are held over a step. A
 * sampled model has its samples at start + k·period. While the clock stands on one, the outputs
 * follow the inputs; the step that leaves it takes the sample for good, and its outputs then hold.
 */
#include <stdarg.h>

#include "store.h"

#define MAX_INNER_STEPS 1e8

typedef enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, TERMINATED = 8 } Mode;

/* Doubles, so that a saved state has one layout on every platform. */
typedef struct {
    double mode, start, now, samples_taken, drift;
} Clock;

typedef struct Host Host;
struct Host {
    void (*log)(const Host *, int is_error, const char *message);
    void (*callback)(void);
    void *environment;
    const char *name;
};

typedef struct {
    Host host;
    Store store;
    Model model;
    Clock clock;
    double period;   /* 0: the model takes steps of any length */
    double accurate_step; /* the longest step that needs no warning */
    double *shown;   /* the variables as the host sees them; NaN where a value was refused */
    double *held;    /* the outputs of the last step */
    double *scratch; /* the state, during a trial step */
    size_t *owners;  /* the variable that each element belongs to */
    int is_started, outputs_are_current, may_miss_outputs, has_warned;
} Instance;

static int fail(const Host *host, const char *format, ...) {
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (host->callback) host->log(host, 1, message);
    return 0;
}

static int fail_at(const Instance *self, size_t element, const char *problem) {
    size_t owner = self->owners[element];
    const Entry *entry = self->store.entries[owner];
    if (!entry->is_array) return fail(&self->host, "%s %s", entry->name, problem);
    unsigned long index = (unsigned long)(element - self->store.offsets[owner] + 1);
    return fail(&self->host, "%s[%lu] %s", entry->name, index, problem);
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

static int reset(Instance *self) {
    if (!self) return 0;
    const Store *store = &self->store;
    for (size_t i = 0; i < store->variable_count; i++)
        copy(self->shown + store->offsets[i], numbers_of(store->entries[i]), store->entries[i]->count);
    copy(self->held, self->shown, store->value_count);
    self->clock = (Clock){INSTANTIATED, 0, 0, 0, 0};
    self->is_started = self->outputs_are_current = self->has_warned = 0;
    return 1;
}

static void destroy(Instance *self) {
    if (!self) return;
    store_close(&self->store);
    free(self->owners);
    free(self);
}

static Instance *create(Host host, const char *token, const char *folder) {
    if (!host.name || !token || !folder) {
        if (!host.name) host.name = "";
        fail(&host, "an instance needs a name, the GUID or instantiation token, and the resource folder");
        return NULL;
    }
    Instance *self = calloc(1, sizeof *self + strlen(host.name) + 1);
    if (!self) {
        fail(&host, "memory has run out");
        return NULL;
    }
    self->host = host;
    self->host.name = memcpy(self + 1, host.name, strlen(host.name));
    Store *store = &self->store;
    store_open(store, folder, token);
    if (!store->problem[0]) {
        model_bind(&self->model, store);
        self->period = number(store, "sample_time");
        self->accurate_step = number(store, "accurate_step");
        self->shown = work(store, store->value_count);
        self->held = work(store, store->value_count);
        self->scratch = work(store, store->state_count);
        self->owners = calloc(store->value_count + 1, sizeof *self->owners);
        if (!self->owners) store_fail(store, "memory", "has run out");
    }
    if (store->problem[0]) {
        fail(&host, "%s", store->problem);
        destroy(self);
        return NULL;
    }
    for (size_t i = 0; i < store->variable_count; i++) {
        const Entry *entry = store->entries[i];
        for (size_t at = store->offsets[i]; at < store->offsets[i + 1]; at++) self->owners[at] = i;
        self->may_miss_outputs |= entry->role == OUTPUT_ROLE && entry->has_validity;
    }
    reset(self);
    return self;
}

/* Hand the host's inputs or parameters to the model. */
static int pass_in(Instance *self, Role role) {
    Store *store = &self->store;
    for (size_t i = 0; i < store->variable_count; i++) {
        const Entry *entry = store->entries[i];
        if (entry->role != role) continue;
        for (size_t at = store->offsets[i]; at < store->offsets[i + 1]; at++) {
            if (isnan(self->shown[at])) return fail_at(self, at, "was refused: set it again first");
            int is_missing = entry->has_validity && !self->shown[at + entry->count];
            store->values[at] = is_missing ? NAN : self->shown[at];
        }
    }
    return 1;
}

static int has_not_given_up(Instance *self) {
    if (!self->store.problem[0]) return 1;
    fail(&self->host, "%s", self->store.problem);
    self->store.problem[0] = 0;
    return 0;
}

/* Take the model's outputs. One that is missing keeps the value that `outputs` has. */
static int pass_out(Instance *self, double *outputs) {
    const Store *store = &self->store;
    if (!has_not_given_up(self)) return 0;
    for (size_t i = 0; i < store->variable_count; i += 1 + store->entries[i]->has_validity) {
        const Entry *entry = store->entries[i];
        if (entry->role != OUTPUT_ROLE) continue;
        for (size_t at = store->offsets[i]; at < store->offsets[i + 1]; at++) {
            double value = store->values[at];
            if (entry->has_validity) outputs[at + entry->count] = !isnan(value);
            if (isfinite(value)) outputs[at] = value;
            else if (isinf(value) || !entry->has_validity)
                return fail_at(self, at, "is no longer a finite number: check the inputs");
        }
    }
    return 1;
}

static int start(Instance *self) {
    if (self->is_started) return 1;
    if (!pass_in(self, PARAMETER_ROLE)) return 0;
    restore_state(&self->store, NULL);
    const char *problem = model_start(&self->model);
    return self->is_started = problem ? fail(&self->host, "%s", problem) : 1;
}

static double next_sample(const Instance *self) {
    return self->clock.start + self->clock.samples_taken * self->period + self->clock.drift;
}

static double sample_slack(const Instance *self) { return fmax(TIME_TOLERANCE, 1e-4 * self->period); }

static void try_step(Instance *self, double t) {
#ifdef MODEL_HAS_OUTPUT
    model_output(&self->model, t);
#else
    save_state(&self->store, self->scratch);
    model_step(&self->model, t, self->period);
    restore_state(&self->store, self->scratch);
#endif
}

static int update_outputs(Instance *self) {
    if (self->outputs_are_current) return 1;
    const Store *store = &self->store;
    if (!start(self) || !pass_in(self, INPUT_ROLE)) return 0;
    for (size_t i = 0; i < store->variable_count; i++)
        if (store->entries[i]->role == OUTPUT_ROLE)
            copy(self->shown + store->offsets[i], self->held + store->offsets[i], store->entries[i]->count);
    double t = self->period ? next_sample(self) : self->clock.now;
    if (t > self->clock.now + sample_slack(self)) return self->outputs_are_current = 1;
    try_step(self, t);
    return self->outputs_are_current = pass_out(self, self->shown);
}

static int has_type(const Instance *self, size_t element, Type type) {
    if (self->store.entries[self->owners[element]]->type == type) return 1;
    return fail_at(self, element, "has another type");
}

static int get_element(Instance *self, size_t element, Type type, double *value) {
    if (!has_type(self, element, type)) return 0;
    if (self->store.entries[self->owners[element]]->role == OUTPUT_ROLE && !update_outputs(self)) return 0;
    *value = self->shown[element];
    return isnan(*value) ? fail_at(self, element, "was refused: set it again first") : 1;
}

static int set_element(Instance *self, size_t element, Type type, double value) {
    const Entry *entry = self->store.entries[self->owners[element]];
    if (!has_type(self, element, type)) return 0;
    if (!in_mode(self, INSTANTIATED | INITIALISING | STEPPING, "set a variable")) return 0;
    if (entry->role == OUTPUT_ROLE) return fail_at(self, element, "is an output, and can't be set");
    if (value == self->shown[element]) return 1;
    if (entry->role == PARAMETER_ROLE) {
        if (self->clock.mode == STEPPING) return fail_at(self, element, "is fixed after initialisation");
        self->is_started = 0;
    } else if (entry->is_temperature && value == 0 && self->clock.now == self->clock.start) {
        return 1; /* some hosts fill every connection with 0 until its source has stepped */
    }
    self->outputs_are_current = 0;
    /* A refused value blocks the run, so that a host which ignores the error gets no numbers. */
    int is_allowed = isfinite(value) && value >= entry->low && value <= entry->high;
    self->shown[element] = is_allowed ? value : NAN;
    if (is_allowed) return 1;
    char problem[128];
    if (!isfinite(value)) snprintf(problem, sizeof problem, "is not a finite number");
    else snprintf(problem, sizeof problem, "is %g: expected %g to %g", value, entry->low, entry->high);
    return fail_at(self, element, problem);
}

static int set_start_time(Instance *self, double time) {
    if (!in_mode(self, INSTANTIATED, "set the start time")) return 0;
    if (!(fabs(time) <= 1e12)) return fail(&self->host, "the start time is %g: expected up to 1e12 s", time);
    self->clock.start = self->clock.now = time;
    self->outputs_are_current = 0;
    return 1;
}

static int change_mode(Instance *self, int from, Mode to, const char *action) {
    if (!in_mode(self, from, action) || (to == STEPPING && !start(self))) return 0;
    self->clock.mode = to;
    return 1;
}

static int do_step(Instance *self, double t, double dt) {
    if (!in_mode(self, STEPPING, "step")) return 0;
    Clock *clock = &self->clock;
    double longest = MAX_INNER_STEPS * (self->period ? fmin(self->period, 1) : 1);
    if (!(dt > 0 && dt <= longest))
        return fail(&self->host, "the step is %g s: expected above 0 and up to %g s", dt, longest);
    if (!(fabs(t - clock->now) <= 1e-6 + 1e-12 * fabs(clock->now)))
        return fail(&self->host, "the step starts at %.9g s, but the FMU is at %.9g s", t, clock->now);
    if (!pass_in(self, INPUT_ROLE)) return 0;
    self->outputs_are_current = 0;
    if (self->period) {
        /* A host that steps by the period keeps the samples on its own clock, however it rounds. */
        if (fabs(t - next_sample(self)) + fabs(dt - self->period) <= sample_slack(self))
            clock->drift += t - next_sample(self);
        for (; next_sample(self) < t + dt - sample_slack(self); clock->samples_taken++) {
            model_step(&self->model, next_sample(self), self->period);
            if (!pass_out(self, self->held)) return 0;
        }
    } else {
        if (self->may_miss_outputs) {
            try_step(self, t);
            if (!pass_out(self, self->held)) return 0;
        }
        model_step(&self->model, t, dt);
        if (!has_not_given_up(self)) return 0;
    }
    clock->now = t + dt;
    return 1;
}

/* Warns of the first step that is too long to be accurate, and returns whether it did. */
static int warn_of_long_step(Instance *self, double dt) {
    if (self->has_warned || dt <= self->accurate_step + TIME_TOLERANCE) return 0;
    char message[160];
    snprintf(message, sizeof message, "the step is %g s: the coupling to other FMUs is accurate only up to %g s", dt,
             self->accurate_step);
    if (self->host.callback) self->host.log(&self->host, 0, message);
    return self->has_warned = 1;
}

static int unsupported(const Instance *self, const char *function) {
    return self ? fail(&self->host, "%s is not supported by this FMU", function) : 0;
}

static int all_given(const Instance *self, int are_given) {
    return self && (are_given || fail(&self->host, "an argument is NULL"));
}
