/* A write-once file of recent deletes, sorted by id and read in place (docs/indexing.md). Any thread. */
#pragma once

#include "common/file.h"
#include "index/segment/stamp.h"

#define TOMBSTONE_FILE_EXTENSION "tomb"

typedef struct {
    Slice id;
    Stamp stamp;
    int64_t time_ms;
} Tombstone;

/* Borrows its file. */
typedef struct {
    File *file;
    uint64_t count;
    int64_t newest_ms;
    Slice records;
} TombstoneFile;

MUST_USE Error *tombstone_file_open(File *file, TombstoneFile *opened);
/* The tombstone's id is borrowed from the file. */
MUST_USE Error *tombstone_file_find(const TombstoneFile *file, Slice id, Tombstone *tombstone, bool *found);

/* What goes into a new file. Of several tombstones of an id, the one from the newest source counts. */
typedef struct {
    const TombstoneFile *files; /* the oldest first */
    size_t file_count;
    Tombstone *fresh; /* newer than the files, one for each id; they get sorted */
    size_t fresh_count;
    int64_t keep_from_ms; /* older ones are left out */
} TombstoneSources;

/* Streams. Yields NULL, and leaves no file, if no tombstone is left. */
MUST_USE Error *tombstone_file_write(Disk *disk, const char *name, const TombstoneSources *sources,
                                     File **file);
