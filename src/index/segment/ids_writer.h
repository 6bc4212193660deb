/* Writes a segment's ids and stamps, and the index that finds a document by id. Private to this folder. */
#pragma once

#include "index/segment/output.h"

/* Asked several times about each document, mostly in order. The ids stay valid throughout. */
typedef struct {
    void *context;
    Slice (*id)(void *context, uint32_t doc);
    uint64_t (*stamp)(void *context, uint32_t doc, StampPart part);
    const atomic_bool *cancelled; /* or NULL. Once it is set, what is written is of no use. */
} IdSource;

/* For `layout->docs` documents. Takes about six bytes of heap for each. */
void ids_write(FileWriter *out, IdSource *source, SegmentLayout *layout);
