#include "common/file.h"

#include <stdio.h>

#include "common/guard.h"

bool file_id_equal(const FileId *a, const FileId *b) {
    return a->length == b->length && a->checksum == b->checksum && strcmp(a->name, b->name) == 0;
}

bool file_name_is_valid(const char *name) {
    size_t stem = strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_");
    if (stem == 0 || name[stem] != '.')
        return false;
    const char *extension = name + stem + 1;
    size_t length = strspn(extension, "abcdefghijklmnopqrstuvwxyz");
    return length > 0 && !extension[length] && stem + 1 + length < FILE_NAME_MAX;
}

FilePath file_path(const char *name) {
    FilePath path;
    snprintf(path.text, sizeof path.text, FILE_FOLDER "/%s", name);
    return path;
}

FilePath file_temp_path(const char *name, const char *suffix) {
    FilePath path;
    snprintf(path.text, sizeof path.text, FILE_FOLDER "/%s%s", name, suffix);
    return path;
}

static uint64_t pages_in(uint64_t length) {
    return (length + FILE_PAGE_SIZE - 1) / FILE_PAGE_SIZE;
}

/* The header and the body, which the page checksums cover. It follows from the file's length alone. */
static uint64_t paged_length(const File *file) {
    uint64_t with_table = file->id.length - FILE_SLACK;
    return with_table - (with_table + FILE_PAGE_SIZE + 7) / (FILE_PAGE_SIZE + 8) * 8;
}

/* Maps zeros in place of a file that is missing or of the wrong length. */
static Error *map_file(File *file, bool *present) {
    Disk *disk = file->disk;
    int handle = -1;
    uint64_t size = 0;
    Error *error = disk->open(disk, file_path(file->id.name).text, DISK_READ, &handle);
    if (error && error->kind != ERROR_NO_FILE)
        return error;
    bool opened = !error;
    error_free(error);
    error = opened ? disk->size(disk, handle, &size) : NULL;
    *present = size == file->id.length;
    if (!error)
        error = disk->map(disk, *present ? handle : -1, file->id.length, &file->bytes.data);
    if (opened)
        disk->close(disk, handle);
    return error_wrap(error, "%s", file->id.name);
}

/* For a file whose bytes are mapped. */
static void initialise(File *file, bool trusted) {
    file->bytes.length = file->id.length;
    file->body = slice_of(file->bytes.data + FILE_HEADER_SIZE, paged_length(file) - FILE_HEADER_SIZE);
    file->checked_pages = xcalloc(pages_in(file->id.length) / 64 + 1, sizeof(uint64_t));
    file->refs = 1;
    file->trusted = trusted;
}

Error *file_open(Disk *disk, const FileId *id, bool trusted, File **file) {
    ASSERT(id->length >= FILE_SIZE_MIN);
    AUTO_FREE File *opened = NEW(File);
    opened->id = *id;
    opened->disk = disk;
    bool present = false;
    TRY(map_file(opened, &present));
    initialise(opened, trusted && present);
    opened->damaged = !present;
    *file = TAKE(opened);
    return NULL;
}

static Error *write_whole(Disk *disk, const char *path, Slice bytes) {
    int handle;
    TRY(disk->open(disk, path, DISK_CREATE, &handle));
    Error *error = disk->write(disk, handle, 0, bytes);
    disk->close(disk, handle);
    return error_wrap(error, "%s", path);
}

static Error *remove_on_failure(Disk *disk, const char *path, Error *error) {
    if (error)
        error_free(disk->remove(disk, path));
    return error;
}

Error *file_create(Disk *disk, const FileId *id, Slice bytes, File **file) {
    ASSERT(id->length >= FILE_SIZE_MIN && id->length == bytes.length);
    bool fits = bytes.length <= DISK_SLOT_SIZE && disk->files_in_memory < FILES_IN_MEMORY_MAX;
    uint8_t *slot = fits ? disk->take_slot(disk) : NULL;
    if (!slot) {
        FilePath path = file_path(id->name);
        Error *error = write_whole(disk, path.text, bytes);
        return remove_on_failure(disk, path.text, error ?: file_open(disk, id, true, file));
    }
    disk->files_in_memory++;
    *file = NEW(File);
    **file = (File){
        *id, {memcpy(slot, bytes.data, bytes.length)}, .disk = disk, .has_slot = true, .in_memory = true};
    initialise(*file, true);
    return NULL;
}

/* From here on the folder's copy is the one that is read, and scrubbed. */
static Error *map_stored_copy(File *file) {
    bool present = false;
    Error *error = map_file(file, &present);
    if (!error && atomic_exchange(&file->in_memory, false))
        file->disk->files_in_memory--;
    return error || present ? error : file_damage_error(file);
}

Error *file_make_durable(File *file) {
    FilePath path = file_path(file->id.name);
    if (file->in_memory) {
        Error *error = write_whole(file->disk, path.text, file->bytes);
        TRY(remove_on_failure(file->disk, path.text, error ?: map_stored_copy(file)));
    }
    return disk_sync_path(file->disk, path.text, file->id.length);
}

File *file_ref(File *file) {
    refs_take(&file->refs);
    return file;
}

void file_destroy(File *file) {
    Disk *disk = file->disk;
    if (file->in_memory) {
        disk->files_in_memory--;
        disk->return_slot(disk, file->bytes.data);
    } else {
        disk->unmap(disk, file->bytes.data, file->has_slot ? DISK_SLOT_SIZE : file->bytes.length);
    }
    free((void *)file->checked_pages);
    free(file);
}

void file_unref(File *file) {
    if (!file)
        return;
    /* Read first: once the count is zero, the set may free the file at any moment. */
    bool in_set = file->in_set;
    if (refs_drop(&file->refs) && !in_set)
        file_destroy(file);
}

void files_free(Files *files) {
    VEC_EACH (file, *files)
        file_unref(*file);
    VEC_FREE(*files);
}

typedef struct {
    const File *file;
    uint64_t page;
    bool sound;
} Inspection;

static void inspect_page(void *context) {
    Inspection *inspection = context;
    const File *file = inspection->file;
    uint64_t paged = file->body.length + FILE_HEADER_SIZE, start = inspection->page * FILE_PAGE_SIZE;
    Slice bytes = slice_of(file->bytes.data + start, MIN(paged - start, (uint64_t)FILE_PAGE_SIZE));
    inspection->sound = checksum_of(bytes) == load_u64(file->bytes.data + paged + inspection->page * 8);
}

static bool page_is_sound(File *file, uint64_t page) {
    Inspection inspection = {file, page};
    uint64_t bit = 1ULL << page % 64;
    if (guard_read(inspect_page, &inspection) && inspection.sound) {
        atomic_fetch_or(&file->checked_pages[page / 64], bit);
        return true;
    }
    atomic_fetch_and(&file->checked_pages[page / 64], ~bit);
    return false;
}

static bool fail(File *file) {
    file_mark_damaged(file);
    return false;
}

static bool check_range(File *file, uint64_t offset, uint64_t length) {
    for (uint64_t page = offset / FILE_PAGE_SIZE; page < pages_in(offset + length); page++) {
        uint64_t word = atomic_load_explicit(&file->checked_pages[page / 64], memory_order_relaxed);
        if (word == UINT64_MAX)
            page |= 63;
        else if (!(word >> page % 64 & 1) && !page_is_sound(file, page))
            return fail(file);
    }
    return true;
}

bool file_check_pages(File *file, const uint8_t *at, size_t length) {
    size_t offset = (uintptr_t)at - (uintptr_t)file->body.data;
    if (offset > file->body.length || length > file->body.length - offset)
        return fail(file);
    return check_range(file, offset + FILE_HEADER_SIZE, length);
}

static void inspect_footer(void *context) {
    Inspection *inspection = context;
    const uint8_t *footer = inspection->file->bytes.data + inspection->file->bytes.length - FILE_SLACK;
    for (size_t i = 0; i < FILE_SLACK - 8; i++)
        if (footer[i])
            return;
    inspection->sound = load_u64(footer + FILE_SLACK - 8) == inspection->file->id.checksum;
}

static bool footer_is_sound(const File *file) {
    Inspection inspection = {file};
    return guard_read(inspect_footer, &inspection) && inspection.sound;
}

bool file_verify(File *file, uint64_t offset, uint64_t length) {
    ASSERT(offset <= file->bytes.length && length <= file->bytes.length - offset);
    uint64_t paged = file->body.length + FILE_HEADER_SIZE, end = offset + length;
    for (uint64_t page = offset / FILE_PAGE_SIZE; page < pages_in(MIN(end, paged)); page++)
        if (!page_is_sound(file, page))
            return fail(file);
    return end <= paged || footer_is_sound(file) || fail(file);
}

Error *file_expect(File *file, const char *kind, uint32_t version) {
    const uint8_t *header = file->bytes.data;
    if (!footer_is_sound(file) || !(file->trusted || check_range(file, 0, FILE_HEADER_SIZE)) ||
        memcmp(header, "NRTD", 4) != 0 || memcmp(header + 4, kind, 4) != 0) {
        file_mark_damaged(file);
        return file_damage_error(file);
    }
    if (load_u32(header + 8) != version)
        return error_new(ERROR_IO, "%s has format version %u, and this program reads version %u",
                         file->id.name, load_u32(header + 8), version);
    return NULL;
}

void file_mark_damaged(File *file) {
    file->trusted = false;
    file->faults++;
    file->damaged = true;
}

bool file_is_damaged(const File *file) {
    return file->damaged;
}

unsigned file_faults(const File *file) {
    return file->faults;
}

Error *file_damage_error(const File *file) {
    return error_new(ERROR_DAMAGED, "the file %s is missing or damaged", file_path(file->id.name).text);
}

Error *file_remap(File *file) {
    TRY(map_stored_copy(file));
    file->durable = false;
    file->damaged = false;
    file->trusted = true;
    return NULL;
}
