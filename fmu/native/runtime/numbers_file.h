/* An FMU's contents, from the file that numbers.py writes. The binaries read it, so that one
 * compilation serves every block of a kind. The sources hold the same numbers as C instead. */
#include "store.h"

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOGDI
#define NOMINMAX
#include <windows.h>
#endif

#define NUMBERS_FILE "numbers.bin"
#define NUMBERS_FORMAT 2

extern const Kind *const hotzone_kinds[];

typedef struct {
    char magic[8];
    uint32_t format, checksum; /* of all that follows it */
    char token[NAME_SIZE];
    uint64_t entry_count;
} FileHeader;

/* Followed by its numbers. */
typedef struct {
    char name[NAME_SIZE];
    Traits is;
} FileEntry;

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

static int index_entries(Contents *contents, const FileHeader *file, size_t size) {
    if (file->entry_count > size / sizeof(FileEntry)) return 0;
    contents->entry_count = (size_t)file->entry_count;
    Entry *entries = contents->allocated[1] = calloc(contents->entry_count + 1, sizeof *entries);
    if (!entries) return 0;
    size_t at = sizeof *file;
    for (size_t i = 0; i < contents->entry_count; i++) {
        if (size - at < sizeof(FileEntry)) return 0;
        const FileEntry *entry = (const FileEntry *)((const char *)file + at);
        at += sizeof *entry;
        if (entry->name[NAME_SIZE - 1] || entry->is.count > (size - at) / sizeof(double)) return 0;
        at += entry->is.count * sizeof(double);
        entries[i] = (Entry){entry->name, (const double *)(entry + 1), entry->is};
    }
    contents->entries = entries;
    return 1;
}

/* Returns NULL, or what is wrong. */
static const char *load_contents(Contents *contents, const char *folder) {
    size_t size = 0, unchecked = offsetof(FileHeader, token);
    const FileHeader *file = contents->allocated[0] = folder ? read_numbers_file(folder, &size) : NULL;
    if (!file) return NUMBERS_FILE " can't be read from the resource folder that the host gave";
    if (size < sizeof *file || memcmp(file->magic, "hotzone", 8) || file->format != NUMBERS_FORMAT ||
        file->checksum != checksum((const char *)file + unchecked, size - unchecked) || file->token[NAME_SIZE - 1] ||
        !index_entries(contents, file, size))
        return NUMBERS_FILE " is damaged: export the FMU again";
    contents->token = file->token;
    contents->kinds = hotzone_kinds;
    return NULL;
}
