/* One instance's numbers and memory. The numbers come from the file that numbers.py writes. */
#include <stdio.h>
#include <stdlib.h>

#include "model.h"

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOGDI
#define NOMINMAX
#include <windows.h>
#endif

#define NUMBERS_FILE "numbers.bin"
#define NUMBERS_FORMAT 1
#define NAME_SIZE 64

typedef enum { PARAMETER_ROLE, INPUT_ROLE, OUTPUT_ROLE } Role;
typedef enum { REAL_TYPE, INTEGER_TYPE, BOOLEAN_TYPE } Type;

typedef struct {
    char magic[8];
    uint32_t format, checksum; /* of all that follows it */
    char token[NAME_SIZE];
    uint64_t variable_count, entry_count;
} FileHeader;

/* Followed by its numbers. The variables come first, and their numbers are their start values. */
typedef struct {
    char name[NAME_SIZE];
    uint64_t count;
    uint8_t role, type, is_array, is_temperature;
    uint32_t has_validity; /* the next variable says which elements have a value */
    double low, high;
} Entry;

typedef struct Chunk {
    struct Chunk *next;
    size_t count;
    int is_state;
    double *values;
} Chunk;

struct Store {
    FileHeader *file;
    const Entry **entries;
    size_t *offsets; /* of each variable's first element, among those of all variables */
    size_t variable_count, value_count, state_count;
    double *values;  /* the variables as the model sees them */
    Chunk *chunks;
    char problem[160];
};

static uint32_t checksum(const void *data, size_t size) {
    uint32_t steps[256], sum = 0xFFFFFFFFu;
    for (uint32_t i = 0; i < 256; i++) {
        steps[i] = i;
        for (int bit = 0; bit < 8; bit++) steps[i] = steps[i] >> 1 ^ (steps[i] & 1) * 0xEDB88320u;
    }
    for (size_t i = 0; i < size; i++) sum = steps[(sum ^ ((const uint8_t *)data)[i]) & 255] ^ sum >> 8;
    return ~sum;
}

static void *store_fail(Store *store, const char *name, const char *problem) {
    if (!store->problem[0]) snprintf(store->problem, sizeof store->problem, "%s %s", name, problem);
    return NULL;
}

static const double *numbers_of(const Entry *entry) { return (const double *)(entry + 1); }

static FILE *open_utf8(const char *path) {
#ifdef _WIN32
    int length = MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, NULL, 0);
    wchar_t *wide = length ? calloc((size_t)length, sizeof(wchar_t)) : NULL;
    FILE *file = NULL;
    if (wide && MultiByteToWideChar(CP_UTF8, 0, path, -1, wide, length)) file = _wfopen(wide, L"rb");
    free(wide);
    if (file) return file;
#endif
    return fopen(path, "rb");
}

static void *read_numbers_file(const char *folder, size_t *size) {
    size_t length = strlen(folder) + sizeof "/" NUMBERS_FILE;
    char *path = malloc(length);
    if (!path) return NULL;
    snprintf(path, length, "%s/%s", folder, NUMBERS_FILE);
    FILE *file = open_utf8(path);
    free(path);
    if (!file) return NULL;
    long end = fseek(file, 0, SEEK_END) ? -1 : ftell(file);
    void *data = end >= 0 && end < INT32_MAX && !fseek(file, 0, SEEK_SET) ? malloc((size_t)end + 1) : NULL;
    if (data) *size = fread(data, 1, (size_t)end, file);
    fclose(file);
    return data;
}

static int index_entries(Store *store, size_t size) {
    const FileHeader *file = store->file;
    if (file->entry_count > size / sizeof(Entry) || file->variable_count > file->entry_count) return 0;
    store->variable_count = (size_t)file->variable_count;
    store->entries = calloc((size_t)file->entry_count + 1, sizeof *store->entries);
    store->offsets = calloc(store->variable_count + 1, sizeof *store->offsets);
    if (!store->entries || !store->offsets) return 0;
    size_t at = sizeof *file;
    for (size_t i = 0; i < file->entry_count; i++) {
        if (size - at < sizeof(Entry)) return 0;
        const Entry *entry = store->entries[i] = (const Entry *)((const char *)file + at);
        at += sizeof(Entry);
        if (entry->name[NAME_SIZE - 1] || entry->count > (size - at) / sizeof(double)) return 0;
        at += (size_t)entry->count * sizeof(double);
        if (i < store->variable_count) store->offsets[i + 1] = store->offsets[i] + (size_t)entry->count;
    }
    store->value_count = store->offsets[store->variable_count];
    return 1;
}

static void store_open(Store *store, const char *folder, const char *token) {
    size_t size = 0, unchecked = offsetof(FileHeader, token);
    const FileHeader *file = store->file = read_numbers_file(folder, &size);
    if (!file)
        store_fail(store, NUMBERS_FILE, "can't be read from the resource folder that the host gave");
    else if (size < sizeof *file || memcmp(file->magic, "hotzone", 8) || file->format != NUMBERS_FORMAT ||
             file->checksum != checksum((const char *)file + unchecked, size - unchecked) ||
             !index_entries(store, size))
        store_fail(store, NUMBERS_FILE, "is damaged: export the FMU again");
    else if (strncmp(file->token, token, NAME_SIZE))
        store_fail(store, "the GUID or instantiation token", "is not this FMU's");
    else
        store->values = work(store, store->value_count);
}

static void store_close(Store *store) {
    for (Chunk *chunk = store->chunks, *next; chunk; chunk = next) {
        next = chunk->next;
        free(chunk->values);
        free(chunk);
    }
    free(store->offsets);
    free((void *)store->entries);
    free(store->file);
}

static inline const double *any_table(Store *store, const char *name, size_t *count) {
    *count = 0;
    for (size_t i = store->variable_count; i < store->file->entry_count; i++) {
        if (strcmp(store->entries[i]->name, name)) continue;
        *count = (size_t)store->entries[i]->count;
        return numbers_of(store->entries[i]);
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
    for (size_t i = 0; i < store->variable_count; i++)
        if (!strcmp(store->entries[i]->name, name) && store->entries[i]->count == count)
            return store->values + store->offsets[i];
    return store_fail(store, name, "is not a variable of that size");
}

static inline double *first_variable(Store *store, size_t *count) {
    *count = store->variable_count ? store->offsets[1] : 0;
    return store->values;
}

static inline double *work(Store *store, size_t count) {
    Chunk *chunk = calloc(1, sizeof *chunk);
    if (!chunk) return store_fail(store, "memory", "has run out");
    *chunk = (Chunk){store->chunks, count, 0, calloc(count ? count : 1, sizeof(double))};
    store->chunks = chunk;
    return chunk->values ? chunk->values : store_fail(store, "memory", "has run out");
}

static inline double *state(Store *store, size_t count) {
    double *values = work(store, count);
    if (values) {
        store->chunks->is_state = 1;
        store->state_count += count;
    }
    return values;
}

static inline void give_up(Store *store, const char *message) {
    snprintf(store->problem, sizeof store->problem, "%s", message);
}

static void save_state(const Store *store, double *saved) {
    for (const Chunk *chunk = store->chunks; chunk; chunk = chunk->next) {
        if (!chunk->is_state) continue;
        copy(saved, chunk->values, chunk->count);
        saved += chunk->count;
    }
}

/* NULL zeroes the state. */
static void restore_state(Store *store, const double *saved) {
    for (Chunk *chunk = store->chunks; chunk; chunk = chunk->next) {
        if (chunk->is_state && saved) {
            copy(chunk->values, saved, chunk->count);
            saved += chunk->count;
        } else if (chunk->is_state) {
            clear(chunk->values, chunk->count);
        }
    }
}
