/* An instance's whole state as one run of bytes, which is also its serialised form. */

#define SNAPSHOT_FORMAT 2

typedef struct {
    uint32_t format, checksum; /* of all that follows it; filled in when serialised */
    char token[NAME_SIZE];
    Clock clock;
    double is_started;
    double values[]; /* shown, held, and the model's state */
} Snapshot;

static size_t snapshot_size(const Instance *self) {
    return sizeof(Snapshot) + (2 * self->store.value_count + state_count(&self->store)) * sizeof(double);
}

static uint32_t snapshot_checksum(const Instance *self, const void *bytes) {
    size_t unchecked = offsetof(Snapshot, token);
    return checksum((const char *)bytes + unchecked, snapshot_size(self) - unchecked);
}

static int is_own(const Instance *self, const Snapshot *snapshot) {
    if (!all_given(self, snapshot != NULL)) return 0;
    if (snapshot->format != SNAPSHOT_FORMAT || strncmp(snapshot->token, self->contents.token, NAME_SIZE))
        return fail(&self->host, "the state comes from another FMU");
    return snapshot->clock.is_exchange == self->clock.is_exchange ||
           fail(&self->host, "a state can't pass between co-simulation and Model Exchange");
}

static int take_snapshot(Instance *self, void **handle) {
    if (!all_given(self, handle != NULL) || (*handle && !is_own(self, *handle))) return 0;
    Snapshot *snapshot = *handle ? *handle : malloc(snapshot_size(self));
    if (!snapshot) return fail(&self->host, "memory has run out");
    size_t count = self->store.value_count;
    snapshot->format = SNAPSHOT_FORMAT;
    snapshot->checksum = 0;
    memset(snapshot->token, 0, NAME_SIZE);
    memcpy(snapshot->token, self->contents.token, strlen(self->contents.token));
    snapshot->clock = self->clock;
    snapshot->is_started = self->is_started;
    copy(snapshot->values, self->shown, count);
    copy(snapshot->values + count, self->held, count);
    save_state(&self->store, snapshot->values + 2 * count);
    *handle = snapshot;
    return 1;
}

static int restore_snapshot(Instance *self, const Snapshot *snapshot) {
    if (!is_own(self, snapshot)) return 0;
    Store *store = &self->store;
    size_t count = store->value_count;
    for (size_t at = 0; at < count; at++)
        if (self->owners[at]->is.role == PARAMETER_ROLE && self->shown[at] != snapshot->values[at])
            self->is_started = 0;
    copy(self->shown, snapshot->values, count);
    copy(self->held, snapshot->values + count, count);
    self->clock = snapshot->clock;
    forget_results(self);
    if (!snapshot->is_started) {
        self->is_started = 0;
        return 1;
    }
    if (!start(self)) return 0;
    restore_state(store, snapshot->values + 2 * count);
    return 1;
}

static int free_snapshot(const Instance *self, void **handle) {
    if (!self) return 0;
    if (handle) {
        free(*handle);
        *handle = NULL;
    }
    return 1;
}

static int serialised_size(const Instance *self, const Snapshot *snapshot, size_t *size) {
    if (!all_given(self, size != NULL) || !is_own(self, snapshot)) return 0;
    *size = snapshot_size(self);
    return 1;
}

static int serialise(const Instance *self, const Snapshot *snapshot, void *bytes, size_t size) {
    if (!all_given(self, bytes != NULL) || !is_own(self, snapshot)) return 0;
    if (size < snapshot_size(self)) return fail(&self->host, "the buffer is too small for the state");
    uint32_t sum = snapshot_checksum(self, snapshot);
    memcpy(bytes, snapshot, snapshot_size(self));
    memcpy((char *)bytes + offsetof(Snapshot, checksum), &sum, sizeof sum);
    return 1;
}

static int deserialise(const Instance *self, const void *bytes, size_t size, void **handle) {
    if (!all_given(self, bytes && handle)) return 0;
    if (size < snapshot_size(self)) return fail(&self->host, "the state is cut short, or from another FMU");
    Snapshot *snapshot = malloc(snapshot_size(self));
    if (!snapshot) return fail(&self->host, "memory has run out");
    memcpy(snapshot, bytes, snapshot_size(self));
    if (is_own(self, snapshot) &&
        (snapshot->checksum == snapshot_checksum(self, snapshot) || fail(&self->host, "the state is damaged"))) {
        *handle = snapshot;
        return 1;
    }
    free(snapshot);
    return 0;
}
