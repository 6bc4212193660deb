#include "index/writer/batch.h"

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
