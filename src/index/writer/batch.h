/* The operations of one log record, all on one index, with their outcomes decided. Immutable once given
 * to a writer; reference-counted for any thread. */
#pragma once

#include "common/checkpoint.h"
#include "index/mapping/document.h"
#include "index/segment/stamp.h"

typedef struct {
    Slice id, source;
    Stamp stamp;
    const Document *document; /* NULL in a replay: the writer parses the source */
    bool is_delete;
    bool is_new; /* the id is known to have no live document, so there is nothing to replace */
} Operation;

enum {
    CURSOR_MAX = 1024
};

typedef struct Batch {
    Arena arena; /* ids, sources and documents */
    VEC(Operation) operations;
    VEC(Mapping *) mappings; /* those that the documents refer to */
    const char *cursor;      /* the feeder's, from this record on; NULL leaves it as it is */
    Position position;
    int64_t time_ms; /* the wall clock when it was logged: tombstones age from here */
    Refs refs;
} Batch;

Batch *batch_new(void);
Batch *batch_ref(Batch *batch);
void batch_unref(Batch *batch);
DEFINE_CLEANUP(Batch, batch_unref)
/* Keeps a reference to the mapping, once. */
void batch_hold(Batch *batch, Mapping *mapping);

/* UTF-8 of 1 to CURSOR_MAX bytes, none of them NUL. */
bool cursor_is_valid(Slice cursor);
