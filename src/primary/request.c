#include "primary/request.h"

Request *request_new(RequestKind kind, const char *index) {
    Request *request = NEW(Request);
    request->kind = kind;
    request->batch = batch_new();
    request->index = arena_text(&request->batch->arena, index ? index : "");
    return request;
}

void request_reset(Request *request) {
    VEC_EACH (item, request->items)
        error_free(TAKE(item->error));
    error_free(TAKE(request->error));
    request->primary[0] = 0;
    request->reply.length = 0;
    memset(&request->copies, 0, sizeof request->copies);
}

void request_free(Request *request) {
    if (!request)
        return;
    request_reset(request);
    VEC_FREE(request->items);
    buffer_free(&request->reply);
    batch_unref(request->batch);
    free(request);
}

Slice request_copy(Request *request, Slice bytes) {
    return arena_copy(&request->batch->arena, bytes);
}

Item *request_add(Request *request, WriteKind kind, Slice id, Slice source) {
    VEC_PUSH(request->items,
             (Item){.kind = kind, .id = request_copy(request, id), .source = request_copy(request, source)});
    return &request->items.items[request->items.count - 1];
}

void request_prepare(Request *request, Mapping *mapping) {
    batch_hold(request->batch, mapping);
    VEC_EACH (item, request->items) {
        if (item->kind != WRITE_INDEX && item->kind != WRITE_CREATE)
            continue;
        if (item->document && item->document->mapping == mapping)
            continue;
        /* A failure is met again, and reported, against the mapping that counts. */
        item->document = NULL;
        error_free(document_parse(mapping, item->source, DOCUMENT_FIXED, &request->batch->arena,
                                  &item->document, NULL));
    }
}

void request_finish(Request *request, Error *error) {
    ASSERT(!request->error);
    request->error = error;
    request->done(request);
}
