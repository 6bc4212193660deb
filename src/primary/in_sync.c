/* The in-sync set and the global checkpoint.
 *
 * The set lives in this primary's memory alone. Safety does not rest on it, but on counting: whatever is
 * acknowledged is on so many members that every promotion hears from one of them. With etcd, roll.c adds to
 * that. */
#include "primary/internal.h"

enum {
    /* A replica that gets this quickly to where the primary was will not hold writes up for long. */
    NEARLY_CURRENT_MS = 1000,
    /* A gap this long between steps means that the primary itself stood still. */
    OWN_STALL_MS = 500,
};

// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a declarator
#define EACH_CHANNEL(channel, primary)                                                                       \
    for (size_t at_ = 0; at_ <= (primary)->indices.count; at_++)                                             \
        for (Channel *channel = at_ ? &(primary)->indices.items[at_ - 1]->channel : &(primary)->catalog;     \
             channel; channel = NULL)
// NOLINTEND(bugprone-macro-parentheses)

static void set_targets(Follower *follower) {
    Primary *primary = follower->primary;
    follower->target = primary_end(primary);
    follower->target_set = primary->now;
    EACH_CHANNEL (channel, primary)
        channel_track(channel, follower)->target = channel->shown;
}

static bool meets_targets(Follower *follower) {
    if (!follower->search_only && (!follower->following || follower->durable < follower->target))
        return false;
    EACH_CHANNEL (channel, follower->primary) {
        const Track *track = channel_track(channel, follower);
        if (track->shown < track->target)
            return false;
    }
    return true;
}

void in_sync_begin(Follower *follower) {
    EACH_CHANNEL (channel, follower->primary)
        *channel_track(channel, follower) = (Track){.bytes = channel->bytes};
    set_targets(follower);
}

/* Every replica's health follows the set, so all hear of a change at once. */
static void set_sync(Follower *follower, Sync sync) {
    follower->sync = sync;
    EACH_CONNECTED (other, follower->primary)
        other->last_told = follower->primary->now - HEARTBEAT_MS;
}

static void leave(Follower *follower, const char *why) {
    if (follower->sync == SYNC_IN)
        LOG(follower->primary->runtime, LOG_WARN, "the replica %s is no longer in sync: %s",
            follower->node->address, why);
    set_sync(follower, SYNC_OUT);
    set_targets(follower);
}

static void list_in_sync(const Primary *primary, const Follower *except, NodeIds *ids) {
    VEC_PUSH(*ids, primary->store->self.id);
    EACH_CONNECTED (follower, primary)
        if (follower->sync == SYNC_IN && !follower->search_only && follower != except)
            VEC_PUSH(*ids, follower->node->id);
}

void in_sync_list(const Primary *primary, NodeIds *ids) {
    list_in_sync(primary, NULL, ids);
}

static bool has_copies_without(const Primary *primary, const Follower *except) {
    AUTO_IDS ids = {0};
    list_in_sync(primary, except, &ids);
    return membership_has_quorum(store_membership(primary->store), &ids, quorum_write);
}

bool in_sync_has_min_copies(const Primary *primary) {
    return has_copies_without(primary, NULL);
}

bool in_sync_has_copies(const Primary *primary) {
    return in_sync_has_min_copies(primary) && !roll_absentee(primary);
}

/* Whether writes would stop without it. */
static bool is_needed(const Follower *follower) {
    return follower->sync == SYNC_IN && !follower->search_only &&
           !has_copies_without(follower->primary, follower);
}

const Follower *in_sync_laggard(const Primary *primary) {
    EACH_CONNECTED (follower, primary)
        if (follower->holds_up)
            return follower;
    return NULL;
}

bool in_sync_confirms(const Primary *primary, uint64_t round) {
    AUTO_IDS ids = {0};
    VEC_PUSH(ids, primary->store->self.id);
    EACH_CONNECTED (follower, primary)
        if (follower->round >= round)
            VEC_PUSH(ids, follower->node->id);
    return membership_has_quorum(store_membership(primary->store), &ids, quorum_control) &&
           roll_confirms(primary, round);
}

static void list_holders(const Primary *primary, Position position, NodeIds *ids) {
    if (translog_durable(primary->store->log) >= position)
        VEC_PUSH(*ids, primary->store->self.id);
    EACH_CONNECTED (follower, primary)
        if (follower->following && follower->durable >= position)
            VEC_PUSH(*ids, follower->node->id);
}

size_t in_sync_holders(const Primary *primary, Position position) {
    AUTO_IDS ids = {0};
    list_holders(primary, position, &ids);
    return member_list_count(store_membership(primary->store)->now, &ids);
}

/* The highest position up to `limit` that a quorum has on disk. */
static Position held_by(const Primary *primary, Quorum *quorum, Position limit) {
    while (limit > 0) {
        AUTO_IDS ids = {0};
        list_holders(primary, limit, &ids);
        if (membership_has_quorum(store_membership(primary->store), &ids, quorum))
            break;
        Position lower = 0;
        EACH_CONNECTED (follower, primary)
            if (follower->following && follower->durable < limit)
                lower = MAX(lower, follower->durable);
        limit = lower;
    }
    return limit;
}

static void advance_global_checkpoint(Primary *primary) {
    Store *store = primary->store;
    Position limit = MIN(translog_durable(store->log), roll_durable(primary));
    EACH_CONNECTED (follower, primary)
        if (follower_is_awaited(follower))
            limit = MIN(limit, follower->durable);
    if (limit <= primary->copied)
        return;
    Position copied = held_by(primary, quorum_write, limit), safe = copied;
    /* No vote stands behind a forced label, so it takes as many copies: else members that never got it could
     * go on under the old list. */
    if (store->acknowledged < primary->label_position &&
        store->history.items[store->history.count - 1].forced)
        safe = held_by(primary, quorum_promotion, limit);
    else if (store->acknowledged < MAX(primary->label_position, store_membership(store)->position))
        safe = held_by(primary, quorum_control, limit);
    /* Copies of an earlier label's records prove nothing until this label's first record is with them:
     * a log that ends in a label between the two could still win a promotion. */
    if (safe < primary->label_position)
        return;
    store_acknowledge(store, safe);
    primary->copied = MAX(primary->copied, copied);
}

/* The replica's clock starts when the primary's own disk has the records. */
static bool misses_log(Follower *follower, bool stalled) {
    Primary *primary = follower->primary;
    if (follower->durable >= follower->owed || stalled || follower->sync == SYNC_OUT) {
        follower->owed = translog_durable(primary->store->log);
        follower->owed_since = primary->now;
    }
    return !follower->search_only && primary->now - follower->owed_since > REPLICA_DEADLINE_MS;
}

static bool misses_refresh(Follower *follower, bool stalled) {
    Primary *primary = follower->primary;
    bool missed = false;
    EACH_CHANNEL (channel, primary) {
        Track *track = channel_track(channel, follower);
        if (track->shown >= track->owed) {
            if (track->shown >= channel->shown) {
                track->owed_since = 0;
                track->bytes = channel->announced == channel->shown ? channel->bytes : track->bytes;
                continue;
            }
            track->owed = channel->shown;
            track->owed_since = primary->now;
            uint64_t bytes = channel->bytes - track->bytes;
            track->deadline = primary->now + REPLICA_DEADLINE_MS + (Millis)(bytes / COPY_RATE_MIN) +
                              followers_pacing_time(primary, bytes, false);
            track->bytes = channel->announced == channel->shown ? channel->bytes : track->bytes;
        }
        if (stalled || follower->sync == SYNC_OUT)
            track->deadline = MAX(track->deadline, primary->now + REPLICA_DEADLINE_MS);
        missed |= primary->now > track->deadline;
    }
    return missed;
}

static void step_follower(Follower *follower, bool stalled) {
    Primary *primary = follower->primary;
    if (stalled)
        follower->last_heard = primary->now;
    bool late_log = misses_log(follower, stalled), late_refresh = misses_refresh(follower, stalled);
    if (follower->sync != SYNC_OUT) {
        if (primary->now - follower->last_heard > REPLICA_DEADLINE_MS)
            leave(follower, "it does not answer");
        else if (late_log &&
                 (primary->now - follower->advanced_at > REPLICA_DEADLINE_MS || !is_needed(follower)))
            leave(follower, "it missed the deadline for the log");
        /* Where writes would stop without it, it stays, and the waiting requests report the failure. */
        else if (late_refresh && !is_needed(follower))
            leave(follower, "it missed the deadline for a refresh");
    }
    follower->holds_up = (late_log || follower->holds_up) &&
                         follower->durable < translog_durable(primary->store->log) && is_needed(follower);
    /* Until the primary shows what it has replayed, catching up with it proves nothing. */
    while (follower->sync != SYNC_IN && primary->current &&
           primary->now - follower->last_heard <= NEARLY_CURRENT_MS && meets_targets(follower)) {
        if (follower->sync == SYNC_JOINING) {
            set_sync(follower, SYNC_IN);
            LOG(primary->runtime, LOG_INFO, "the replica %s is in sync", follower->node->address);
            return;
        }
        if (primary->now - follower->target_set <= NEARLY_CURRENT_MS)
            follower->sync = SYNC_JOINING;
        set_targets(follower);
    }
}

void in_sync_step(Primary *primary) {
    bool stalled = primary->now - primary->last_step > OWN_STALL_MS;
    EACH_CONNECTED (follower, primary)
        step_follower(follower, stalled);
    advance_global_checkpoint(primary);
}
