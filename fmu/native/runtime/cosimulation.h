/* Co-simulation: the model takes the host's steps. */

static int is_within_stop(const Instance *self, double t, double dt) {
    const Clock *clock = &self->clock;
    double summed_rounding = fmin((clock->is_double ? 1e-9 : 1e-3) * fabs(clock->stop), dt / 2);
    if (t + dt <= clock->stop + 1e-6 + summed_rounding) return 1;
    return fail(&self->host, "the step ends at %.9g s, past the stop time of %.9g s", t + dt, clock->stop);
}

static int do_step(Instance *self, double t, double dt) {
    if (!in_mode(self, STEPPING, "step")) return 0;
    Clock *clock = &self->clock;
    if (clock->is_exchange) return fail(&self->host, "can't step an instance for Model Exchange");
    double period = self->period, longest = MAX_INNER_STEPS * (period ? fmin(period, 1) : 1);
    if (!(dt > 0 && dt <= longest))
        return fail(&self->host, "the step is %g s: expected above 0 and up to %g s", dt, longest);
    note_precision(self, t);
    if (!(fabs(t - clock->now) <= 1e-6 + 1e-12 * fabs(clock->now) + fmin(host_rounding(self), dt / 2)))
        return fail(&self->host, "the step starts at %.9g s, but the FMU is at %.9g s", t, clock->now);
    if (!is_within_stop(self, t, dt)) return 0;
    /* If the outputs are current, the model has these inputs already. */
    if (!self->outputs_are_current && !pass_in(self, INPUT_ROLE, self->shown)) return 0;
    forget_results(self);
    if (period) {
        double close = slack(self, period);
        /* A host that steps by the period keeps the samples on its own clock, however it rounds. */
        if (fabs(t - next_sample(self)) + fabs(dt - period) <= close) clock->drift += t - next_sample(self);
        while (next_sample(self) < t + dt - close)
            if (!take_sample(self)) return 0;
    } else if (!take_step(self, t, dt)) {
        return 0;
    }
    clock->now = t + dt;
    return 1;
}

/* Warns of the first step that is too long to be accurate, and returns whether it did. */
static int warn_of_long_step(Instance *self, double dt) {
    if (self->has_warned || dt <= self->accurate_step + TIME_TOLERANCE + host_rounding(self)) return 0;
    char message[160];
    snprintf(message, sizeof message, "the step is %g s: the coupling to other FMUs is accurate only up to %g s", dt,
             self->accurate_step);
    say(&self->host, WARNING_LOG, message);
    return self->has_warned = 1;
}
