#include <inttypes.h>
#include <stdio.h>

#include "cluster/internal.h"
#include "cluster/status.h"

enum {
    DRAIN_PATIENCE_MS = 3000,
    RESTART_RETRY_MS = 100,
    SUCCESSOR_PATIENCE_MS = 2000,
    WATCH_INTERVAL_MS = 500,
    /* For the new primary's replicas to be in sync, and for its label to be acknowledged at all. */
    SETTLE_PATIENCE_MS = 3000,
    OPEN_PATIENCE_MS = 60000,
    FUTILE_RELOADS_MAX = 3,
};

static Standing standing_of(const Node *node) {
    bool restarting = node->replica && node->store->identity.primary_term == node->store->identity.term &&
                      node->store->identity.term >= node->term_seen && node->store->identity.term > 0;
    return (Standing){node->store,   node->primary,
                      node->replica, restarting || (node->candidate && candidate_has_begun(node->candidate)),
                      node->waiting, node->envoy};
}

static void list_peers(void *owner, Names *addresses) {
    const Node *node = owner;
    if (node->primary)
        primary_list_peers(node->primary, addresses);
    else if (node->replica)
        replica_list_peers(node->replica, addresses);
}

static const Partial *find_arrival(void *owner, const FileId *id) {
    const Node *node = owner;
    return node->replica ? replica_find_arrival(node->replica, id) : NULL;
}

Error *node_open(Runtime *runtime, Network *network, const Config *config, Node **opened) {
    Store *store = NULL;
    TRY(store_open(runtime, config, &store));
    Node *node = *opened = NEW(Node);
    *node = (Node){store,
                   network,
                   file_server_new(store, network, find_arrival, node),
                   repair_new(store, network, list_peers, node),
                   .replica = replica_new(store, network),
                   .envoy = config->etcd ? envoy_new(store) : NULL,
                   .watch = {store, network}};
    LOG(runtime, LOG_INFO, "node %016" PRIx64 " has opened %zu indices and the log up to position %" PRIu64,
        store->self.id, store->shown.views.count, translog_end(store->log));
    if (store->identity.primary_term < store->identity.term)
        node_delay_bid(node);
    return NULL;
}

ViewTable *node_views(Node *node) {
    return node->store->table;
}

uint64_t node_id(const Node *node) {
    return node->store->self.id;
}

/* Takes the error. */
static void finish_promotion(Node *node, Error *error) {
    Request *request = TAKE(node->promotion);
    if (!request) {
        error_free(error);
        return;
    }
    Standing standing = standing_of(node);
    if (!error)
        status_render(&standing, &request->reply);
    request_finish(request, error);
}

void node_delay_bid(Node *node) {
    Runtime *runtime = node->store->runtime;
    node->next_bid =
        store_now(node->store) + SUCCESSOR_PATIENCE_MS + (Millis)(runtime->random(runtime) % 500);
}

static void end_primary(Node *node) {
    survey_clear(&node->watch);
    node->drain_until = 0;
    if (node->primary)
        primary_free(TAKE(node->primary));
}

void node_step_down(Node *node, const char *why) {
    if (!node->primary)
        return;
    LOG(node->store->runtime, LOG_WARN, "no longer the primary: %s", why);
    finish_promotion(
        node, error_new(ERROR_REFUSED, "this node was promoted, but is no longer the primary: %s", why));
    end_primary(node);
    node->replica = replica_new(node->store, node->network);
}

void node_see_term(Node *node, uint64_t term, const char *address) {
    if (term <= MAX(node->term_seen, node->store->identity.term))
        return;
    node->term_seen = term;
    AUTO_FREE char *why = xformat("%s is in term %" PRIu64, address, term);
    node_step_down(node, why);
    node_delay_bid(node);
}

bool node_drain(Node *node, bool flush) {
    if (!node->drain_until) {
        node->drain_until = store_now(node->store) + DRAIN_PATIENCE_MS;
        primary_drain(node->primary, flush);
    }
    return primary_is_drained(node->primary) || store_now(node->store) >= node->drain_until;
}

/* Takes the error, which is for the operator, if one is waiting. */
static void end_bid(Node *node, Error *error) {
    candidate_free(TAKE(node->candidate));
    finish_promotion(node, error);
}

void node_reload_log(Node *node) {
    end_bid(node, error_new(ERROR_REFUSED, "this node's log is damaged"));
    replica_free(node->replica);
    Store *store = node->store;
    Position start = translog_start(store->log), end = translog_end(store->log);
    error_free(store_reload_log(store));
    /* Every try opens a label, so it must not go on for ever. */
    node->futile_reloads += translog_start(store->log) == start && translog_end(store->log) == end;
    if (node->futile_reloads >= FUTILE_RELOADS_MAX)
        store_fail(store, error_new(ERROR_DAMAGED, "the translog cannot be used, though it shows no damage"));
    node->replica = replica_new(node->store, node->network);
}

void node_begin_bid(Node *node, BidKind kind, uint64_t known_term) {
    node->bid = kind;
    node->candidate = candidate_new(node->store, node->network, node->replica, node->envoy, kind, known_term,
                                    node->term_seen);
    /* What damage has left of its log may not name the members that have the rest. */
    if (node->store->identity.log_state == LOG_MENDING)
        VEC_EACH (address, node->suitors)
            candidate_ask(node->candidate, *address);
}

static Error *begin_promotion(Node *node, Request *request) {
    if (node->promotion)
        return error_new(ERROR_REFUSED, "a promotion of this node is under way");
    if (request->force)
        node_step_down(node, "a forced promotion resets the membership");
    /* A bid of the node's own that has begun to fence does what the operator wants. */
    if (node->candidate && (request->force || !candidate_has_begun(node->candidate)))
        candidate_free(TAKE(node->candidate));
    if (!node->primary && !node->candidate)
        node_begin_bid(node, request->force ? BID_FORCED : BID_PROMOTION, request->known_term);
    node->promotion = request;
    node->promoted_at = store_now(node->store);
    return NULL;
}

static Error *check_can_serve(const Node *node, const Request *request) {
    const Store *store = node->store;
    if (node->phase != PHASE_RUNNING)
        return error_new(ERROR_UNAVAILABLE, "the node is stopping");
    if (store_failure(store))
        return error_new(ERROR_UNAVAILABLE, "the disk has failed: %s", store_failure(store)->message);
    if (config_follows_store(&store->config))
        return error_new(ERROR_UNAVAILABLE,
                         "this node follows the remote store alone, and only serves searches");
    if (request->cluster_id && request->cluster_id != store->identity.cluster_id)
        return error_new(ERROR_UNAVAILABLE,
                         "the request is for cluster %016" PRIx64 ", but %s is of cluster %016" PRIx64,
                         request->cluster_id, store->self.address, store->identity.cluster_id);
    return NULL;
}

static Error *redirect(const Node *node, Request *request) {
    request->cluster_id = node->store->identity.cluster_id;
    snprintf(request->primary, sizeof request->primary, "%s", replica_primary_address(node->replica));
    return error_new(ERROR_NOT_PRIMARY, "%s",
                     node->waiting ? node->waiting->message : "this node is not the primary");
}

void node_submit(Node *node, Request *request) {
    Error *error = request->kind == REQUEST_STATUS ? NULL : check_can_serve(node, request);
    if (error) {
        request_finish(request, error);
    } else if (request->kind == REQUEST_STATUS ||
               (request->kind == REQUEST_CLUSTER_STATUS && node->primary)) {
        Standing standing = standing_of(node);
        status_render(&standing, &request->reply);
        request_finish(request, NULL);
    } else if (request->kind == REQUEST_PROMOTE) {
        if ((error = begin_promotion(node, request)))
            request_finish(request, error);
    } else if (node->primary) {
        primary_submit(node->primary, request);
    } else {
        request_finish(request, redirect(node, request));
    }
}

static void lose_bid(Node *node, Error *error) {
    Store *store = node->store;
    if (!node->waiting || strcmp(node->waiting->message, error->message) != 0)
        LOG(store->runtime, LOG_WARN, "not taking the primary's role: %s", error->message);
    error_free(TAKE(node->waiting));
    if ((store->identity.primary_term || (node->envoy && !node->promotion)) &&
        error->kind != ERROR_NOT_PRIMARY)
        node->waiting = error_copy(error);
    node->term_seen = MAX(node->term_seen, candidate_term_seen(node->candidate));
    if (node->term_seen <= store->identity.primary_term &&
        store->identity.term == store->identity.primary_term)
        node->next_bid = store_now(store) + RESTART_RETRY_MS;
    else
        node_delay_bid(node);
    end_bid(node, error);
}

/* A node that was the primary keeps trying to be it again, until it has found a successor to follow. */
static void step_bid(Node *node) {
    Store *store = node->store;
    const Identity *identity = &store->identity;
    if (!identity->primary_term) {
        if (!node->envoy || replica_primary(node->replica))
            error_free(TAKE(node->waiting));
        if (node->candidate && node->bid == BID_RESTART)
            end_bid(node, error_new(ERROR_REFUSED, "another promotion has won"));
    } else if (!node->candidate && store_now(store) >= node->next_bid) {
        bool deposed = MAX(identity->term, node->term_seen) > identity->primary_term;
        node_begin_bid(node, deposed ? BID_SUCCESSION : BID_RESTART, 0);
    }
    Error *error = NULL;
    if (!node->candidate || !candidate_step(node->candidate, &error))
        return;
    if (error) {
        lose_bid(node, error);
        return;
    }
    candidate_free(TAKE(node->candidate));
    replica_free(TAKE(node->replica));
    error_free(TAKE(node->waiting));
    node->primary = primary_new(store, node->network);
    node->term_seen = 0;
    node->next_watch = 0;
    node->promoted_at = store_now(store);
}

/* Members that are away may be lost, and are told where the primary is; or they may follow a successor. */
static void step_watch(Node *node) {
    for (size_t i = 0; i < node->watch.peers.count; i++) {
        const Peer *peer = node->watch.peers.items[i];
        if (peer->report)
            node_see_term(node, peer->report->term, peer->address);
    }
    if (!node->primary || store_now(node->store) < node->next_watch)
        return;
    node->next_watch = store_now(node->store) + WATCH_INTERVAL_MS;
    survey_clear(&node->watch);
    AUTO_MEMBERS members = {0};
    membership_list(store_membership(node->store), &members);
    VEC_EACH (member, members)
        if (!primary_is_connected_to(node->primary, (*member)->id))
            survey_add(&node->watch, *member);
}

static void step_promotion(Node *node) {
    Millis waited = store_now(node->store) - node->promoted_at;
    Health health = {0};
    primary_health(node->primary, &health);
    if (primary_is_current(node->primary) && (health.level != HEALTH_RED || waited > SETTLE_PATIENCE_MS))
        finish_promotion(node, NULL);
    else if (waited > OPEN_PATIENCE_MS)
        finish_promotion(node,
                         error_new(ERROR_OUTCOME_UNKNOWN,
                                   "this node has won the term, but takes no writes yet: %s", health.reason));
}

static bool is_fenced(const Node *node) {
    VEC_EACH (caller, node->callers)
        if ((*caller)->fence)
            return true;
    return false;
}

static void step_primary(Node *node) {
    primary_step(node->primary);
    if (primary_lost(node->primary)) {
        node_step_down(node, primary_lost(node->primary)->message);
        node_reload_log(node);
        return;
    }
    /* The candidate that it was draining for has hung up. */
    if (node->drain_until && node->phase == PHASE_RUNNING && !is_fenced(node)) {
        node->drain_until = 0;
        primary_resume(node->primary);
    }
    if (node->promotion)
        step_promotion(node);
    step_watch(node);
}

static void end_roles(Node *node, const char *why) {
    end_bid(node, error_new(ERROR_UNAVAILABLE, "%s", why));
    end_primary(node);
    replica_free(TAKE(node->replica));
    repair_free(TAKE(node->repair));
    envoy_free(TAKE(node->envoy));
}

void node_halt(Node *node) {
    end_roles(node, "the node is stopping");
    callers_free(node);
    file_server_free(TAKE(node->file_server));
    node->phase = PHASE_STOPPED;
}

static void step_stop(Node *node) {
    Store *store = node->store;
    if (node->phase == PHASE_DRAINING && (!node->primary || node_drain(node, true))) {
        node_halt(node);
        node->phase = PHASE_COMMITTING;
        if (store->changed && snapshot_is_whole(&store->shown) && !store->identity.forked)
            node->last_commit = store_commit(store);
    }
    bool synced = translog_durable(store->log) == translog_end(store->log);
    if (node->phase == PHASE_COMMITTING && !store->committing &&
        (store_failure(store) || (store->commits >= node->last_commit && synced)))
        node->phase = PHASE_STOPPED;
}

void node_step(Node *node) {
    Store *store = node->store;
    if (node->phase == PHASE_STOPPED)
        return;
    if (store_failure(store) && !node->failed) {
        node->failed = true;
        LOG(store->runtime, LOG_ERROR, "%s; this node only serves searches until it is restarted",
            store_failure(store)->message);
        end_roles(node, "the disk has failed");
    }
    if (node->replica && node->phase == PHASE_RUNNING)
        step_bid(node);
    if (node->envoy)
        steward_step(node);
    if (node->primary)
        step_primary(node);
    callers_step(node);
    if (node->envoy) {
        steward_step(node);
        envoy_step(node->envoy);
    }
    if (node->replica)
        replica_step(node->replica);
    if (node->repair)
        repair_step(node->repair);
    if (node->file_server)
        file_server_step(node->file_server);
    if (node->phase != PHASE_RUNNING)
        step_stop(node);
    if (node->phase != PHASE_STOPPED)
        store_step(store, node->primary ? primary_log_needed_after(node->primary) : UINT64_MAX);
}

void node_stop(Node *node) {
    if (node->phase != PHASE_RUNNING)
        return;
    node->phase = PHASE_DRAINING;
    if (node->primary)
        node_drain(node, true);
}

bool node_has_stopped(const Node *node) {
    return node->phase == PHASE_STOPPED;
}

void node_free(Node *node) {
    ASSERT(node->phase == PHASE_STOPPED);
    store_free(node->store);
    error_free(node->waiting);
    names_free(&node->suitors);
    free(node);
}
