/* The primary's health, and its account of every node. */
#include "store/describe.h"
#include "primary/internal.h"

static void members_health(const Primary *primary, Health *health) {
    const MemberList *members = store_membership(primary->store)->now;
    for (size_t i = 0; i < members->n_members; i++) {
        const Member *member = members->members[i];
        if (member->id != primary->store->self.id && !primary_is_connected_to(primary, member->id))
            health_lower(health, HEALTH_YELLOW, "the member %s is not connected", member->address);
    }
    EACH_CONNECTED (follower, primary) {
        bool is_due = !member_list_find(members, follower->node->id) && members->n_members < MEMBERS_MAX;
        if (!follower->search_only && (follower->sync != SYNC_IN || is_due))
            health_lower(health, HEALTH_YELLOW, "the replica %s is catching up", follower->node->address);
    }
    const Follower *laggard = in_sync_laggard(primary);
    if (laggard)
        health_lower(health, HEALTH_YELLOW, "writes are slowed for the replica %s", laggard->node->address);
    if (primary->store->config.etcd && !(members->etcd && roll_is_current(primary)))
        health_lower(health, HEALTH_YELLOW, "etcd has not recorded the in-sync set yet");
    if (!members_are_settled(primary))
        health_lower(health, HEALTH_YELLOW, "the membership is changing");
}

void primary_health(const Primary *primary, Health *health) {
    if (primary->first_replay || (primary->open && !primary->current)) {
        health_lower(health, HEALTH_RED, "the primary is replaying its log");
    } else if (!primary->open || !in_sync_has_copies(primary)) {
        AUTO(Error) *error = too_few_copies(primary);
        health_lower(health, HEALTH_RED, "%s", error->message);
    }
    if (primary->log_error)
        health_lower(health, HEALTH_RED, "the last write could not be logged: %s",
                     primary->log_error->message);
    VEC_EACH (index, primary->indices)
        if ((*index)->trouble)
            health_lower(health, HEALTH_RED, "writes are refused: %s", (*index)->trouble->message);
        else if (!(*index)->recovered)
            health_lower(health, HEALTH_YELLOW, "index [%s] is being replayed from the log",
                         index_name(*index));
    members_health(primary, health);
    upload_health(primary, health);
    snapshots_health(primary, health);
}

typedef struct {
    uint64_t operations, bytes;
    Millis since;
} Lag;

/* How far what a replica shows, and what it has logged, are behind the primary's. */
static Lag lag_of(const Primary *primary, const Follower *follower) {
    const Store *store = primary->store;
    Lag lag = {.bytes = follower->missing_bytes, .since = primary->now};
    VEC_EACH (index, primary->indices) {
        const View *view = snapshot_find(&store->shown, (*index)->id);
        const Track *track = channel_track(&(*index)->channel, follower);
        if (!view || track->shown >= (*index)->channel.shown)
            continue;
        lag.operations +=
            view->checkpoint->next_seq_no - MIN(track->next_seq_no, view->checkpoint->next_seq_no);
        lag.since = MIN(lag.since, follower->link ? track->owed_since ?: primary->now : follower->last_heard);
    }
    if (!follower->search_only && follower->durable < store->acknowledged) {
        lag.bytes += translog_bytes_after(store->log, follower->durable);
        lag.since = MIN(lag.since, follower->link ? follower->target_set : follower->last_heard);
    }
    return lag;
}

static void set_progress(json_t *node, Position log, Position checkpoint, Lag lag, Millis now) {
    json_object_set_new(node, "log_position", json_integer((json_int_t)log));
    json_object_set_new(node, "checkpoint", json_integer((json_int_t)checkpoint));
    json_object_set_new(node, "lag_operations", json_integer((json_int_t)lag.operations));
    json_object_set_new(node, "lag_bytes", json_integer((json_int_t)lag.bytes));
    json_object_set_new(node, "lag_seconds", json_real((double)(now - lag.since) / 1000));
}

/* A member that has not connected to this primary has no figures. */
static json_t *describe_replica(const Primary *primary, const Member *member, const Follower *follower) {
    bool search_only = follower && follower->search_only;
    json_t *node = describe_node(primary->store, member, search_only ? "search-only" : "replica");
    json_object_set_new(node, "connected", json_boolean(follower && follower->link));
    json_object_set_new(node, "in_sync", json_boolean(follower && follower->sync == SYNC_IN && !search_only));
    if (follower)
        set_progress(node, follower->durable, follower->reach, lag_of(primary, follower), primary->now);
    return node;
}

void primary_describe(const Primary *primary, json_t *status) {
    const Store *store = primary->store;
    const MemberList *members = store_membership(store)->now;
    json_t *nodes = json_array(), *self = describe_node(store, &store->self, "primary");
    json_object_set_new(self, "connected", json_true());
    json_object_set_new(self, "in_sync", json_true());
    set_progress(self, translog_durable(store->log), snapshot_reach(&store->shown), (Lag){0}, 0);
    json_array_append_new(nodes, self);
    size_t connected = 1;
    EACH_CONNECTED (follower, primary) {
        json_array_append_new(nodes, describe_replica(primary, follower->node, follower));
        connected++;
    }
    for (size_t i = 0; i < members->n_members; i++) {
        const Member *member = members->members[i];
        if (member->id != store->self.id && !primary_is_connected_to(primary, member->id))
            json_array_append_new(nodes,
                                  describe_replica(primary, member, follower_by_id(primary, member->id)));
    }
    AUTO_IDS in_sync = {0};
    in_sync_list(primary, &in_sync);
    json_object_set_new(status, "nodes", nodes);
    upload_describe(primary, status);
    describe_counts(store, status, connected, in_sync.count);
}
