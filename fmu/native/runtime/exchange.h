/* Model Exchange. The host's solver integrates a model that has derivatives. Any other steps at
 * time events, with the inputs of the event before, so a solver may try any time in between. */

typedef enum { STATES, DERIVATIVES, NOMINALS, INDICATORS } Quantity;

static int is_exchange(const Instance *self, int modes, const char *action) {
    if (!in_mode(self, modes, action)) return 0;
    return self->clock.is_exchange || fail(&self->host, "can't %s in co-simulation", action);
}

static int set_time(Instance *self, double t) {
    if (!is_exchange(self, INITIALISING | STEPPING, "set the time")) return 0;
    Clock *clock = &self->clock;
    double longest = MAX_INNER_STEPS * (self->period ? fmin(self->period, 1) : 1);
    if (!(t >= clock->event_at - 1e-6 - host_rounding(self) && t <= clock->event_at + longest))
        return fail(&self->host, "the time is %.9g s: expected up to %g s after the last event, at %.9g s", t, longest,
                    clock->event_at);
    note_precision(self, t);
    if (self->continuous_states && t != clock->now) forget_results(self);
    clock->now = t;
    return 1;
}

static size_t count_of(const Instance *self, Quantity quantity) {
    return quantity == INDICATORS ? self->continuous_states > 0 : self->continuous_states;
}

static int is_whole_vector(const Instance *self, Quantity quantity, const double *values, size_t count) {
    if (!all_given(self, values || !count)) return 0;
    size_t expected = count_of(self, quantity);
    return count == expected ||
           fail(&self->host, "this FMU has %lu of those, not %lu", (unsigned long)expected, (unsigned long)count);
}

static int get_vector(Instance *self, Quantity quantity, double *values, size_t count) {
    if (!is_exchange(self, INITIALISING | STEPPING | TERMINATED, "read the continuous states")) return 0;
    if (!is_whole_vector(self, quantity, values, count)) return 0;
    if (!count) return 1;
    if (quantity == NOMINALS) {
        for (size_t i = 0; i < count; i++) values[i] = 1;
        return 1;
    }
    if (!update_locals(self)) return 0;
    size_t skipped = quantity == STATES ? 0 : quantity == DERIVATIVES ? 1 : 2;
    copy(values, self->states + skipped * self->continuous_states, count);
    return 1;
}

static int set_states(Instance *self, const double *values, size_t count) {
    if (!is_exchange(self, INITIALISING | STEPPING, "set the continuous states")) return 0;
    if (!is_whole_vector(self, STATES, values, count) || !start(self)) return 0;
    if (!count) return 1;
    for (size_t i = 0; i < count; i++)
        if (!isfinite(values[i])) return fail(&self->host, "state[%lu] is not a finite number", (unsigned long)i + 1);
    for (size_t i = 0; i < count; i++) self->states[i] = self->first_states[i] + values[i];
    self->kind->set_states(self->model, self->states);
    forget_results(self);
    return 1;
}

/* INFINITY if there is none. */
static double next_event(const Instance *self) {
    const Clock *clock = &self->clock;
    if (self->continuous_states) return INFINITY;
    if (self->period) return next_sample(self) + self->period;
    double ticks = floor((clock->stepped_to - clock->start + TIME_TOLERANCE) / self->event_step);
    double tick = clock->start + (ticks + 1) * self->event_step;
    double jump = self->kind->next_jump ? self->kind->next_jump(self->model, clock->stepped_to) : INFINITY;
    return jump > clock->stepped_to && jump < tick - TIME_TOLERANCE ? jump : tick;
}

/* Hosts find an event only to within their tolerance, so the model keeps to its own times. */
static int catch_up(Instance *self) {
    Clock *clock = &self->clock;
    double close = slack(self, self->period ? self->period : self->event_step), next;
    if (!pass_in(self, INPUT_ROLE, self->held)) return 0;
    while ((next = next_event(self)) <= clock->now + close) {
        if (!(self->period ? take_sample(self) : take_step(self, clock->stepped_to, next - clock->stepped_to))) return 0;
        clock->stepped_to = next;
        /* A jump may come soon after, and the host must stop there too. */
        if (!self->period && next >= clock->now - TIME_TOLERANCE) break;
    }
    if (self->period || clock->now <= clock->stepped_to + close) return 1;
    /* The event is the host's own: an input may have jumped. */
    if (!take_step(self, clock->stepped_to, clock->now - clock->stepped_to)) return 0;
    clock->stepped_to = clock->now;
    return 1;
}

static int handle_event(Instance *self, double *next) {
    if (!is_exchange(self, STEPPING, "handle an event") || !start(self)) return 0;
    Clock *clock = &self->clock;
    double last_stop = clock->stepped_to;
    forget_results(self);
    if (self->continuous_states) {
        if (!pass_in(self, INPUT_ROLE, self->shown)) return 0;
        self->kind->latch(self->model, clock->now);
    } else if (!catch_up(self)) {
        return 0;
    }
    *next = next_event(self);
    int is_between_samples = self->period && clock->stepped_to == last_stop &&
                             clock->now > next_sample(self) + slack(self, self->period);
    if (is_between_samples) return 1;
    clock->event_at = clock->now;
    for (size_t at = 0; at < self->store.value_count; at++)
        if (self->owners[at]->is.role <= INPUT_ROLE) self->held[at] = self->shown[at];
    return has_not_given_up(self);
}
