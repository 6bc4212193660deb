#include "cluster/candidate.h"

#include <inttypes.h>

#include "cluster/mandate.h"
#include "copy/pin.h"

enum {
    PROBE_PATIENCE_MS = 1000,
    STRAGGLER_PATIENCE_MS = 100, /* once enough have answered */
    HANDOVER_PATIENCE_MS = 4000,
    FENCE_PATIENCE_MS = 2000,
    FETCH_PATIENCE_MS = 10000,
    CONTEST_PATIENCE_MS = 8000,
    ETCD_PATIENCE_MS = 3000,
    BACK_OFF_MS = 300,
};

typedef enum {
    STAGE_BACK_OFF,
    STAGE_PROBE,
    STAGE_HANDOVER,
    STAGE_FENCE,
    STAGE_FETCH,
    STAGE_MANDATE,
    STAGE_SEAL,
    STAGE_WON,
} Stage;

struct Candidate {
    Store *store;
    const Replica *replica;
    Envoy *envoy;
    BidKind kind;
    uint64_t known_term, term_seen;
    Survey survey;
    Mandate mandate;
    Stage stage;
    Millis started, stage_began, resume;
    uint64_t term;     /* that it is to lead */
    uint64_t restarts; /* the highest seen in that term */
    Peer *source;      /* the primary that hands over; later, the peer with the best log */
    Label source_label;
    Position source_end, asked_at;
    Pin *pin;        /* for a replacement in that log */
    bool awaits_pin; /* the records from there on are asked for again afterwards */
};

static void enter(Candidate *candidate, Stage stage) {
    candidate->stage = stage;
    candidate->stage_began = store_now(candidate->store);
}

static Millis waited(const Candidate *candidate) {
    return store_now(candidate->store) - candidate->stage_began;
}

static Error *check_still_standing(const Candidate *candidate) {
    if (candidate->store->identity.term != candidate->term || replica_primary(candidate->replica))
        return error_new(ERROR_REFUSED, "another promotion has won, in term %" PRIu64,
                         candidate->store->identity.term);
    return NULL;
}

static Error *take_record(void *owner, const Peer *peer, const Pb__LogRecord *message, Slice body) {
    Candidate *candidate = owner;
    if (candidate->stage != STAGE_FETCH || peer != candidate->source)
        return error_new(ERROR_PROTOCOL, "it sends records unasked");
    TRY(check_still_standing(candidate));
    if (candidate->awaits_pin)
        return NULL;
    if (pin_allows(candidate->pin, message, body))
        return wire_append_record(candidate->store, message, body);
    Replacement replacement;
    TRY(replacement_decode(body, message->position, &replacement));
    pin_free(candidate->pin);
    candidate->pin = pin_new(candidate->store, candidate->survey.network, peer->address, replacement.pin,
                             replacement.hold.checkpoint);
    candidate->awaits_pin = true;
    hold_free(&replacement.hold);
    return NULL;
}

Candidate *candidate_new(Store *store, Network *network, const Replica *replica, Envoy *envoy, BidKind kind,
                         uint64_t known_term, uint64_t term_seen) {
    Candidate *candidate = NEW(Candidate);
    *candidate = (Candidate){store,
                             replica,
                             envoy,
                             kind,
                             known_term,
                             term_seen,
                             .survey = {store, network, take_record, candidate},
                             .started = store_now(store)};
    return candidate;
}

void candidate_ask(Candidate *candidate, const char *address) {
    survey_add(&candidate->survey, &(Member){.address = (char *)address});
}

void candidate_free(Candidate *candidate) {
    if (!candidate)
        return;
    survey_clear(&candidate->survey);
    pin_free(candidate->pin);
    mandate_free(&candidate->mandate);
    free(candidate);
}

bool candidate_has_begun(const Candidate *candidate) {
    return candidate->stage > STAGE_PROBE;
}

uint64_t candidate_term_seen(const Candidate *candidate) {
    return candidate->term_seen;
}

/* The best log may name members that this node has never heard of. */
static void count(Candidate *candidate, Tally *tally, uint64_t term) {
    tally_count(tally, &candidate->survey, term);
    candidate->term_seen = MAX(candidate->term_seen, tally->highest_term);
    AUTO_MEMBERS members = {0};
    membership_list(tally->membership, &members);
    membership_list(tally->own->membership, &members);
    VEC_EACH (member, members)
        survey_add(&candidate->survey, *member);
}

/* Two candidates at once can split the votes. Each then waits a random while, and looks again. */
static Error *contest(Candidate *candidate, Error *why) {
    Runtime *runtime = candidate->store->runtime;
    if (candidate->kind == BID_SUCCESSION ||
        store_now(candidate->store) - candidate->started > CONTEST_PATIENCE_MS)
        return why;
    error_free(why);
    survey_clear(&candidate->survey);
    candidate->source = NULL;
    candidate->known_term = candidate->known_term ?: candidate->term - (candidate->term > 0);
    candidate->resume = store_now(candidate->store) + (Millis)(runtime->random(runtime) % BACK_OFF_MS) + 10;
    enter(candidate, STAGE_BACK_OFF);
    return NULL;
}

/* Whether this node's log can be made the same as the best. */
static Error *check_adoption(Candidate *candidate, const Tally *tally, Agreement *agreement) {
    Store *store = candidate->store;
    AUTO_HISTORY history = {0};
    history_decode(&history, tally->best->history, tally->best->n_history);
    *agreement = store_agreement(store, &history, tally->best->log_end);
    /* Its own forced label can lie below what it showed then, and has committed since. */
    if (tally->best == tally->own && agreement->loses_acknowledged &&
        history_overrules(&history, agreement->shown) && translog_end(store->log) >= store->acknowledged)
        *agreement = (Agreement){translog_end(store->log), snapshot_reach(&store->shown)};
    if (agreement->loses_acknowledged)
        return error_new(
            ERROR_REFUSED,
            "the best log that was found, that of %s, lacks acknowledged writes that this node knows of",
            tally->best->node->address);
    if (agreement->log >= tally->best->log_start)
        return NULL;
    /* An unattended cluster should not stay down for this; a folder that is simply old needs a person. */
    bool delegates = candidate->kind == BID_SUCCESSION ||
                     (candidate->kind == BID_RESTART && store->identity.log_state == LOG_MENDING);
    if (delegates && tally->best_peer->link)
        wire_send(candidate->survey.network, tally->best_peer->link, FRAME_SUCCEED,
                  &(Pb__Fence)PB__FENCE__INIT, (Slice){0});
    return error_new(
        ERROR_REFUSED,
        "this node lacks writes that %s has, and no longer has in its log: promote that node instead",
        tally->best->node->http_url);
}

static Error *begin_fetch(Candidate *candidate, const Tally *tally) {
    Store *store = candidate->store;
    Agreement agreement;
    AUTO(Error) *obstacle = check_adoption(candidate, tally, &agreement);
    if (obstacle && candidate->kind != BID_FORCED)
        return TAKE(obstacle);
    bool keeps_own = obstacle != NULL;
    if (keeps_own)
        agreement = (Agreement){translog_end(store->log), snapshot_reach(&store->shown)};
    TRY(store_adopt(store, agreement));
    candidate->source = keeps_own ? NULL : tally->best_peer;
    candidate->source_label = report_last_label(tally->best);
    candidate->source_end = keeps_own ? agreement.log : tally->best->log_end;
    candidate->asked_at = UINT64_MAX;
    if (candidate->source_label.term == candidate->term)
        candidate->restarts = MAX(candidate->restarts, candidate->source_label.restarts);
    enter(candidate, STAGE_FETCH);
    return NULL;
}

/* A primary that may have cut off an acknowledged record cannot vouch for itself. */
static bool restart_hears_enough(const Candidate *candidate, Tally *tally, Quorum **quorum) {
    const Identity *identity = &candidate->store->identity;
    *quorum = identity->log_state == LOG_SOUND ? quorum_restart : quorum_restart_without_self;
    if (identity->log_state == LOG_CUT)
        VEC_REMOVE(tally->voters, 0, 1);
    return !tally->membership || membership_has_quorum(tally->membership, &tally->voters, *quorum);
}

static bool may_hold_only_copy(const Membership *membership) {
    return !membership || quorum_control(membership->now) == 1 ||
           (membership->before && quorum_control(membership->before) == 1);
}

static Error *probe_for_restart(Candidate *candidate, Tally *tally) {
    Store *store = candidate->store;
    const Identity *identity = &store->identity;
    const Membership *membership = tally->membership;
    candidate->term = identity->primary_term;
    candidate->restarts = identity->restarts;
    if (tally->highest_term > candidate->term)
        return error_new(ERROR_NOT_PRIMARY, "term %" PRIu64 " has begun", tally->highest_term);
    /* More than it needs: if its folder is an old copy, any of them may be the one that shows it. */
    if (waited(candidate) < PROBE_PATIENCE_MS && !survey_is_complete(&candidate->survey))
        return NULL;
    Quorum *quorum = NULL;
    if (!restart_hears_enough(candidate, tally, &quorum)) {
        AUTO(Error) *shortfall = tally_shortfall(tally, &candidate->survey, quorum);
        bool single_copy = quorum_write(membership->now) == 1 &&
                           (!membership->before || quorum_write(membership->before) == 1);
        if (!single_copy || identity->log_state == LOG_MENDING)
            return error_wrap(TAKE(shortfall), "the primary waits to hear from its members");
        if (store_now(store) - candidate->started < PROBE_PATIENCE_MS)
            return NULL;
        LOG(store->runtime, LOG_WARN, "going on without comparing logs, as min-copies is 1: %s",
            shortfall->message);
    }
    if (identity->log_state == LOG_MENDING && may_hold_only_copy(membership) &&
        tally->best->log_end < identity->damaged_end)
        return error_new(ERROR_REFUSED,
                         "the translog is damaged after record %" PRIu64
                         ", and no peer has it up to record %" PRIu64
                         "; `nrtctl promote --force` goes on without those",
                         tally->best->log_end, identity->damaged_end);
    return begin_fetch(candidate, tally);
}

/* Whether so many members have lost the primary that those which still hear it are too few for it. */
static bool orphans_have_count(const Candidate *candidate, const Tally *tally) {
    AUTO_IDS ids = {0};
    VEC_PUSH(ids, candidate->store->self.id);
    VEC_EACH (peer, candidate->survey.peers) {
        const Report *report = (*peer)->report;
        if (report && report->role == PB__REPORT__ROLE__ORPHAN)
            VEC_PUSH(ids, report->node->id);
    }
    return membership_needs_etcd(tally->membership) &&
           membership_has_quorum(tally->membership, &ids, quorum_promotion);
}

static Error *check_rivals(Candidate *candidate, const Tally *tally, bool *contested) {
    bool gives_way = candidate->kind == BID_SUCCESSION;
    if (gives_way && replica_hears_primary(candidate->replica))
        return error_new(ERROR_NOT_PRIMARY, "it hears a primary again");
    bool heeds_followers = !orphans_have_count(candidate, tally);
    VEC_EACH (peer, candidate->survey.peers) {
        const Report *report = (*peer)->report;
        if (!report || report->role == PB__REPORT__ROLE__ORPHAN ||
            report->term < candidate->store->identity.term)
            continue;
        *contested = report->role == PB__REPORT__ROLE__CANDIDATE;
        if (*contested)
            return error_new(ERROR_REFUSED, "the promotion of %s is under way", report->node->http_url);
        if ((gives_way && (heeds_followers || report->role == PB__REPORT__ROLE__PRIMARY)) ||
            (candidate->known_term && report->term > candidate->known_term))
            return error_new(ERROR_REFUSED, "another promotion has won: %s is the primary of term %" PRIu64,
                             report->primary_address, report->term);
    }
    return NULL;
}

static void ask_for_term(Candidate *candidate, Peer *peer) {
    Pb__Fence fence = PB__FENCE__INIT;
    fence.term = candidate->term;
    peer->fenced = true;
    survey_ask(peer, FRAME_FENCE, &fence);
}

static Error *begin_fence(Candidate *candidate) {
    Identity identity = candidate->store->identity;
    if (identity.term >= candidate->term)
        return contest(candidate,
                       error_new(ERROR_REFUSED, "term %" PRIu64 " has gone to another", identity.term));
    identity.term = candidate->term;
    TRY(store_set_identity(candidate->store, &identity));
    enter(candidate, STAGE_FENCE);
    return NULL;
}

static bool has_votes(const Candidate *candidate, const Tally *tally) {
    if (candidate->kind == BID_FORCED)
        return survey_is_complete(&candidate->survey);
    return tally->membership && (membership_has_quorum(tally->membership, &tally->voters, quorum_promotion) ||
                                 mandate_has_witness(candidate->envoy, tally));
}

static Error *check_count(const Candidate *candidate, const Tally *tally) {
    if (candidate->kind == BID_FORCED)
        return NULL;
    if (!tally->membership || !member_list_find(tally->membership->now, candidate->store->self.id))
        return error_new(ERROR_REFUSED,
                         "this node is not a member: it has never been in sync, or has been forgotten");
    TRY(mandate_check_etcd(candidate->envoy, tally, candidate->started));
    if (has_votes(candidate, tally))
        return NULL;
    AUTO(Error) *shortfall = tally_shortfall(tally, &candidate->survey, quorum_promotion);
    return error_new(
        ERROR_REFUSED,
        "%s%s. With --force, acknowledged writes that only the missing members have would be lost, "
        "and a primary that still runs among them could go on acknowledging writes",
        shortfall->message,
        membership_trusts_etcd(tally->membership) ? "; and etcd names none of the others as in sync" : "");
}

static Error *probe_for_promotion(Candidate *candidate, const Tally *tally) {
    /* A primary that lives is worth waiting for: it hands over without failing a write. */
    bool primary_lives = replica_hears_primary(candidate->replica);
    Millis patience =
        has_votes(candidate, tally) && !primary_lives ? STRAGGLER_PATIENCE_MS : PROBE_PATIENCE_MS;
    if (!survey_is_complete(&candidate->survey) && waited(candidate) < patience)
        return NULL;
    const Envoy *envoy =
        membership_needs_etcd(tally->membership) && candidate->kind != BID_FORCED ? candidate->envoy : NULL;
    if (envoy && envoy->seen_at < candidate->started && waited(candidate) < ETCD_PATIENCE_MS)
        return NULL;
    if (envoy && candidate->kind == BID_SUCCESSION && envoy->lease_holder &&
        envoy->lease_holder != candidate->store->self.id)
        return error_new(ERROR_NOT_PRIMARY, "another node has the lease");
    bool contested = false;
    Error *rival = check_rivals(candidate, tally, &contested);
    if (rival)
        return contested ? contest(candidate, rival) : rival;
    TRY(check_count(candidate, tally));
    Agreement agreement;
    AUTO(Error) *obstacle = check_adoption(candidate, tally, &agreement);
    if (obstacle && candidate->kind != BID_FORCED)
        return TAKE(obstacle);

    candidate->term = MAX(candidate->term_seen, candidate->envoy ? candidate->envoy->decree.term : 0) + 1;
    candidate->restarts = 0;
    LOG(candidate->store->runtime, LOG_INFO, "asking for term %" PRIu64, candidate->term);
    VEC_EACH (slot, candidate->survey.peers) {
        Peer *peer = *slot;
        if (peer->link && peer->report && peer->report->role == PB__REPORT__ROLE__PRIMARY &&
            peer->report->term == tally->highest_term) {
            /* It goes first, while the others still take its last writes. */
            candidate->source = peer;
            ask_for_term(candidate, peer);
            enter(candidate, STAGE_HANDOVER);
            return NULL;
        }
    }
    return begin_fence(candidate);
}

static Error *step_probe(Candidate *candidate) {
    AUTO_TALLY tally = {0};
    count(candidate, &tally, 0);
    if (!tally.own->has_log)
        return error_new(ERROR_REFUSED, "this node has no log: it is search-only, or has not caught up yet");
    return candidate->kind == BID_RESTART ? probe_for_restart(candidate, &tally)
                                          : probe_for_promotion(candidate, &tally);
}

static Error *step_handover(Candidate *candidate) {
    const Peer *primary = candidate->source;
    if (primary->asked && waited(candidate) < HANDOVER_PATIENCE_MS)
        return NULL;
    if (!primary->asked && primary->link && !primary->report->granted)
        return contest(candidate, error_new(ERROR_REFUSED, "the primary is handing over to another node"));
    return begin_fence(candidate);
}

/* Only the reports that come with a grant count: a log can grow until its node is fenced. */
static Error *step_fence(Candidate *candidate) {
    TRY(check_still_standing(candidate));
    AUTO_TALLY tally = {0};
    count(candidate, &tally, candidate->term);
    bool contested = false;
    VEC_EACH (slot, candidate->survey.peers) {
        Peer *peer = *slot;
        contested |=
            peer->fenced && !peer->asked && !peer->report->granted && peer->report->term >= candidate->term;
        if (peer->link && !peer->asked && !peer->fenced)
            ask_for_term(candidate, peer);
    }
    /* With etcd, those that answer stay in its in-sync set. */
    Millis patience = !has_votes(candidate, &tally)             ? FENCE_PATIENCE_MS
                      : membership_needs_etcd(tally.membership) ? STRAGGLER_PATIENCE_MS
                                                                : 0;
    if (!survey_is_complete(&candidate->survey) && waited(candidate) < patience)
        return NULL;
    Error *error = check_count(candidate, &tally);
    if (!error && contested && candidate->kind == BID_FORCED)
        error = error_new(ERROR_REFUSED, "term %" PRIu64 " has gone to another", candidate->term);
    if (error)
        return contested ? contest(candidate, error) : error_wrap(error, "stopped after fencing");
    if (candidate->kind != BID_FORCED)
        mandate_take(&candidate->mandate, &tally);
    return begin_fetch(candidate, &tally);
}

static Membership *members_reached(Candidate *candidate, Position position, Arena *arena) {
    Store *store = candidate->store;
    const Membership *old = store_membership(store);
    Membership *membership = ARENA_NEW(arena, Membership);
    pb__membership__init(membership);
    membership->position = position;
    /* A primary with --etcd turns that on again, once it has recorded its in-sync set there. */
    membership->now = member_list_new(NULL, arena);
    membership->now->min_copies = store->config.min_copies ?: old ? old->now->min_copies : 0;
    member_list_add(membership->now, &store->self);
    VEC_EACH (peer, candidate->survey.peers) {
        const Report *report = (*peer)->report;
        if (report && report->granted && report->has_log &&
            !member_list_find(membership->now, report->node->id))
            member_list_add(membership->now, report->node);
    }
    return membership;
}

static Error *take_role(Candidate *candidate) {
    Identity identity = candidate->store->identity;
    identity.primary_term = candidate->term;
    identity.restarts = candidate->restarts + 1;
    identity.log_state = LOG_SOUND;
    identity.damaged_end = 0;
    identity.primary_address[0] = 0;
    return store_set_identity(candidate->store, &identity);
}

/* The restart count is on disk before a label uses it. A forced label is the first of its term, and goes
 * first: a node that restarted as the primary without it would hide from the others that they must give way.
 */
static Error *open_label(Candidate *candidate) {
    Store *store = candidate->store;
    if (candidate->kind != BID_FORCED)
        TRY(take_role(candidate));
    AUTO_ARENA arena = {0};
    Spell spell = {{candidate->term, candidate->restarts + 1, store->runtime->random(store->runtime)},
                   translog_end(store->log) + 1,
                   candidate->kind == BID_FORCED};
    Pb__LabelRecord record = PB__LABEL_RECORD__INIT;
    record.spell = spell_encode(spell, &arena);
    if (spell.forced || !store_membership(store))
        record.membership = members_reached(candidate, MAX(spell.start, store->acknowledged + 1), &arena);
    AUTO_BUFFER body = {0};
    message_pack(&record, &body);
    TRY(store_append(store, &(Record){RECORD_LABEL, spell.start, buffer_slice(&body)}));
    /* Only after --force: the node shows segments that are further on than its log. */
    while (translog_end(store->log) <= store->acknowledged)
        TRY(store_append(store, &(Record){RECORD_FILLER, translog_end(store->log) + 1}));
    enter(candidate, spell.forced ? STAGE_SEAL : STAGE_WON);
    return NULL;
}

static Error *step_mandate(Candidate *candidate) {
    TRY(check_still_standing(candidate));
    bool granted = false;
    TRY(mandate_step(&candidate->mandate, candidate->envoy, candidate->term, &granted));
    if (granted)
        return open_label(candidate);
    if (waited(candidate) > ETCD_PATIENCE_MS)
        return error_new(ERROR_REFUSED, "stopped after fencing: etcd has not recorded the promotion: %s",
                         candidate->envoy->trouble ? candidate->envoy->trouble->message : "no answer");
    return NULL;
}

static Error *step_seal(Candidate *candidate) {
    TRY(check_still_standing(candidate));
    if (translog_durable(candidate->store->log) < translog_end(candidate->store->log))
        return NULL;
    TRY(take_role(candidate));
    enter(candidate, STAGE_WON);
    return NULL;
}

static Error *step_pin(Candidate *candidate) {
    Pin *pin = candidate->pin;
    pin_step(pin);
    if (pin_is_ready(pin) && !candidate->source->asked) {
        candidate->awaits_pin = false;
        candidate->asked_at = UINT64_MAX;
    } else if (pin_standstill(pin) > FETCH_PATIENCE_MS) {
        return error_new(ERROR_REFUSED, "cannot get the files of a rollback or restore from %s: %s",
                         candidate->source->address,
                         pin_trouble(pin) ? pin_trouble(pin)->message : "no answer");
    }
    return NULL;
}

static Error *step_fetch(Candidate *candidate) {
    Translog *log = candidate->store->log;
    Peer *source = candidate->source;
    TRY(check_still_standing(candidate));
    if (candidate->awaits_pin)
        TRY(step_pin(candidate));
    if (candidate->awaits_pin)
        return NULL;
    /* Once the identity says "primary", a restart trusts this log, so the tail must be on disk first. */
    if (translog_end(log) >= candidate->source_end) {
        if (translog_durable(log) == translog_end(log))
            enter(candidate, STAGE_MANDATE);
        return NULL;
    }
    if (!source->link ||
        (source->asked ? waited(candidate) > FETCH_PATIENCE_MS : candidate->asked_at == translog_end(log)))
        return error_new(ERROR_REFUSED, "cannot get the log's tail from %s: %s", source->address,
                         source->error ? source->error->message : "it sends none");
    if (source->asked)
        return NULL;
    AUTO_ARENA arena = {0};
    Pb__FetchLog fetch = PB__FETCH_LOG__INIT;
    fetch.position = candidate->asked_at = translog_end(log);
    fetch.last_label = label_encode(candidate->source_label, &arena);
    survey_ask(source, FRAME_FETCH_LOG, &fetch);
    enter(candidate, STAGE_FETCH);
    return NULL;
}

static Error *step_back_off(Candidate *candidate) {
    if (store_now(candidate->store) >= candidate->resume)
        enter(candidate, STAGE_PROBE);
    return NULL;
}

bool candidate_step(Candidate *candidate, Error **error) {
    static Error *(*const steps[])(Candidate *) = {
        [STAGE_BACK_OFF] = step_back_off, [STAGE_PROBE] = step_probe, [STAGE_HANDOVER] = step_handover,
        [STAGE_FENCE] = step_fence,       [STAGE_FETCH] = step_fetch, [STAGE_MANDATE] = step_mandate,
        [STAGE_SEAL] = step_seal,
    };
    for (;;) {
        Stage before = candidate->stage;
        *error = steps[before](candidate);
        if (*error || candidate->stage == STAGE_WON)
            return true;
        if (candidate->stage == before)
            return false;
    }
}
