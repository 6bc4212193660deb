/* Decides each item's outcome (its version, its _seq_no, its whole source) and logs them as one record. The
 * writer sees nothing until that has succeeded, so a failure to log leaves no trace. */
#include <inttypes.h>

#include "common/map.h"
#include "primary/internal.h"

/* Updates and gets can come to more than the request held. */
#define OUTCOME_BYTES_MAX (RECORD_BODY_MAX - 8 * MIB)

typedef struct {
    Index *index;
    Batch *batch;
    Mapping *mapping;        /* the index's, with what the items so far have added */
    const Mapping *prepared; /* one that the caller parsed against, and that is equal to the index's */
    Map latest;              /* id to the batch's last operation on it */
    uint64_t next_seq_no;
    size_t bytes;
    const IdScreen *screen; /* of the item at hand */
} Write;

/* One for each item. The caller frees them. */
static IdScreen *screen_items(const Index *index, const Request *request) {
    IdScreen *screens = xcalloc(request->items.count + 1, sizeof *screens);
    for (size_t i = 0; i < request->items.count; i++)
        screens[i].hash = id_hash(request->items.items[i].id);
    writer_screen_ids(index->writer, screens, request->items.count);
    return screens;
}

static Error *look_up(Write *write, Slice id, DocState *found, Slice *source) {
    const Operation *operation = map_get(&write->latest, id);
    if (operation) {
        *found = (DocState){operation->is_delete ? DOC_DELETED : DOC_LIVE, operation->stamp};
        if (source)
            *source = operation->source;
        return NULL;
    }
    AUTO_BUFFER buffer = {0};
    TRY(writer_lookup_screened(write->index->writer, id, *write->screen, found, source ? &buffer : NULL));
    if (!source)
        return NULL;
    if ((write->bytes += buffer.length) > OUTCOME_BYTES_MAX)
        return error_new(ERROR_TOO_LARGE, "the documents that one request reads exceed %zu bytes",
                         OUTCOME_BYTES_MAX);
    *source = arena_copy(&write->batch->arena, buffer_slice(&buffer));
    return NULL;
}

#define CONFLICT(item, format, ...)                                                                          \
    error_new(ERROR_VERSION_CONFLICT, "[%.*s]: version conflict, " format, SLICE_ARGS((item)->id),           \
              __VA_ARGS__)

static Error *check_conditions(const Item *item, const DocState *found) {
    const Stamp *stamp = &found->stamp;
    if (item->has_condition && found->state != DOC_LIVE)
        return CONFLICT(item,
                        "required seqNo [%" PRIu64 "], primary term [%" PRIu64 "]. but no document was found",
                        item->if_seq_no, item->if_term);
    if (item->has_condition && (stamp->seq_no != item->if_seq_no || stamp->term != item->if_term))
        return CONFLICT(item,
                        "required seqNo [%" PRIu64 "], primary term [%" PRIu64
                        "]. current document has seqNo [%" PRIu64 "] and primary term [%" PRIu64 "]",
                        item->if_seq_no, item->if_term, stamp->seq_no, stamp->term);
    if (item->kind == WRITE_CREATE && found->state == DOC_LIVE)
        return CONFLICT(item, "document already exists (current version [%" PRIu64 "])", stamp->version);
    if (found->state == DOC_ABSENT)
        return NULL;
    if (item->version_type == VERSION_EXTERNAL && stamp->version >= item->version)
        return CONFLICT(item,
                        "current version [%" PRIu64 "] is higher or equal to the one provided [%" PRIu64 "]",
                        stamp->version, item->version);
    if (item->version_type == VERSION_EXTERNAL_GTE && stamp->version > item->version)
        return CONFLICT(item, "current version [%" PRIu64 "] is higher than the one provided [%" PRIu64 "]",
                        stamp->version, item->version);
    if (item->version_type == VERSION_INTERNAL && stamp->version >= INT64_MAX)
        return CONFLICT(item, "current version [%" PRIu64 "] is the highest there is", stamp->version);
    return NULL;
}

static Error *parse(Write *write, const Item *item, Operation *operation) {
    if (item->document && item->document->mapping == write->prepared) {
        operation->document = item->document;
        return NULL;
    }
    AUTO(Mapping) *grown = NULL;
    TRY(document_parse(write->mapping, operation->source, DOCUMENT_DYNAMIC, &write->batch->arena,
                       &operation->document, &grown));
    if (grown) {
        batch_hold(write->batch, grown);
        write->mapping = grown;
    }
    return NULL;
}

/* Turns an update into the source to index, or into a no-op. */
static Error *apply_update(Write *write, Item *item, const DocState *found, Slice current, Slice *source) {
    bool changed = true;
    if (found->state != DOC_LIVE)
        *source = item->upsert;
    else if (item->source.length > 0)
        TRY(document_merge(current, item->source, &write->batch->arena, source, &changed));
    else
        return error_new(ERROR_VALIDATION, "Validation Failed: 1: script or doc is missing;");
    if (!changed && item->detect_noop) {
        item->result = RESULT_NOOP;
        item->stamp = found->stamp;
        *source = current;
    }
    if (item->wants_source)
        item->result_source = *source;
    return NULL;
}

static Error *decide(Write *write, Item *item) {
    if (item->id.length == 0 || item->id.length > ID_MAX)
        return error_new(ERROR_VALIDATION, "Validation Failed: 1: an id has 1 to %d bytes;", ID_MAX);
    DocState found;
    Slice current = {0};
    bool is_update = item->kind == WRITE_UPDATE, is_delete = item->kind == WRITE_DELETE;
    TRY(look_up(write, item->id, &found, is_update ? &current : NULL));
    bool live = found.state == DOC_LIVE;
    if (is_update && !live && item->upsert.length == 0)
        return error_new(ERROR_DOCUMENT_MISSING, "[%.*s]: document missing", SLICE_ARGS(item->id));
    TRY(check_conditions(item, &found));

    Operation operation = {item->id, is_delete ? (Slice){0} : item->source, .is_delete = is_delete,
                           .is_new = !live};
    if (is_delete)
        item->result = live ? RESULT_DELETED : RESULT_NOT_FOUND;
    else
        item->result = live ? RESULT_UPDATED : RESULT_CREATED;
    if (is_update)
        TRY(apply_update(write, item, &found, current, &operation.source));
    if (item->result == RESULT_NOOP)
        return NULL;
    if ((write->bytes += operation.source.length + item->id.length) > OUTCOME_BYTES_MAX)
        return error_new(ERROR_TOO_LARGE, "the documents of one request exceed %zu bytes", OUTCOME_BYTES_MAX);
    if (!is_delete)
        TRY(parse(write, item, &operation));

    uint64_t version = item->version_type != VERSION_INTERNAL ? item->version
                       : found.state == DOC_ABSENT            ? 1
                                                              : found.stamp.version + 1;
    item->stamp = operation.stamp = (Stamp){write->next_seq_no++, write->index->primary->label.term, version};
    VEC_PUSH(write->batch->operations, operation);
    map_put(&write->latest, item->id, &write->batch->operations.items[write->batch->operations.count - 1]);
    return NULL;
}

static Error *log_batch(Write *write, Waiter *waiter) {
    Index *index = write->index;
    Primary *primary = index->primary;
    Batch *batch = write->batch;
    if (write->mapping != writer_mapping(index->writer))
        TRY(admin_define(index, write->mapping, writer_definition(index->writer)->settings, waiter));
    batch->time_ms = primary->runtime->wall(primary->runtime);
    AUTO_BUFFER body = {0};
    buffer_reserve(&body, write->bytes + 32 * batch->operations.count + KIB);
    operations_encode(writer_definition(index->writer), batch, &body);
    TRY(primary_log(primary, RECORD_OPERATIONS, buffer_slice(&body)));
    batch->position = index->last_write = primary_end(primary);
    writer_add(index->writer, batch);
    return NULL;
}

void read_cursor(const Index *index, Request *request) {
    buffer_append_text(&request->reply, writer_cursor(index->writer));
}

Error *check_cursor(const Index *index, const Request *request) {
    if (!request->if_cursor)
        return NULL;
    const char *cursor = index ? writer_cursor(index->writer) : "";
    if (strcmp(cursor, request->if_cursor) == 0)
        return NULL;
    return error_new(ERROR_VERSION_CONFLICT, "cursor conflict, required cursor [%s], but index [%s] has [%s]",
                     request->if_cursor, request->index, cursor);
}

Error *write_items(Index *index, Waiter *waiter) {
    Request *request = waiter->request;
    TRY(check_cursor(index, request));
    Batch *batch = request->batch;
    batch->cursor = request->lacks_items ? NULL : request->cursor;
    Write write = {index, batch, writer_mapping(index->writer),
                   .next_seq_no = writer_next_seq_no(index->writer)};
    VEC_EACH (mapping, batch->mappings)
        if (!write.prepared &&
            (*mapping == write.mapping || strcmp(mapping_json(*mapping), mapping_json(write.mapping)) == 0))
            write.prepared = *mapping;
    batch_hold(batch, write.mapping);
    batch->operations.count = 0;
    /* The map points into it, so it must not move. */
    VEC_RESERVE(batch->operations, request->items.count);
    AUTO_FREE IdScreen *screens = screen_items(index, request);
    VEC_EACH (item, request->items) {
        write.screen = &screens[item - request->items.items];
        item->error = decide(&write, item);
        if (item->error)
            batch->cursor = NULL;
    }
    map_free(&write.latest);
    if (batch->operations.count > 0 || batch->cursor)
        TRY(log_batch(&write, waiter));
    if (request->cursor)
        read_cursor(index, request);
    return NULL;
}

void read_items(Index *index, Request *request) {
    Write read = {index, request->batch};
    AUTO_FREE IdScreen *screens = screen_items(index, request);
    VEC_EACH (item, request->items) {
        DocState found = {0};
        read.screen = &screens[item - request->items.items];
        item->error = look_up(&read, item->id, &found, &item->result_source);
        item->result = found.state == DOC_LIVE ? RESULT_FOUND : RESULT_NOT_FOUND;
        item->stamp = found.stamp;
    }
}
