/* The primary's side of each replica's connection: the handshake, the log's stream, and heartbeats. */
#include <inttypes.h>

#include "copy/pacer.h"
#include "primary/internal.h"

enum {
    FOLLOWERS_MAX = 1024,
    SILENCE_MAX_MS = 10000
};
/* Beyond this backlog a replica gets its records from the disk, as it takes them. */
#define STREAM_BACKLOG (4 * MIB)
/* Beyond these it loses its connection, and starts again from the newest checkpoint. */
#define BACKLOG_MAX (FRAME_MAX + 64 * MIB)
#define LOG_HELD_MAX (2048 * MIB)

Follower *follower_by_id(const Primary *primary, uint64_t id) {
    VEC_EACH (slot, primary->followers)
        if (*slot && (*slot)->node->id == id)
            return *slot;
    return NULL;
}

bool primary_is_connected_to(const Primary *primary, uint64_t node_id) {
    const Follower *follower = follower_by_id(primary, node_id);
    return follower && follower->link;
}

void primary_list_peers(const Primary *primary, Names *addresses) {
    EACH_CONNECTED (follower, primary)
        VEC_PUSH(*addresses, xstrdup(follower->node->address));
}

Position primary_log_needed_after(const Primary *primary) {
    Position position = UINT64_MAX;
    EACH_CONNECTED (follower, primary)
        if (!follower->search_only)
            position = MIN(position, follower->cursor.position);
    VEC_EACH (index, primary->indices)
        position = MIN(position, (*index)->latest->checkpoint->position);
    return position;
}

Millis followers_pacing_time(const Primary *primary, uint64_t bytes, bool background) {
    uint64_t total = 0;
    EACH_CONNECTED (follower, primary)
        total += bytes;
    return pacer_worst_time(primary->store->config.copy_rate, total, background);
}

static void on_closed(void *owner, Link *link UNUSED, const Error *why) {
    Follower *follower = owner;
    LOG(follower->primary->runtime, LOG_WARN, "lost the replica %s: %s", follower->node->address,
        why->message);
    follower->link = NULL;
    follower->following = false;
    follower->sync = SYNC_OUT;
    log_cursor_free(&follower->cursor);
}

/* Takes the error. */
static void drop(Follower *follower, Error *why) {
    follower->primary->network->close(follower->primary->network, follower->link);
    on_closed(follower, NULL, why);
    error_free(why);
}

/* Leaves its slot to the caller. */
static void follower_free(Follower *follower) {
    Primary *primary = follower->primary;
    if (follower->link)
        primary->network->close(primary->network, follower->link);
    log_cursor_free(&follower->cursor);
    message_free(follower->node);
    free(follower);
}

void followers_free(Primary *primary) {
    VEC_EACH (slot, primary->followers)
        if (*slot)
            follower_free(*slot);
    VEC_FREE(primary->followers);
}

static Position readable_start(const Primary *primary) {
    return MAX(store_log_start(primary->store), primary->unreadable);
}

static Error *take_follow(Follower *follower, const Pb__Follow *follow) {
    const Primary *primary = follower->primary;
    if (follower->following || follower->search_only || follow->position < readable_start(primary) ||
        follow->position > primary_end(primary))
        return error_new(ERROR_PROTOCOL, "it cannot follow the log from position %" PRIu64, follow->position);
    follower->following = true;
    follower->cursor.position = follow->position;
    return NULL;
}

static Error *take_progress(Follower *follower, const Pb__Progress *progress) {
    Primary *primary = follower->primary;
    if (progress->round > primary->round ||
        (follower->following && progress->durable > follower->cursor.position))
        return error_new(ERROR_PROTOCOL, "it reports more than it was sent");
    if (progress->durable > follower->durable)
        follower->advanced_at = follower->last_heard;
    if (follower->following)
        follower->durable = progress->durable;
    follower->round = progress->round;
    follower->reach = progress->reach;
    follower->clock = MAX(progress->clock, 0);
    follower->missing_bytes = progress->missing_bytes;
    for (size_t i = 0; i < progress->n_shown; i++) {
        Channel *channel = channel_of(primary, progress->shown[i]->index_id);
        if (!channel)
            continue;
        Track *track = channel_track(channel, follower);
        track->shown = MAX(track->shown, progress->shown[i]->serial);
        track->next_seq_no = progress->shown[i]->next_seq_no;
    }
    return NULL;
}

static Error *take_frame(Follower *follower, const Frame *frame) {
    AUTO_ARENA arena = {0};
    void *message = NULL;
    FileId id;
    TRY(wire_read(frame, &arena, &message));
    switch (frame->type) {
    case FRAME_FOLLOW:
        return take_follow(follower, message);
    case FRAME_PROGRESS:
        return take_progress(follower, message);
    case FRAME_PRE_COPIED:
        TRY(file_id_decode(message, &id));
        pre_copy_note_done(follower, &id);
        return NULL;
    case FRAME_PINNED:
        follower->pinned = ((Pb__Pin *)message)->id == follower->pin_asked ? follower->pin_asked : 0;
        return NULL;
    case FRAME_LIST_HISTORY:
        history_send(follower, message);
        return NULL;
    case FRAME_REFUSAL:
        return error_new(ERROR_PROTOCOL, "it refuses this primary: %s", ((Pb__Refusal *)message)->reason);
    default:
        return wire_unexpected(frame);
    }
}

static void on_frame(void *owner, Link *link UNUSED, const Frame *frame) {
    Follower *follower = owner;
    follower->last_heard = store_now(follower->primary->store);
    Error *error = take_frame(follower, frame);
    if (error)
        drop(follower, error);
}

static void send_heartbeat(Follower *follower) {
    Primary *primary = follower->primary;
    Health health = {0};
    primary_health(primary, &health);
    Pb__Heartbeat heartbeat = PB__HEARTBEAT__INIT;
    heartbeat.global_checkpoint = follower->told_checkpoint = primary->store->acknowledged;
    heartbeat.round = follower->told_round = primary->round;
    heartbeat.announcements = follower->announcements;
    heartbeat.in_sync = follower->sync == SYNC_IN;
    heartbeat.wants_successor = roll_wants_successor(follower);
    heartbeat.joining = follower->sync == SYNC_JOINING;
    if (primary->store->current_as_of > primary->began)
        heartbeat.current_as_of = follower->clock - (primary->now - primary->store->current_as_of);
    heartbeat.health = health.level;
    heartbeat.reason = health.reason;
    heartbeat.nodes = heartbeat.in_sync_count = 1;
    EACH_CONNECTED (other, primary) {
        heartbeat.nodes++;
        heartbeat.in_sync_count += other->sync == SYNC_IN && !other->search_only;
    }
    follower->last_told = primary->now;
    wire_send(primary->network, follower->link, FRAME_HEARTBEAT, &heartbeat, (Slice){0});
}

static void send_welcome(Follower *follower) {
    const Primary *primary = follower->primary;
    Store *store = primary->store;
    AUTO_ARENA arena = {0};
    Pb__Welcome welcome = PB__WELCOME__INIT;
    welcome.cluster_id = store->identity.cluster_id;
    welcome.primary = &store->self;
    welcome.term = primary->label.term;
    welcome.history = history_encode(&store->history, &arena);
    welcome.n_history = store->history.count;
    welcome.log_start = readable_start(primary);
    welcome.log_end = primary_end(primary);
    wire_send(primary->network, follower->link, FRAME_WELCOME, &welcome, (Slice){0});
}

static size_t free_slot(Primary *primary) {
    for (size_t slot = 0; slot < primary->followers.count; slot++)
        if (!primary->followers.items[slot])
            return slot;
    VEC_PUSH(primary->followers, NULL);
    return primary->followers.count - 1;
}

void primary_adopt(Primary *primary, Link *link, const Pb__Hello *hello) {
    static const LinkEvents events = {on_frame, on_closed};
    primary->now = store_now(primary->store);
    Follower *before = follower_by_id(primary, hello->node->id);
    if (before && before->link && primary->now - before->last_heard <= REPLICA_DEADLINE_MS &&
        strcmp(before->node->address, hello->node->address) != 0) {
        AUTO_FREE char *reason =
            xformat("%s is node %016" PRIx64 " already: a copy of a folder cannot be a second node",
                    before->node->address, before->node->id);
        wire_refuse(primary->network, link, &(Pb__Refusal){.reason = reason});
        return;
    }
    if (before)
        follower_free(TAKE(primary->followers.items[before->slot]));
    size_t slot = free_slot(primary);
    if (slot >= FOLLOWERS_MAX) {
        wire_refuse(primary->network, link,
                    &(Pb__Refusal){.reason = "the primary has as many replicas as it takes"});
        return;
    }
    /* The further on these are, the less of the log a new replica needs. */
    if (primary->open && primary->store->shown.catalog->position < primary_end(primary)) {
        publish_catalog(primary, false);
        VEC_EACH (index, primary->indices)
            index_advance(*index, false);
    }
    Follower *follower = primary->followers.items[slot] = NEW(Follower);
    *follower = (Follower){primary,
                           slot,
                           message_clone(hello->node),
                           link,
                           hello->search_only,
                           .cursor = {readable_start(primary)},
                           .last_heard = primary->now};
    link->events = &events;
    link->owner = follower;
    link->frame_max = MIB;
    LOG(primary->runtime, LOG_INFO, "the replica %s has connected", follower->node->address);
    in_sync_begin(follower);
    send_welcome(follower);
    send_heartbeat(follower);
    publish_all_to(follower);
}

/* It needs room for the next record, and the files that it names. */
static bool takes_next(const Follower *follower) {
    Network *network = follower->primary->network;
    const Replacement *next = store_next_replacement(follower->primary->store, follower->cursor.position);
    if (next && next->position == follower->cursor.position + 1 && next->pin != follower->pinned)
        return false;
    return network->backlog(network, follower->link) < STREAM_BACKLOG;
}

/* A replica holds one pin: that of the next replacement that it is to log. */
static void ask_for_pin(Follower *follower) {
    Primary *primary = follower->primary;
    const Replacement *next = store_next_replacement(primary->store, follower->cursor.position);
    Checkpoint *contents = next ? next->hold.checkpoint : NULL;
    uint64_t pin = next ? next->pin : replace_pin(primary, &contents);
    if (!follower->following || pin == follower->pin_asked)
        return;
    AUTO_ARENA arena = {0};
    Pb__Pin message = PB__PIN__INIT;
    message.id = follower->pin_asked = pin;
    message.contents = contents ? checkpoint_encode(contents, &arena) : NULL;
    follower->pinned = 0;
    wire_send(primary->network, follower->link, FRAME_PIN, &message, (Slice){0});
}

void followers_send_record(Primary *primary, const Record *record) {
    EACH_CONNECTED (follower, primary) {
        if (!follower->following || follower->cursor.position + 1 != record->position ||
            !takes_next(follower))
            continue;
        wire_send_record(primary->network, follower->link, record);
        follower->cursor.position++;
        follower->cursor.named = 0;
    }
}

static Error *send_from_disk(Follower *follower) {
    Primary *primary = follower->primary;
    while (follower->following && follower->cursor.position < primary_end(primary) && takes_next(follower)) {
        Record record;
        Error *error = translog_read(primary->store->log, &follower->cursor, &record);
        if (error) {
            /* The writers have the record's operations: after a flush, the replica copies them as segments.
             */
            primary->unreadable = MAX(primary->unreadable, follower->cursor.position + 1);
            flush_request(primary);
            return error;
        }
        wire_send_record(primary->network, follower->link, &record);
    }
    if (follower->cursor.buffer.capacity > MIB)
        log_cursor_free(&follower->cursor);
    return NULL;
}

static Error *check_limits(const Follower *follower) {
    const Primary *primary = follower->primary;
    if (primary->now - follower->last_heard > SILENCE_MAX_MS)
        return error_new(ERROR_IO, "it has gone silent");
    if (primary->network->backlog(primary->network, follower->link) > BACKLOG_MAX)
        return error_new(ERROR_IO, "it does not read what it is sent");
    if (follower->following && follower->cursor.position < primary->store->replaced_at)
        return error_new(ERROR_IO, "it is behind a rollback or restore whose files are no longer kept");
    if (!follower->search_only && follower->sync == SYNC_OUT &&
        translog_bytes_after(primary->store->log, follower->cursor.position) >
            translog_bytes_after(primary->store->log, snapshot_base(&primary->store->committed)) +
                LOG_HELD_MAX)
        return error_new(ERROR_IO, "it is too far behind for the log to be kept");
    return NULL;
}

/* A new global checkpoint is news only to a replica that has something waiting for it. */
static bool awaits_checkpoint(Follower *follower) {
    Primary *primary = follower->primary;
    if (follower->told_checkpoint == primary->store->acknowledged)
        return false;
    VEC_EACH (index, primary->indices)
        if (channel_track(&(*index)->channel, follower)->shown < (*index)->channel.shown)
            return true;
    return channel_track(&primary->catalog, follower)->shown < primary->catalog.shown;
}

/* A flush gets replicas past an unreadable record, unless it takes their copies to acknowledge it. */
static void check_unreadable(Primary *primary) {
    const Store *store = primary->store;
    if (!primary->lost && primary->unreadable > snapshot_base(&store->shown) &&
        (!primary->open || (store->acknowledged < primary_end(primary) && !in_sync_has_copies(primary))))
        primary->lost =
            error_new(ERROR_DAMAGED, "log record %" PRIu64 " cannot be read", primary->unreadable);
}

void followers_step(Primary *primary) {
    check_unreadable(primary);
    primary->round += primary->round_wanted;
    primary->round_wanted = false;
    VEC_EACH (slot, primary->followers) {
        Follower *follower = *slot;
        if (follower && !follower->link &&
            !member_list_find(store_membership(primary->store)->now, follower->node->id))
            follower_free(TAKE(*slot));
    }
    EACH_CONNECTED (follower, primary) {
        Error *error = check_limits(follower) ?: send_from_disk(follower);
        if (error) {
            drop(follower, error);
            continue;
        }
        ask_for_pin(follower);
        if (primary->now - follower->last_told >= HEARTBEAT_MS || awaits_checkpoint(follower) ||
            (follower->told_round < primary->round && !follower->search_only))
            send_heartbeat(follower);
    }
}
