/* Write-once files: segments, deletions and tombstones. They share one wrapping, a header and then the
 * body, a checksum for each page, and a checksum of the whole (docs/formats.md), so that copying and
 * checking need not know what is inside.
 *
 * A File is mapped and reference-counted; any thread may read it, check it, and take or drop a
 * reference while it holds one. */
#pragma once

#include "common/checksum.h"
#include "common/disk.h"

#define FILE_FOLDER "segments"

enum {
    FILE_NAME_MAX = 48, /* with its NUL */
    FILE_HEADER_SIZE = 16,
    FILE_PAGE_SIZE = 16384,
    /* So many bytes after a body can be read, to no purpose, by a decoder that loads whole vectors. */
    FILE_SLACK = 64,
    FILE_SIZE_MIN = FILE_HEADER_SIZE + 8 + FILE_SLACK,
    FILES_IN_MEMORY_MAX = 512, /* of DISK_SLOT_SIZE each: see file_create */
};

typedef struct {
    char name[FILE_NAME_MAX];
    uint64_t length, checksum;
} FileId;

bool file_id_equal(const FileId *a, const FileId *b);
/* Lower-case letters, digits, '_' and then one extension: nothing that could leave the folder. */
bool file_name_is_valid(const char *name);

typedef struct {
    char text[sizeof FILE_FOLDER + FILE_NAME_MAX + 8];
} FilePath;
FilePath file_path(const char *name);
/* `suffix` has up to eight bytes, and ends in ".tmp". */
FilePath file_temp_path(const char *name, const char *suffix);

typedef struct File {
    FileId id;
    Slice bytes; /* all of the file */
    Slice body;  /* aligned to 16 bytes; not to be trusted before file_check */
    /* The rest is private. */
    Disk *disk;
    Refs refs;
    bool in_set, has_slot;
    atomic_bool in_memory; /* it is not in the folder yet */
    atomic_bool durable;   /* _cat/segments reads it off the loop */
    atomic_bool trusted, damaged;
    atomic_uint faults;
    _Atomic uint64_t *checked_pages;
} File;

/* Maps a file without reading it. One that is missing or of the wrong length opens as damaged, so that
 * it can be mended like any other. `trusted` says that the caller has just seen every byte. */
MUST_USE Error *file_open(Disk *disk, const FileId *id, bool trusted, File **file);
/* Makes a file of bytes that are whole and verified. Most small files are merged away within moments, so one
 * stays in memory until file_make_durable. */
MUST_USE Error *file_create(Disk *disk, const FileId *id, Slice bytes, File **file);
/* Syncs its bytes, but not its folder. */
MUST_USE Error *file_make_durable(File *file);
File *file_ref(File *file);
typedef VEC(File *) Files;
/* Drops a reference to each. */
void files_free(Files *files);
/* The last reference unmaps the file; in a FileSet that, and its removal, are left to the set. */
void file_unref(File *file);
DEFINE_CLEANUP(File, file_unref)

/* Checks the header's kind (four letters) and format version, and the footer's identity. */
MUST_USE Error *file_expect(File *file, const char *kind, uint32_t version);

bool file_check_pages(File *file, const uint8_t *at, size_t length);
/* True if a range lies in the body and matches its pages' checksums, each of which is computed once.
 * Otherwise the file is marked as damaged, and the reader must not use the bytes. */
static inline bool file_check(File *file, const uint8_t *at, size_t length) {
    size_t offset = (uintptr_t)at - (uintptr_t)file->body.data;
    if (LIKELY(offset <= file->body.length && length <= file->body.length - offset &&
               atomic_load_explicit(&file->trusted, memory_order_relaxed)))
        return true;
    return file_check_pages(file, at, length);
}
/* Reads a range of `bytes` afresh, whatever was checked before: for merging, sending and scrubbing. */
bool file_verify(File *file, uint64_t offset, uint64_t length);

/* For a reader that finds nonsense behind a good checksum. */
void file_mark_damaged(File *file);
bool file_is_damaged(const File *file);
/* Counts failed checks, and never goes back. Work is sound if this was the same before and after. */
unsigned file_faults(const File *file);
MUST_USE __attribute__((returns_nonnull)) Error *file_damage_error(const File *file);
/* Maps the good copy that now has the file's name in place of the damaged bytes. */
MUST_USE Error *file_remap(File *file);

/* For the set alone. */
void file_destroy(File *file);
