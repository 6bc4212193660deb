/* Feeds the log to the writers that lack part of it: all of them when the primary starts, and later any
 * that is opened again after a failure. It goes a slice at a time, so that the loop keeps turning. */
#include "primary/internal.h"

#define SLICE_BYTES (4 * MIB)

void replay_from(Primary *primary, Position position) {
    if (primary->replaying && primary->replay.position <= position)
        return;
    primary->replaying = true;
    primary->replay.position = position;
    primary->replay.named = 0;
}

static bool lacks(const Index *index, Position position) {
    return index->writer && !index->trouble && !index->ready && position > index->applied;
}

static Error *replay_operations(Primary *primary, const Record *record) {
    Index *index = index_by_id(primary, operations_index_id(record->body));
    if (!index)
        return NULL;
    index->last_write = MAX(index->last_write, record->position);
    if (!lacks(index, record->position))
        return NULL;
    AUTO(Batch) *batch = batch_new();
    Slice name;
    TRY(operations_decode(record, batch, &name));
    index->applied = record->position;
    writer_add(index->writer, batch);
    return NULL;
}

/* Whether an index that the record makes is still to be made. */
static bool is_missed(const Primary *primary, uint64_t index_id, Position position) {
    return primary->first_replay && !index_by_id(primary, index_id) &&
           (position > primary->catalog_position || catalog_has(primary->store->shown.catalog, index_id));
}

/* It needs nothing that went before, so an index in trouble takes it too. */
static void replay_replacement(Primary *primary, Position position) {
    const Replacement *replacement = store_next_replacement(primary->store, position - 1);
    if (!replacement || replacement->position != position)
        return;
    const Checkpoint *contents = replacement->hold.checkpoint;
    const Index *index = index_by_id(primary, contents->index.id);
    if (index ? index->latest->checkpoint->position < position
              : is_missed(primary, contents->index.id, position))
        index_replace(primary, contents, position);
}

static Error *replay_index_record(Primary *primary, const Record *record) {
    AUTO_ARENA arena = {0};
    const Pb__IndexRecord *message = message_unpack(&pb__index_record__descriptor, record->body, &arena);
    if (!message)
        return error_new(ERROR_DAMAGED, "a log record is malformed");
    Index *index = index_by_id(primary, message->id);
    if (record->type == RECORD_CREATE_INDEX) {
        if (is_missed(primary, message->id, record->position))
            index_create(primary, message, record->position);
    } else if (index && record->type == RECORD_DELETE_INDEX) {
        index_remove(index);
    } else if (index) {
        index->last_record = MAX(index->last_record, record->position);
        if (lacks(index, record->position) && record->position > writer_definition(index->writer)->defined_at)
            return index_redefine(index, message, record->position, NULL);
    }
    return NULL;
}

static Error *replay_next(Primary *primary, size_t *bytes) {
    Record record;
    TRY(translog_read(primary->store->log, &primary->replay, &record));
    *bytes += record.body.length + KIB;
    if (record.type == RECORD_OPERATIONS)
        return replay_operations(primary, &record);
    if (record.type >= RECORD_CREATE_INDEX && record.type <= RECORD_DELETE_INDEX)
        return replay_index_record(primary, &record);
    if (record.type == RECORD_REPLACE_INDEX)
        replay_replacement(primary, record.position);
    if (record.type == RECORD_REPOSITORIES && primary->first_replay &&
        record.position > primary->catalog_position) {
        free(primary->repositories);
        primary->repositories = xformat("%.*s", SLICE_ARGS(record.body));
    }
    return NULL;
}

void replay_step(Primary *primary) {
    if (!primary->replaying || primary->lost)
        return;
    /* The index that it was for may have been deleted since, and the log trimmed. */
    if (primary->replay.position < translog_start(primary->store->log)) {
        primary->replay.position = translog_start(primary->store->log);
        primary->replay.named = 0;
    }
    for (size_t bytes = 0; primary->replay.position < primary_end(primary);) {
        if (!indices_have_room(primary))
            return;
        if (bytes >= SLICE_BYTES) {
            store_wake(primary->store);
            return;
        }
        primary->lost = error_wrap(replay_next(primary, &bytes), "replay");
        if (primary->lost)
            return;
    }
    primary->replaying = primary->first_replay = false;
    log_cursor_free(&primary->replay);
    VEC_EACH (index, primary->indices)
        (*index)->ready = (*index)->writer && !(*index)->trouble;
}
