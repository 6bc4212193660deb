/* Answers the nodes that connect to this one: the handshake, and probes, fences and requests for the log. */
#include <inttypes.h>

#include "cluster/internal.h"

enum {
    IDLE_MAX_MS = 15000
};
#define TAIL_BYTES (4 * MIB)

static void caller_free(Caller *caller) {
    message_free(caller->peer);
    free(caller);
}

static void forget(Caller *caller) {
    Node *node = caller->node;
    size_t at = 0;
    while (node->callers.items[at] != caller)
        at++;
    VEC_REMOVE(node->callers, at, 1);
    caller_free(caller);
}

static void hang_up(Caller *caller) {
    caller->node->network->close(caller->node->network, caller->link);
    forget(caller);
}

static void on_closed(void *owner, Link *link UNUSED, const Error *why UNUSED) {
    forget(owner);
}

static void send_report(Caller *caller, bool granted) {
    Node *node = caller->node;
    AUTO_ARENA arena = {0};
    Report *report = report_new(node->store, &arena);
    report->granted = granted;
    if (node->primary) {
        report->role = PB__REPORT__ROLE__PRIMARY;
        report->primary_address = node->store->self.address;
    } else if (node->candidate && candidate_has_begun(node->candidate)) {
        report->role = PB__REPORT__ROLE__CANDIDATE;
    } else if (node->replica && (node->envoy ? replica_hears_primary(node->replica)
                                             : replica_primary(node->replica) != NULL)) {
        report->role = PB__REPORT__ROLE__FOLLOWER;
        report->primary_address = replica_primary(node->replica)->address;
    }
    wire_send(node->network, caller->link, FRAME_REPORT, report, (Slice){0});
}

static void turn_away(Node *node, Link *link, const Pb__Hello *hello) {
    if (hello->cluster_id && !names_have(&node->suitors, hello->node->address)) {
        if (node->suitors.count == MEMBERS_MAX) {
            free(node->suitors.items[0]);
            VEC_REMOVE(node->suitors, 0, 1);
        }
        VEC_PUSH(node->suitors, xstrdup(hello->node->address));
    }
    const Member *primary = node->replica ? replica_primary(node->replica) : NULL;
    AUTO_FREE char *reason = node->waiting ? xformat("it is not the primary yet: %s", node->waiting->message)
                                           : xstrdup("it is not the primary");
    wire_refuse(node->network, link,
                &(Pb__Refusal){.reason = reason,
                               .primary_address = primary ? primary->address : NULL,
                               .routine = !node->waiting});
}

static void offer_to_replica(Node *node, Link *link, const Pb__Hello *hello) {
    AUTO(Error) *error = replica_adopt(node->replica, link, hello);
    if (error)
        wire_refuse(node->network, link,
                    &(Pb__Refusal){.reason = error->message, .routine = error->kind == ERROR_NOT_PRIMARY});
}

/* Terms are never given back, so one near the end of their range would stop promotions for good. */
static Error *check_term(const Node *node, uint64_t term) {
    uint64_t own = node->store->identity.term;
    if (term > own && term - own > UINT32_MAX)
        return error_new(ERROR_PROTOCOL, "term %" PRIu64 " is too far beyond this node's, %" PRIu64, term,
                         own);
    return NULL;
}

static void note_term(Node *node, const Pb__Hello *hello) {
    const Store *store = node->store;
    /* A forced promotion may have taken a term that another has too. It stands, under a later one. */
    bool clashes = node->primary && hello->is_primary && hello->term == store->identity.term &&
                   history_forced_in(&store->history, hello->term);
    node_see_term(node, hello->term + clashes, hello->node->address);
    if (hello->is_primary && node->replica && !clashes)
        replica_hint(node->replica, hello->node->address, hello->term);
}

static Error *take_hello(Caller *caller, const Pb__Hello *hello) {
    Node *node = caller->node;
    Link *link = caller->link;
    TRY(wire_check_hello(node->store, hello));
    TRY(check_term(node, hello->term));
    /* An empty node may have come to an address that some other cluster still lists. */
    if (hello->cluster_id && node->store->identity.cluster_id)
        note_term(node, hello);
    if (hello->purpose == PB__HELLO__PURPOSE__PROBE) {
        caller->peer = message_clone(hello->node);
        send_report(caller, false);
        return NULL;
    }
    forget(caller);
    if (hello->purpose == PB__HELLO__PURPOSE__FILES)
        file_server_adopt(node->file_server, link, hello);
    else if (node->primary)
        primary_adopt(node->primary, link, hello);
    else if (node->replica && hello->follows_replicas && hello->search_only)
        offer_to_replica(node, link, hello);
    else
        turn_away(node, link, hello);
    return NULL;
}

/* Each term is granted once, on disk. A primary first finishes the writes that it has begun. */
static void answer_fence(Caller *caller) {
    Node *node = caller->node;
    Identity identity = node->store->identity;
    bool grants = identity.cluster_id && caller->fence > identity.term;
    if (grants && node->primary && !node_drain(node, false))
        return;
    if (grants) {
        node_step_down(node, "it hands over to a successor");
        identity.term = caller->fence;
        AUTO(Error) *error = store_set_identity(node->store, &identity);
        grants = !error;
        if (error)
            LOG(node->store->runtime, LOG_ERROR, "cannot grant a term: %s", error->message);
        else
            LOG(node->store->runtime, LOG_INFO, "granted term %" PRIu64 " to %s", identity.term,
                caller->peer->address);
        node_delay_bid(node);
    }
    caller->fence = 0;
    send_report(caller, grants);
}

/* Logs that end in the same label are the same as far as both go, so any part of one serves. */
static Error *send_tail(Caller *caller, const Pb__FetchLog *fetch) {
    Store *store = caller->node->store;
    AUTO_CURSOR cursor = {fetch->position};
    if (!label_equal(label_decode(fetch->last_label), history_last_label(&store->history)) ||
        fetch->position < store_log_start(store) || store_failure(store))
        return error_new(ERROR_NOT_PRIMARY, "its log has changed meanwhile");
    for (size_t bytes = 0; bytes < TAIL_BYTES && cursor.position < translog_end(store->log);) {
        Record record;
        Error *error = translog_read(store->log, &cursor, &record);
        /* This node then stops passing for one that has the record. */
        if (error && !caller->node->primary)
            node_reload_log(caller->node);
        TRY(error);
        wire_send_record(caller->node->network, caller->link, &record);
        bytes += record.body.length + RECORD_HEADER_SIZE;
    }
    send_report(caller, false);
    return NULL;
}

static Error *take_frame(Caller *caller, const Frame *frame) {
    Node *node = caller->node;
    AUTO_ARENA arena = {0};
    void *message = NULL;
    TRY(wire_read(frame, &arena, &message));
    if (!caller->peer)
        return frame->type == FRAME_HELLO ? take_hello(caller, message) : wire_unexpected(frame);
    if (node->network->backlog(node->network, caller->link) > TAIL_BYTES)
        return error_new(ERROR_PROTOCOL, "it asks for more than it reads");
    switch (frame->type) {
    case FRAME_FENCE:
        TRY(check_term(node, ((Pb__Fence *)message)->term));
        caller->fence = ((Pb__Fence *)message)->term;
        return NULL;
    case FRAME_FETCH_LOG:
        return send_tail(caller, message);
    case FRAME_SUCCEED:
        if (node->replica && !node->candidate && !replica_primary(node->replica))
            node_begin_bid(node, BID_SUCCESSION, 0);
        return NULL;
    default:
        return wire_unexpected(frame);
    }
}

static void on_frame(void *owner, Link *link, const Frame *frame) {
    Caller *caller = owner;
    Node *node = caller->node;
    Millis now = caller->last_heard = store_now(node->store);
    AUTO(Error) *error = take_frame(caller, frame);
    if (!error)
        return;
    /* A stranger tries again many times a second. */
    if (now >= node->next_complaint) {
        LOG(node->store->runtime, LOG_WARN, "refused %s: %s", link->peer, error->message);
        node->next_complaint = now + 1000;
    }
    forget(caller);
    wire_refuse(node->network, link, &(Pb__Refusal){.reason = error->message});
}

void node_accept(Node *node, Link *link) {
    static const LinkEvents events = {on_frame, on_closed};
    if (node->phase >= PHASE_COMMITTING) {
        node->network->close(node->network, link);
        return;
    }
    Caller *caller = NEW(Caller);
    *caller = (Caller){node, link, .last_heard = store_now(node->store)};
    link->events = &events;
    link->owner = caller;
    VEC_PUSH(node->callers, caller);
}

void callers_step(Node *node) {
    for (size_t i = 0; i < node->callers.count; i++)
        if (node->callers.items[i]->fence)
            answer_fence(node->callers.items[i]);
    for (size_t i = node->callers.count; i-- > 0;)
        if (store_now(node->store) - node->callers.items[i]->last_heard > IDLE_MAX_MS)
            hang_up(node->callers.items[i]);
}

void callers_free(Node *node) {
    VEC_EACH (caller, node->callers) {
        node->network->close(node->network, (*caller)->link);
        caller_free(*caller);
    }
    VEC_FREE(node->callers);
}
