/* A write-once file that lists some of one segment's deleted documents (docs/indexing.md). Any thread. */
#pragma once

#include "index/segment/deletes.h"
#include "index/segment/segment.h"

#define DELETE_FILE_EXTENSION "del"

/* Lists every document of `deletes`, which has at least one. */
MUST_USE Error *delete_file_write(Disk *disk, const char *name, const Segment *segment,
                                  const Deletes *deletes, File **file);
/* How many documents it lists. */
MUST_USE Error *delete_file_count(File *file, const Segment *segment, uint32_t *count);
/* Adds its documents to `deletes`, which is of no use after a failure. */
MUST_USE Error *delete_file_apply(File *file, const Segment *segment, Deletes *deletes);
