#include "replica/replica.h"

#include <inttypes.h>
#include <stdio.h>

#include "copy/pin.h"
#include "replica/feed.h"
#include "replica/finder.h"
#include "replica/intake.h"
#include "replica/store_follower.h"
#include "store/describe.h"

enum {
    RETRY_MS = 50,
    RETRY_AFTER_FAULT_MS = 500,
    WELCOME_PATIENCE_MS = 1500,
    SILENCE_MAX_MS = 3000,
    HEARD_WITHIN_MS = 1000,
    OWN_STALL_MS = 500,
    SIGN_OF_LIFE_MS = 500,
    LAG_CHECK_MS = 50,
};

/* What belongs to one connection. */
typedef struct {
    Link *link;
    char address[ADDRESS_MAX];
    uint64_t received;
    Millis last_heard, last_told, next_lag_check;

    Member *primary; /* once it has been accepted */
    bool via_replica;
    Feed *feed;
    Millis began;
    uint64_t term;
    Position log_start, log_end; /* the primary's, then */
    bool following;
    uint64_t commit; /* the one that the log is to start from */

    uint64_t announcements, round;
    bool in_sync, answer_due, wants_successor;
    Health health; /* the primary's */
    uint32_t nodes, in_sync_count;
    Position told_durable;

    Pin *pin;
    bool told_pinned;
} Session;

struct Replica {
    Store *store;
    Network *network;
    Mirror *mirror;                /* with a remote store */
    StoreFollower *store_follower; /* with that alone */
    Intake *intake;
    Finder finder;
    Session session;
    Millis next_attempt, last_step;
};

Replica *replica_new(Store *store, Network *network) {
    Replica *replica = NEW(Replica);
    Mirror *mirror = store->config.remote ? mirror_new(store) : NULL;
    *replica = (Replica){store,
                         network,
                         mirror,
                         config_follows_store(&store->config) ? store_follower_new(store, mirror) : NULL,
                         intake_new(store, network, mirror),
                         .last_step = store_now(store)};
    return replica;
}

static void end_session(Replica *replica) {
    Session *session = &replica->session;
    if (session->link)
        replica->network->close(replica->network, session->link);
    feed_free(session->feed);
    if (session->primary)
        intake_disconnect(replica->intake);
    message_free(session->primary);
    pin_free(session->pin);
    *session = (Session){0};
}

void replica_free(Replica *replica) {
    if (!replica)
        return;
    end_session(replica);
    intake_free(replica->intake);
    store_follower_free(replica->store_follower);
    mirror_free(replica->mirror);
    free(replica);
}

/* Takes the error. */
static void give_up(Replica *replica, Error *why) {
    finder_note(&replica->finder, replica->store, replica->session.address, why);
    if (replica->session.primary)
        finder_hint(&replica->finder, replica->session.address, true);
    bool lasting = why->kind == ERROR_REFUSED || why->kind == ERROR_NO_SPACE;
    replica->next_attempt = store_now(replica->store) + (lasting ? RETRY_AFTER_FAULT_MS : RETRY_MS);
    end_session(replica);
    error_free(why);
}

static void on_closed(void *owner, Link *link UNUSED, const Error *why) {
    Replica *replica = owner;
    replica->session.link = NULL;
    give_up(replica, error_copy(why));
}

static Error *accept_term(Replica *replica, const Pb__Welcome *welcome) {
    Identity identity = replica->store->identity;
    const char *address = replica->session.address;
    if (identity.term == welcome->term && !identity.primary_term &&
        strcmp(identity.primary_address, address) == 0)
        return NULL;
    identity.cluster_id = welcome->cluster_id;
    identity.term = welcome->term;
    identity.primary_term = 0;
    snprintf(identity.primary_address, ADDRESS_MAX, "%s", address);
    return store_set_identity(replica->store, &identity);
}

/* Then a primary may restart without comparing logs, and from an old copy of its folder. */
static bool needs_one_copy(const Store *store) {
    return store_membership(store) && quorum_write(store_membership(store)->now) == 1;
}

static Error *take_welcome(Replica *replica, const Pb__Welcome *welcome) {
    Store *store = replica->store;
    Session *session = &replica->session;
    if (!wire_member_is_valid(welcome->primary) || !welcome->cluster_id ||
        (welcome->from_replica && !store->config.follows_replicas))
        return error_new(ERROR_PROTOCOL, "malformed Welcome");
    if (store->identity.cluster_id && welcome->cluster_id != store->identity.cluster_id)
        return error_new(ERROR_REFUSED,
                         "it is of cluster %016" PRIx64 ", and this node of cluster %016" PRIx64,
                         welcome->cluster_id, store->identity.cluster_id);
    if (welcome->term < store->identity.term)
        return error_new(ERROR_REFUSED, "its term %" PRIu64 " has been followed by term %" PRIu64,
                         welcome->term, store->identity.term);
    AUTO_HISTORY history = {0};
    history_decode(&history, welcome->history, welcome->n_history);
    Agreement agreement = store_agreement(store, &history, welcome->log_end);
    bool overruled = history_overrules(&history, agreement.parting);
    /* A primary's labels only rise, so one that does not know this node's last has forgotten it. */
    Label ours = history_last_label(&store->history), theirs = history_last_label(&history);
    bool rolled_back = label_compare(ours, theirs) >= 0 && !label_equal(ours, theirs);
    bool lacks_writes = (agreement.loses_acknowledged || rolled_back) && !overruled;
    /* A replica may simply lag, which says nothing of its primary. */
    if (lacks_writes && welcome->from_replica)
        return error_new(ERROR_NOT_PRIMARY, "it is a replica that is behind this node");
    if (lacks_writes)
        return error_new(ERROR_REFUSED,
                         "it lacks acknowledged writes that this node has, after log position %" PRIu64
                         "; was it started from an old copy of its folder? This node keeps its data",
                         agreement.parting);

    TRY(accept_term(replica, welcome));
    if (overruled && (agreement.loses_acknowledged || agreement.log < translog_end(store->log)))
        TRY(store_salvage(store, agreement, "that a forced promotion cut off"));
    else if (agreement.log < translog_end(store->log) && ours.term == theirs.term && needs_one_copy(store))
        TRY(store_salvage(store, agreement, "that the primary lacks since its restart"));
    TRY(agreement.loses_acknowledged ? store_abandon_fork(store) : store_adopt(store, agreement));
    LOG(store->runtime, LOG_INFO, "following the %s %s in term %" PRIu64 "%s",
        welcome->from_replica ? "replica" : "primary", session->address, welcome->term,
        agreement.loses_acknowledged ? ", whose forced promotion ends what this node had" : "");
    session->primary = message_clone(welcome->primary);
    session->via_replica = welcome->from_replica;
    session->feed = feed_new(store, replica->network, replica->intake, welcome);
    session->began = store_now(store);
    session->term = welcome->term;
    session->log_start = welcome->log_start;
    session->log_end = welcome->log_end;
    memset(replica->finder.logged, 0, sizeof replica->finder.logged);
    intake_connect(replica->intake, session->link, session->address);
    return NULL;
}

/* A replica keeps no in-sync set, so those that follow it judge for themselves. */
static bool has_caught_up(const Replica *replica) {
    const Store *store = replica->store;
    return store->current_as_of >= replica->session.began &&
           store_now(store) - store->current_as_of <= store->config.max_lag_ms;
}

static Error *take_heartbeat(Replica *replica, const Pb__Heartbeat *heartbeat) {
    Session *session = &replica->session;
    if (heartbeat->announcements != session->announcements)
        return error_new(ERROR_PROTOCOL, "an announcement has been lost");
    store_acknowledge(replica->store, heartbeat->global_checkpoint);
    intake_note_announced(replica->intake, MIN(heartbeat->current_as_of, session->last_told));
    session->round = heartbeat->round;
    session->wants_successor = heartbeat->wants_successor;
    session->answer_due = true;
    session->in_sync = session->via_replica ? has_caught_up(replica) : heartbeat->in_sync;
    intake_set_in_sync(replica->intake, session->in_sync, heartbeat->joining);
    session->nodes = heartbeat->nodes;
    session->in_sync_count = heartbeat->in_sync_count;
    session->health = (Health){0};
    health_lower(&session->health, MIN(heartbeat->health, (uint32_t)HEALTH_RED), "%s", heartbeat->reason);
    return NULL;
}

static Error *take_pin(Replica *replica, const Pb__Pin *message) {
    Session *session = &replica->session;
    AUTO(Checkpoint) *contents = NULL;
    if (message->id)
        TRY(checkpoint_decode(message->contents, &contents));
    pin_free(session->pin);
    session->pin =
        contents ? pin_new(replica->store, replica->network, session->address, message->id, contents) : NULL;
    session->told_pinned = false;
    return NULL;
}

static void step_pin(Replica *replica) {
    Session *session = &replica->session;
    if (!session->pin || session->told_pinned)
        return;
    pin_step(session->pin);
    if (!pin_is_ready(session->pin))
        return;
    Pb__Pin message = PB__PIN__INIT;
    message.id = pin_id(session->pin);
    wire_send(replica->network, session->link, FRAME_PINNED, &message, (Slice){0});
    session->told_pinned = true;
}

static Error *take_from_primary(Replica *replica, const Frame *frame, void *message) {
    FileId id;
    switch (frame->type) {
    case FRAME_RECORD:
        if (!replica->session.following || !pin_allows(replica->session.pin, message, frame->payload))
            return wire_unexpected(frame);
        return wire_append_record(replica->store, message, frame->payload);
    case FRAME_PIN:
        return take_pin(replica, message);
    case FRAME_HISTORY:
        return intake_take_history(replica->intake, message);
    case FRAME_ANNOUNCEMENT:
        replica->session.announcements++;
        /* The disk works on the records before it while the checkpoint is opened. */
        translog_sync(replica->store->log);
        return intake_announce(replica->intake, message, frame->payload);
    case FRAME_HEARTBEAT:
        return take_heartbeat(replica, message);
    case FRAME_PRE_COPY:
        TRY(file_id_decode(message, &id));
        feed_pre_copy(replica->session.feed, &id);
        return intake_pre_copy(replica->intake, &id);
    case FRAME_PRE_COPY_END:
        TRY(file_id_decode(message, &id));
        feed_end_pre_copy(replica->session.feed, &id);
        intake_end_pre_copy(replica->intake, &id);
        return NULL;
    default:
        return wire_unexpected(frame);
    }
}

/* Having granted a later term, this node takes nothing more from the old primary, and tells it nothing. */
static Error *check_fence(const Replica *replica) {
    if (replica->session.primary && replica->session.term < replica->store->identity.term)
        return error_new(ERROR_NOT_PRIMARY, "a promotion has begun term %" PRIu64,
                         replica->store->identity.term);
    return NULL;
}

static Error *take_frame(Replica *replica, const Frame *frame) {
    AUTO_ARENA arena = {0};
    void *message = NULL;
    TRY(check_fence(replica));
    TRY(wire_read(frame, &arena, &message));
    if (frame->type == FRAME_REFUSAL) {
        const Pb__Refusal *refusal = message;
        if (refusal->primary_address[0] && !replica->store->config.follows_replicas)
            finder_hint(&replica->finder, refusal->primary_address, false);
        return error_new(refusal->routine ? ERROR_NOT_PRIMARY : ERROR_PROTOCOL, "%s", refusal->reason);
    }
    if (replica->session.primary)
        return take_from_primary(replica, frame, message);
    return frame->type == FRAME_WELCOME ? take_welcome(replica, message) : wire_unexpected(frame);
}

static void on_frame(void *owner, Link *link, const Frame *frame) {
    Replica *replica = owner;
    Error *error = take_frame(replica, frame);
    if (error && error->kind == ERROR_REFUSED) {
        wire_refuse(replica->network, link, &(Pb__Refusal){.reason = error->message});
        replica->session.link = NULL;
    }
    if (error)
        give_up(replica, error);
}

void replica_hint(Replica *replica, const char *address, uint64_t term) {
    const Session *session = &replica->session;
    if (replica->store_follower || replica->store->config.follows_replicas ||
        term < replica->store->identity.term ||
        (session->primary ? session->term >= term : strcmp(session->address, address) == 0))
        return;
    end_session(replica);
    finder_hint(&replica->finder, address, true);
    replica->next_attempt = 0;
}

void replica_suggest(Replica *replica, const char *address) {
    if (!replica->session.primary && !replica->finder.hint[0])
        finder_hint(&replica->finder, address, false);
}

/* A log has no gaps. Where the primary's no longer reaches back to this one's end, the node first copies
 * and commits enough segments to start a new one, and keeps the old until then. */
static Error *begin_following(Replica *replica) {
    Store *store = replica->store;
    Session *session = &replica->session;
    bool search_only = store->config.search_only;
    if (session->following || (search_only && !store->identity.forked))
        return NULL;
    if (store->identity.log_state == LOG_NONE || translog_end(store->log) < session->log_start) {
        if (!session->commit && intake_is_whole(replica->intake) &&
            (search_only || snapshot_base(&store->shown) >= session->log_start))
            session->commit = store_commit(store);
        if (!session->commit || store->commits < session->commit)
            return NULL;
        TRY(error_copy(store->commit_error));
        TRY(store_restart_log(store));
    }
    if (search_only)
        return NULL;
    Pb__Follow follow = PB__FOLLOW__INIT;
    follow.position = translog_end(store->log);
    wire_send(replica->network, session->link, FRAME_FOLLOW, &follow, (Slice){0});
    session->following = session->answer_due = true;
    return NULL;
}

/* The primary had everything that this node ever acknowledged. */
static Error *finish_mending(Replica *replica) {
    Store *store = replica->store;
    Identity identity = store->identity;
    if (!replica->session.following || identity.log_state == LOG_SOUND ||
        translog_durable(store->log) < replica->session.log_end)
        return NULL;
    if (identity.log_state == LOG_MENDING)
        LOG(store->runtime, LOG_INFO, "the translog is mended from the primary");
    identity.log_state = LOG_SOUND;
    identity.damaged_end = 0;
    return store_set_identity(store, &identity);
}

static void report_progress(Replica *replica) {
    Session *session = &replica->session;
    AUTO_ARENA arena = {0};
    Pb__Progress progress = PB__PROGRESS__INIT;
    intake_report(replica->intake, &progress, &arena);
    progress.durable = session->following ? translog_durable(replica->store->log) : 0;
    /* Heartbeats can be stuck behind a large record. */
    session->answer_due |= session->last_heard - session->last_told > SIGN_OF_LIFE_MS;
    if (!session->answer_due && progress.n_shown == 0 && progress.durable == session->told_durable)
        return;
    progress.round = session->round;
    progress.reach = snapshot_reach(&replica->store->shown);
    session->answer_due = false;
    progress.clock = session->last_told = store_now(replica->store);
    session->told_durable = progress.durable;
    wire_send(replica->network, session->link, FRAME_PROGRESS, &progress, (Slice){0});
}

static void step_feed(Replica *replica) {
    const Session *session = &replica->session;
    if (!feed_has_followers(session->feed))
        return;
    Pb__Heartbeat news = PB__HEARTBEAT__INIT;
    news.health = session->health.level;
    news.reason = (char *)session->health.reason;
    news.nodes = session->nodes;
    news.in_sync_count = session->in_sync_count;
    feed_step(session->feed, news);
}

static Error *step_session(Replica *replica, Millis now) {
    Session *session = &replica->session;
    if (session->link->received != session->received || now - replica->last_step > OWN_STALL_MS) {
        session->received = session->link->received;
        session->last_heard = now;
    }
    if (now - session->last_heard > (session->primary ? SILENCE_MAX_MS : WELCOME_PATIENCE_MS))
        return error_new(ERROR_IO, "no answer");
    if (!session->primary)
        return NULL;
    TRY(check_fence(replica));
    TRY(intake_step(replica->intake));
    if (now >= session->next_lag_check) {
        session->next_lag_check = now + LAG_CHECK_MS;
        store_note_current(replica->store, intake_current_as_of(replica->intake));
    }
    step_pin(replica);
    TRY(begin_following(replica));
    TRY(finish_mending(replica));
    report_progress(replica);
    step_feed(replica);
    return NULL;
}

void replica_step(Replica *replica) {
    static const LinkEvents events = {on_frame, on_closed};
    Session *session = &replica->session;
    Millis now = store_now(replica->store);
    if (replica->store_follower) {
        store_follower_step(replica->store_follower);
        mirror_step(replica->mirror, true);
        return;
    }
    Error *error = session->link ? step_session(replica, now) : NULL;
    if (error)
        give_up(replica, error);
    if (!session->primary)
        error_free(intake_step(replica->intake));
    if (!session->link && now >= replica->next_attempt &&
        finder_next(&replica->finder, replica->store, session->address)) {
        session->link = wire_connect(replica->network, replica->store, session->address,
                                     PB__HELLO__PURPOSE__FOLLOW, &events, replica);
        session->last_heard = now;
    }
    if (replica->mirror)
        mirror_step(replica->mirror, session->primary && !session->in_sync);
    replica->last_step = now;
}

const Member *replica_primary(const Replica *replica) {
    return replica->session.term == replica->store->identity.term ? replica->session.primary : NULL;
}

const char *replica_primary_address(const Replica *replica) {
    const Member *primary = replica_primary(replica);
    if (!primary)
        return "";
    return replica->session.via_replica ? primary->address : replica->session.address;
}

Error *replica_adopt(Replica *replica, Link *link, const Pb__Hello *hello) {
    if (!replica_primary(replica))
        return error_new(ERROR_NOT_PRIMARY, "it has no primary");
    return feed_adopt(replica->session.feed, link, hello);
}

const Partial *replica_find_arrival(const Replica *replica, const FileId *id) {
    return intake_find_arrival(replica->intake, id);
}

bool replica_hears_primary(const Replica *replica) {
    return replica_primary(replica) &&
           store_now(replica->store) - replica->session.last_heard < HEARD_WITHIN_MS;
}

bool replica_is_to_succeed(const Replica *replica) {
    return replica_primary(replica) && replica->session.wants_successor;
}

void replica_list_peers(const Replica *replica, Names *addresses) {
    if (!replica->store_follower)
        finder_list(replica->store, addresses);
}

void replica_health(const Replica *replica, Health *health) {
    const Session *session = &replica->session;
    if (replica->store_follower) {
        store_follower_health(replica->store_follower, health);
        return;
    }
    if (!session->primary) {
        health_lower(health, HEALTH_RED, "no primary, so searches may be out of date%s%s",
                     replica->finder.reason[0] ? "; " : "", replica->finder.reason);
        return;
    }
    const Error *trouble = intake_trouble(replica->intake) ?: session->pin ? pin_trouble(session->pin) : NULL;
    if (!session->in_sync)
        health_lower(health, HEALTH_YELLOW, "this node is catching up, so searches may be out of date%s%s",
                     trouble ? "; " : "", trouble ? trouble->message : "");
    health_lower(health, session->health.level, "%s", session->health.reason);
}

static json_t *describe_remote(const Replica *replica) {
    const Downloader *downloader = mirror_downloader(replica->mirror);
    const Error *trouble = mirror_trouble(replica->mirror);
    return json_pack("{so sI so}", "url", describe_text(replica->store->config.remote), "downloaded_bytes",
                     (json_int_t)(downloader ? downloader_received_bytes(downloader) : 0), "error",
                     trouble ? describe_text(trouble->message) : json_null());
}

void replica_describe(const Replica *replica, json_t *status) {
    const Store *store = replica->store;
    const Member *primary = replica->session.primary;
    json_t *nodes = json_array();
    if (primary)
        json_array_append_new(nodes, describe_node(store, primary, "primary"));
    json_array_append_new(
        nodes, describe_node(store, &store->self, store->config.search_only ? "search-only" : "replica"));
    AUTO_MEMBERS members = {0};
    membership_list(store_membership(store), &members);
    VEC_EACH (member, members)
        if ((*member)->id != store->self.id && (!primary || (*member)->id != primary->id))
            json_array_append_new(nodes, describe_node(store, *member, "replica"));
    json_object_set_new(status, "nodes", nodes);
    if (replica->mirror)
        json_object_set_new(status, "remote", describe_remote(replica));
    describe_counts(store, status, MAX(replica->session.nodes, 1), replica->session.in_sync_count);
}
