/* Takes the body of a _bulk apart, one action at a time. */
#pragma once

#include "api/write.h"

typedef struct {
    Slice rest;
    size_t line;               /* how many have been read */
    Slice index;               /* for actions that name none; `data` may be NULL */
    const SourceFilter *shown; /* likewise */
    bool source_was_blank;     /* of the action before */
} BulkReader;

/* Its slices point into the body, or into the arena. */
typedef struct {
    Write write;
    Slice index;
    Error *error; /* why this action fails by itself, or NULL; the caller frees it */
} BulkAction;

/* Skips empty lines. False at the end of the body. */
bool bulk_reader_has_more(BulkReader *reader);
/* Fails where it cannot tell which lines belong to which action. */
MUST_USE Error *bulk_reader_next(BulkReader *reader, Arena *arena, BulkAction *action);
