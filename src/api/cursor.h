/* A feeder's cursor as a client words it: the parameters and limits of a bulk that has one. */
#pragma once

#include "api/call.h"

/* Each is NULL if not given. */
typedef struct {
    const char *cursor, *if_cursor;
} CursorParams;

/* With a cursor, also checks the path's index and the body's size. */
MUST_USE Error *cursor_read_params(const Call *call, CursorParams *params);
/* Whether an action on `index`, with `earlier` others before it, may be part of a bulk with a cursor. */
MUST_USE Error *cursor_check_action(const Call *call, Slice index, size_t earlier);
/* Appends the "cursor" member, with a comma before it. An empty cursor is null. */
void put_cursor(Buffer *out, Slice cursor);
