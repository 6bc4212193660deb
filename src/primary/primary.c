#include <inttypes.h>

#include "primary/internal.h"

enum {
    TICK_MS = 50
};

Primary *primary_new(Store *store, Network *network) {
    Primary *primary = NEW(Primary);
    const Spell *spell = &store->history.items[store->history.count - 1];
    *primary = (Primary){store, store->runtime, network, spell->label, spell->start};
    primary->now = primary->last_step = store_now(store);
    primary->catalog.announced = primary->catalog.shown = ++primary->serial;
    primary->catalog_position = store->shown.catalog->position;
    primary->flush.position = snapshot_base(&store->committed);
    primary->first_replay = true;
    snapshots_open(primary);
    roll_open(primary);
    /* An index that is listed but was never copied here was created after the last commit. */
    replay_from(primary, snapshot_is_whole(&store->shown) ? primary->catalog_position
                                                          : store->committed.catalog->position);
    VEC_EACH (view, store->shown.views)
        index_inherit(primary, *view);
    primary->began = primary->roll.unblocked_at = store_now(store);
    if (store->config.remote)
        primary->uploader = uploader_new(store, primary->label);
    return primary;
}

void primary_free(Primary *primary) {
    waiters_abandon(primary);
    replaces_abandon(primary);
    uploader_free(primary->uploader);
    VEC_EACH (held, primary->held)
        request_finish(held->request, error_new(ERROR_NOT_PRIMARY, "the primary has stepped down"));
    VEC_FREE(primary->held);
    snapshots_close(primary);
    waiters_abandon(primary); /* those that it has just handed over */
    followers_free(primary);
    while (primary->indices.count > 0)
        index_remove(primary->indices.items[0]);
    VEC_FREE(primary->indices);
    VEC_FREE(primary->pre_copies);
    channel_close(&primary->catalog);
    node_ids_free(&primary->roll.ids);
    log_cursor_free(&primary->replay);
    error_free(primary->lost);
    error_free(primary->log_error);
    error_free(primary->flush.error);
    free(primary);
}

Error *primary_log(Primary *primary, RecordType type, Slice body) {
    Record record = {type, primary_end(primary) + 1, body};
    Error *error = store_append(primary->store, &record);
    if (error && !primary->log_error)
        LOG(primary->runtime, LOG_ERROR, "cannot log: %s", error->message);
    error_free(primary->log_error);
    primary->log_error = error;
    if (error)
        return error_new(ERROR_UNAVAILABLE, "nothing was logged: %s", error->message);
    followers_send_record(primary, &record);
    return NULL;
}

Error *primary_log_message(Primary *primary, RecordType type, const void *message) {
    AUTO_BUFFER body = {0};
    message_pack(message, &body);
    return primary_log(primary, type, buffer_slice(&body));
}

void primary_submit(Primary *primary, Request *request) {
    VEC_PUSH(primary->held, (Held){request, store_now(primary->store)});
}

/* Nothing is cut at a position of this label before the label is acknowledged. A replica that must copy
 * segments before it can log needs acknowledged checkpoints, and the label may need that replica. */
static void open_when_acknowledged(Primary *primary) {
    if (primary->open || primary->first_replay || primary->store->acknowledged < primary->label_position)
        return;
    primary->open = true;
    LOG(primary->runtime, LOG_INFO,
        "primary of term %" PRIu64 " (start %" PRIu64 "), at log position %" PRIu64, primary->label.term,
        primary->label.restarts, primary_end(primary));
    if (primary->store->acknowledged < primary_end(primary))
        publish_without_lost_indices(primary);
    publish_catalog(primary, false);
    VEC_EACH (index, primary->indices)
        index_open(*index);
}

/* An index that was in trouble at the start gets there later, when replicas are in sync already. */
static void note_recovery(Index *index) {
    Primary *primary = index->primary;
    const View *view = snapshot_find(&primary->store->shown, index->id);
    if (!index->recovery && view &&
        view->checkpoint->position >= MIN(index->last_write, primary->label_position))
        index->recovery = index->channel.shown;
    index->recovered = index->recovery != 0;
    EACH_CONNECTED (follower, primary)
        if (follower->sync != SYNC_OUT && channel_track(&index->channel, follower)->shown < index->recovery)
            index->recovered = false;
}

static void note_recoveries(Primary *primary) {
    if (!primary->open)
        return;
    bool current = primary->store->shown.catalog->position >= primary->label_position;
    VEC_EACH (index, primary->indices) {
        if (!(*index)->recovered)
            note_recovery(*index);
        current &= (*index)->recovered || (*index)->trouble;
    }
    primary->current |= current;
}

/* A primary that is cut off may have a successor, so it too is current only as of its last round. It is
 * not while an index still lacks what an earlier primary logged. */
static void note_currency(Primary *primary) {
    if (!primary->current || primary->now - primary->store->current_as_of < HEARTBEAT_MS ||
        !in_sync_confirms(primary, primary->probe_round))
        return;
    VEC_EACH (index, primary->indices)
        if (!(*index)->recovered && !(*index)->recovery)
            return;
    store_note_current(primary->store, primary->probe_time);
    if (primary->probe_round && primary->now - primary->probe_time < HEARTBEAT_MS)
        return;
    primary->probe_round = primary->round + 1;
    primary->probe_time = primary->now;
    primary->round_wanted = true;
}

void primary_step(Primary *primary) {
    primary->now = store_now(primary->store);
    bool tick = primary->now >= primary->next_tick;
    if (tick)
        primary->next_tick = primary->now + TICK_MS;

    replay_step(primary);
    in_sync_step(primary);
    open_when_acknowledged(primary);
    members_step(primary);

    /* New records start on their way to every disk before any segment is built. */
    Position end = primary_end(primary);
    admission_step(primary);
    replaces_step(primary);
    translog_sync(primary->store->log);
    if (primary_end(primary) != end)
        EACH_CONNECTED (follower, primary)
            primary->network->flush(primary->network, follower->link);

    indices_step(primary);
    pre_copy_step(primary);
    publish_step(primary);
    note_recoveries(primary);
    note_currency(primary);
    roll_step(primary);
    flush_step(primary, tick);
    history_step(primary);
    upload_step(primary);
    waiters_step(primary);
    snapshots_step(primary);
    followers_step(primary);
    primary->last_step = primary->now;
}

bool primary_is_current(const Primary *primary) {
    return primary->current;
}

const Error *primary_lost(const Primary *primary) {
    return primary->lost;
}

void primary_drain(Primary *primary, bool flush) {
    primary->draining = true;
    primary->stopping |= flush;
    if (flush && primary->open)
        flush_request(primary);
}

void primary_resume(Primary *primary) {
    primary->draining = false;
}

bool primary_is_drained(const Primary *primary) {
    if (!primary->open)
        return true;
    if (primary->stopping && upload_is_pending(primary))
        return false;
    VEC_EACH (waiter, primary->waiters)
        if (waiter->await != AWAIT_MERGE)
            return false;
    /* The replicas must have heard the last global checkpoint, to show what the primary shows. */
    EACH_CONNECTED (follower, primary)
        if (follower_is_awaited(follower) && follower->reach < snapshot_reach(&primary->store->shown))
            return false;
    return primary->store->acknowledged == primary_end(primary) && !primary->flush.wanted &&
           primary->flush.started == primary->flush.finished;
}
