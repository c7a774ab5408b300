/* One model's numbers and memory. */
#ifndef HOTZONE_STORE_H
#define HOTZONE_STORE_H

#include <stdio.h>
#include <stdlib.h>

#include "model.h"

#define NAME_SIZE 64
#define PROBLEM_SIZE 160

typedef enum { PARAMETER_ROLE, INPUT_ROLE, OUTPUT_ROLE, LOCAL_ROLE, TABLE_ROLE } Role;
typedef enum { REAL_TYPE, INTEGER_TYPE, BOOLEAN_TYPE } Type;

typedef struct {
    uint32_t part;   /* 0, or which part of a subsystem it belongs to */
    uint32_t offset; /* of a variable's first element, among those of its part */
    uint32_t count;
    uint8_t role, type, is_array, is_temperature, refuses_celsius, is_tunable;
    uint8_t has_validity; /* the next variable says which elements have a value */
    uint8_t padding[5];
    double low, high;
} Traits;

/* Entries go part by part. A part's variables come first, and their numbers are start values. */
typedef struct {
    const char *name;
    const double *numbers;
    Traits is;
} Entry;

/* A model file's functions. Those that it does not define are NULL. */
typedef struct {
    size_t size;
    void (*bind)(void *, Store *);
    const char *(*start)(void *);
    void (*step)(void *, double, double);
    void (*output)(void *, double);
    double (*next_jump)(void *, double);
    void (*get_states)(void *, double *);
    void (*set_states)(void *, const double *);
    void (*derivatives)(void *, double, double *);
    void (*latch)(void *, double);
} Kind;

/* What sets one FMU apart from another. Its own model is the first of the kinds. */
typedef struct {
    const char *token;
    const Kind *const *kinds;
    const Entry *entries;
    size_t entry_count;
    void *allocated[2];
} Contents;

typedef struct Chunk {
    struct Chunk *next;
    size_t count;
    int is_state;
    double *values;
} Chunk;

struct Store {
    const Contents *contents;
    const Entry *entries;
    size_t entry_count, variable_count, value_count;
    double *values; /* the variables as the model sees them */
    Chunk *chunks;
    Store *parts;
    size_t part_count;
    char *problem; /* shared with the parts */
};

static inline uint32_t checksum(const void *data, size_t size) {
    uint32_t steps[256], sum = 0xFFFFFFFFu;
    for (uint32_t i = 0; i < 256; i++) {
        steps[i] = i;
        for (int bit = 0; bit < 8; bit++) steps[i] = steps[i] >> 1 ^ (steps[i] & 1) * 0xEDB88320u;
    }
    for (size_t i = 0; i < size; i++) sum = steps[(sum ^ ((const uint8_t *)data)[i]) & 255] ^ sum >> 8;
    return ~sum;
}

static inline void *store_fail(Store *store, const char *name, const char *problem) {
    if (!store->problem[0]) snprintf(store->problem, PROBLEM_SIZE, "%s %s", name, problem);
    return NULL;
}

/* The caller then gives it memory for its values. */
static inline void store_open(Store *store, const Contents *contents, size_t part, char *problem) {
    store->contents = contents;
    store->problem = problem;
    for (const Entry *entry = contents->entries; entry < contents->entries + contents->entry_count; entry++) {
        if (entry->is.part != part) continue;
        if (!store->entry_count++) store->entries = entry;
        if (entry->is.role == TABLE_ROLE) continue;
        store->variable_count++;
        store->value_count += entry->is.count;
    }
}

static inline void store_close(Store *store) {
    for (size_t i = 0; i < store->part_count; i++) store_close(store->parts + i);
    for (Chunk *chunk = store->chunks, *next; chunk; chunk = next) {
        next = chunk->next;
        free(chunk->values);
        free(chunk);
    }
}

static inline void copy_start_values(const Store *store, double *values) {
    for (const Entry *entry = store->entries; entry < store->entries + store->variable_count; entry++)
        copy(values + entry->is.offset, entry->numbers, entry->is.count);
}

static inline const double *any_table(Store *store, const char *name, size_t *count) {
    *count = 0;
    for (size_t i = store->variable_count; i < store->entry_count; i++) {
        if (strcmp(store->entries[i].name, name)) continue;
        *count = store->entries[i].is.count;
        return store->entries[i].numbers;
    }
    return store_fail(store, name, "is not among the tables");
}

static inline const double *table(Store *store, const char *name, size_t count) {
    size_t found;
    const double *numbers = any_table(store, name, &found);
    return found == count ? numbers : store_fail(store, name, "is a table of another size");
}

static inline double number(Store *store, const char *name) {
    const double *numbers = table(store, name, 1);
    return numbers ? *numbers : 0;
}

static inline double *variable(Store *store, const char *name, size_t count) {
    for (const Entry *entry = store->entries; entry < store->entries + store->variable_count; entry++)
        if (!strcmp(entry->name, name) && entry->is.count == count) return store->values + entry->is.offset;
    return store_fail(store, name, "is not a variable of that size");
}

static inline double *first_variable(Store *store, size_t *count) {
    *count = store->variable_count ? store->entries->is.count : 0;
    return store->values;
}

static inline double *work(Store *store, size_t count) {
    Chunk *chunk = calloc(1, sizeof *chunk);
    if (!chunk) return store_fail(store, "memory", "has run out");
    *chunk = (Chunk){store->chunks, count, 0, calloc(count ? count : 1, sizeof(double))};
    store->chunks = chunk;
    return chunk->values ? chunk->values : store_fail(store, "memory", "has run out");
}

static inline void *work_bytes(Store *store, size_t size) { return work(store, size / sizeof(double) + 1); }

static inline double *state(Store *store, size_t count) {
    double *values = work(store, count);
    if (values) store->chunks->is_state = 1;
    return values;
}

static inline void give_up(Store *store, const char *message) {
    snprintf(store->problem, PROBLEM_SIZE, "%s", message);
}

/* These three take in the parts' states too, and return how many values there are. */

/* NULL only counts. */
static inline size_t save_state(const Store *store, double *saved) {
    size_t count = 0;
    for (const Chunk *chunk = store->chunks; chunk; chunk = chunk->next) {
        if (!chunk->is_state) continue;
        if (saved) copy(saved + count, chunk->values, chunk->count);
        count += chunk->count;
    }
    for (size_t i = 0; i < store->part_count; i++) count += save_state(store->parts + i, saved ? saved + count : NULL);
    return count;
}

static inline size_t state_count(const Store *store) { return save_state(store, NULL); }

/* NULL zeroes the state. */
static inline size_t restore_state(Store *store, const double *saved) {
    size_t count = 0;
    for (Chunk *chunk = store->chunks; chunk; chunk = chunk->next) {
        if (!chunk->is_state) continue;
        if (saved) copy(chunk->values, saved + count, chunk->count);
        else clear(chunk->values, chunk->count);
        count += chunk->count;
    }
    for (size_t i = 0; i < store->part_count; i++)
        count += restore_state(store->parts + i, saved ? saved + count : NULL);
    return count;
}

/* Writes the outputs at t and leaves the state alone. `scratch` has room for the state. */
static inline void peek(const Kind *kind, void *model, Store *store, double t, double period, double *scratch) {
    if (kind->output) {
        kind->output(model, t);
        return;
    }
    save_state(store, scratch);
    kind->step(model, t, period);
    restore_state(store, scratch);
}

#endif
