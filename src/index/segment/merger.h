/* Streams several segments into one, leaving out deleted documents. Any thread. */
#pragma once

#include "index/segment/deletes.h"
#include "index/segment/dictionary.h"

typedef struct {
    const Segment *segment;
    const Deletes *deletes;
} MergeInput;

/* The live documents keep their order: those of the first input, then of the second, and so on. There
 * must be at least one. Inputs are verified first, so that damage is never written under a new checksum.
 * Setting `*cancelled` ends it soon, with ERROR_UNAVAILABLE. A failure leaves no file. `offered`, which
 * may be NULL, is for sources that have no dictionary yet. */
MUST_USE Error *segment_merge(const MergeInput *inputs, size_t count, Dictionary *offered, Disk *disk,
                              const char *name, const atomic_bool *cancelled, File **file);
