#include "index/writer/batch.h"

#include "common/utf8.h"

Batch *batch_new(void) {
    Batch *batch = NEW(Batch);
    batch->refs = 1;
    return batch;
}

Batch *batch_ref(Batch *batch) {
    refs_take(&batch->refs);
    return batch;
}

void batch_unref(Batch *batch) {
    if (!batch || !refs_drop(&batch->refs))
        return;
    VEC_EACH (mapping, batch->mappings)
        mapping_unref(*mapping);
    VEC_FREE(batch->mappings);
    VEC_FREE(batch->operations);
    arena_free(&batch->arena);
    free(batch);
}

void batch_hold(Batch *batch, Mapping *mapping) {
    VEC_EACH (held, batch->mappings)
        if (*held == mapping)
            return;
    VEC_PUSH(batch->mappings, mapping_ref(mapping));
}

bool cursor_is_valid(Slice cursor) {
    for (size_t at = 0, length = 0; at < cursor.length; at += length) {
        length = utf8_check(cursor.data + at, cursor.data + cursor.length);
        if (!length || !cursor.data[at])
            return false;
    }
    return cursor.length > 0 && cursor.length <= CURSOR_MAX;
}
