#include "api/cursor.h"

#include "common/json_out.h"
#include "common/utf8.h"

static Error *bad_length(const char *name, int least, const char *value) {
    return error_new(ERROR_ILLEGAL_ARGUMENT, "parameter [%s] must have %d to %d bytes, but has %zu", name,
                     least, CURSOR_MAX, strlen(value));
}

Error *cursor_read_params(const Call *call, CursorParams *params) {
    const char *cursor = param_text(&call->params, "cursor");
    const char *if_cursor = param_text(&call->params, "if_cursor");
    *params = (CursorParams){cursor, if_cursor};
    if (!cursor)
        return if_cursor ? error_new(ERROR_ILLEGAL_ARGUMENT, "parameter [if_cursor] needs a [cursor]") : NULL;
    if (!cursor_is_valid(slice_from_text(cursor)))
        return bad_length("cursor", 1, cursor);
    if (if_cursor && strlen(if_cursor) > CURSOR_MAX)
        return bad_length("if_cursor", 0, if_cursor);
    if (!call->index)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "a bulk with a cursor names its index in the path");
    if (call->request->body.length > CURSOR_WRITE_BYTES_MAX)
        return error_new(ERROR_TOO_LARGE, "a bulk with a cursor may have at most %zu bytes, but this has %zu",
                         CURSOR_WRITE_BYTES_MAX, call->request->body.length);
    return index_name_check(slice_from_text(call->index));
}

Error *cursor_check_action(const Call *call, Slice index, size_t earlier) {
    if (!slice_is(index, call->index))
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "a bulk with a cursor writes to [%s] alone, but action %zu names [%.*s]",
                         call->index, earlier + 1, EXCERPT_ARGS(index));
    if (earlier == CURSOR_WRITE_ITEMS_MAX)
        return error_new(ERROR_TOO_LARGE, "a bulk with a cursor may have at most %d actions",
                         CURSOR_WRITE_ITEMS_MAX);
    return NULL;
}

void put_cursor(Buffer *out, Slice cursor) {
    buffer_append_text(out, ",\"cursor\":");
    if (cursor.length)
        json_put_string(out, cursor);
    else
        buffer_append_text(out, "null");
}
