/* Lets a request answer once what it did, and what it read, can no longer be taken back; and, if it asks
 * for that, once every in-sync node shows it. */
#include "primary/internal.h"

enum {
    /* With too few copies, a little longer than it takes to notice that. */
    COPIES_PATIENCE_MS = REPLICA_DEADLINE_MS + 1000,
    ACKNOWLEDGEMENT_PATIENCE_MS = 60000,
    /* refresh=wait_for holds a client's thread, so it forces the refresh after this long, or this many. */
    WAIT_FOR_PATIENCE_MS = 30000,
    WAIT_FOR_MAX = 64,
};

Error *too_few_copies(const Primary *primary) {
    const MemberList *list = store_membership(primary->store)->now;
    uint64_t absentee = in_sync_has_min_copies(primary) ? roll_absentee(primary) : 0;
    const Member *member = member_list_find(list, absentee);
    if (absentee)
        return error_new(ERROR_UNAVAILABLE, "the member %s is out of sync, and etcd has not recorded that%s",
                         member ? member->address : "that is leaving",
                         primary->store->config.etcd ? "" : ": this node has no --etcd");
    AUTO_IDS in_sync = {0};
    in_sync_list(primary, &in_sync);
    return error_new(ERROR_UNAVAILABLE,
                     "too few copies: %zu of the %zu members are in sync, and min-copies is %zu",
                     member_list_count(list, &in_sync), list->n_members, quorum_write(list));
}

void request_reply(Request *request, json_t *value) {
    AUTO_FREE char *text = json_dumps(value, JSON_COMPACT);
    ASSERT(text);
    buffer_append_text(&request->reply, text);
    json_decref(value);
}

void waiters_add(Primary *primary, Waiter waiter, Position before) {
    /* Neither tells anything of the data, so neither needs the term confirmed. */
    if (waiter.error && (waiter.error->kind == ERROR_UNAVAILABLE || waiter.error->kind == ERROR_REFUSED)) {
        request_finish(waiter.request, waiter.error);
        return;
    }
    waiter.position = primary_end(primary);
    waiter.logged = waiter.position > before;
    /* The acknowledgement of its own record confirms the term. Any other answer needs a round. */
    if (!waiter.logged) {
        waiter.round = primary->round + 1;
        primary->round_wanted = true;
    }
    VEC_PUSH(primary->waiters, waiter);
}

/* Takes the cause. */
static Error *unacknowledged(const Waiter *waiter, Error *cause) {
    if (!waiter->logged)
        return cause;
    cause->kind = ERROR_OUTCOME_UNKNOWN;
    return error_wrap(cause,
                      "the outcome is unknown: it was logged but not acknowledged, and may yet take effect");
}

static void set_error(Waiter *waiter, Error *error) {
    error_free(waiter->error);
    waiter->error = error;
}

static bool is_async(const Waiter *waiter, const Index *index) {
    return waiter->request->kind == REQUEST_WRITE && !waiter->refreshes && !waiter->serial && index &&
           index->ready && writer_settings(index->writer)->async_durability;
}

static bool is_acknowledged(const Primary *primary, const Waiter *waiter) {
    if (primary->store->acknowledged < waiter->position)
        return false;
    if (waiter->request->kind == REQUEST_FORGET && waiter->logged)
        return members_are_settled(primary);
    return waiter->logged ? primary->copied >= waiter->position : in_sync_confirms(primary, waiter->round);
}

/* Each of these returns true when the request is over, and may move it on to the next wait instead. */

static bool await_acknowledgement(Primary *primary, Waiter *waiter, const Index *index) {
    Request *request = waiter->request;
    request->copies.total = (uint32_t)store_membership(primary->store)->now->n_members;
    if (is_async(waiter, index)) {
        request->copies.successful = 1;
        return true;
    }
    if (is_acknowledged(primary, waiter)) {
        request->copies.successful = (uint32_t)in_sync_holders(primary, waiter->position);
        waiter->await = waiter->refreshes ? AWAIT_CUT : AWAIT_SHOWN;
        return waiter->error || (!waiter->refreshes && !waiter->serial);
    }
    Millis waited = primary->now - waiter->since;
    if (waited > COPIES_PATIENCE_MS && !in_sync_has_copies(primary))
        set_error(waiter, unacknowledged(waiter, too_few_copies(primary)));
    else if (waited > ACKNOWLEDGEMENT_PATIENCE_MS)
        set_error(waiter, unacknowledged(waiter, error_new(ERROR_UNAVAILABLE,
                                                           "the log has not reached the disks in time")));
    else
        return false;
    return true;
}

/* An acknowledged write has succeeded, whatever becomes of its refresh; that shows in the counts. */
static bool fail_after_acknowledgement(Waiter *waiter, Error *error) {
    if (waiter->logged || waiter->request->kind == REQUEST_WRITE) {
        waiter->request->copies.failed = waiter->request->copies.total;
        error_free(error);
    } else {
        set_error(waiter, error);
    }
    return true;
}

static bool await_cut(Primary *primary, Waiter *waiter, Index *index) {
    if (index->latest->checkpoint->position < waiter->cut) {
        bool overdue = primary->draining || primary->now - waiter->since > WAIT_FOR_PATIENCE_MS ||
                       primary->waiters.count > WAIT_FOR_MAX;
        if (overdue && waiter->request->refresh == REFRESH_WAIT_FOR && !waiter->ticket) {
            waiter->ticket = 1;
            index->refresh_wanted = true;
            store_wake(primary->store);
        }
        return false;
    }
    waiter->serial = index->channel.announced;
    waiter->await = waiter->request->kind == REQUEST_FLUSH ? AWAIT_FLUSH : AWAIT_SHOWN;
    waiter->since = primary->now;
    if (waiter->request->kind == REQUEST_FORCE_MERGE) {
        waiter->await = AWAIT_MERGE;
        waiter->ticket = ++index->merges_asked;
        writer_force_merge(index->writer, waiter->request->max_segments, waiter->request->only_deletes);
    }
    return false;
}

void waiters_note_merge(Index *index, const Error *error) {
    index->merges_answered++;
    VEC_EACH (waiter, index->primary->waiters)
        if (waiter->await == AWAIT_MERGE && waiter->index_id == index->id &&
            waiter->ticket == index->merges_answered)
            set_error(waiter, error_copy(error));
}

static bool await_merge(Primary *primary, Waiter *waiter, const Index *index) {
    if (index->merges_answered < waiter->ticket)
        return false;
    waiter->serial = index->channel.announced;
    waiter->await = AWAIT_SHOWN;
    waiter->since = primary->now;
    return waiter->error != NULL;
}

static bool is_stuck(const Primary *primary, const Waiter *waiter) {
    return primary->now - waiter->since > COPIES_PATIENCE_MS &&
           primary->store->acknowledged < primary_end(primary) && !in_sync_has_copies(primary);
}

static bool await_flush(Primary *primary, Waiter *waiter) {
    if (primary->flush.finished < waiter->ticket)
        return is_stuck(primary, waiter) && fail_after_acknowledgement(waiter, too_few_copies(primary));
    set_error(waiter, error_copy(primary->flush.error));
    waiter->await = AWAIT_SHOWN;
    return waiter->error != NULL;
}

static bool await_shown(Primary *primary, Waiter *waiter, Channel *channel) {
    if (channel->shown < waiter->serial)
        return is_stuck(primary, waiter) && fail_after_acknowledgement(waiter, too_few_copies(primary));
    const MemberList *members = store_membership(primary->store)->now;
    size_t showing = 1, overdue = 0;
    EACH_CONNECTED (follower, primary) {
        const Track *track = channel_track(channel, follower);
        if (!follower_is_awaited(follower))
            continue;
        if (track->shown >= waiter->serial)
            showing += member_list_find(members, follower->node->id) != NULL;
        else if (track->shown < track->owed && primary->now > track->deadline)
            overdue++;
        else
            return false;
    }
    size_t needed = MIN(quorum_write(members), members->n_members);
    waiter->request->copies.failed = (uint32_t)MAX(overdue, needed > showing ? needed - showing : 0);
    if (!waiter->logged)
        waiter->request->copies.successful = (uint32_t)showing;
    return true;
}

static bool advance(Primary *primary, Waiter *waiter) {
    Index *index = index_by_id(primary, waiter->index_id);
    if (waiter->await == AWAIT_ACKNOWLEDGEMENT)
        return await_acknowledgement(primary, waiter, index);
    /* An index that has been deleted since has nothing left to show. */
    if (waiter->index_id && !index)
        return true;
    if (!index)
        return await_shown(primary, waiter, &primary->catalog);
    if (waiter->await == AWAIT_SHOWN)
        return await_shown(primary, waiter, &index->channel);
    if (index->trouble)
        return fail_after_acknowledgement(waiter, error_copy(index->trouble));
    if (waiter->await == AWAIT_CUT)
        return await_cut(primary, waiter, index);
    return waiter->await == AWAIT_MERGE ? await_merge(primary, waiter, index) : await_flush(primary, waiter);
}

void waiters_step(Primary *primary) {
    for (size_t i = 0; i < primary->waiters.count;) {
        Waiter *waiter = &primary->waiters.items[i];
        Await before = waiter->await;
        if (advance(primary, waiter)) {
            Waiter over = *waiter;
            VEC_REMOVE(primary->waiters, i, 1);
            request_finish(over.request, over.error);
        } else if (waiter->await == before) {
            i++;
        }
    }
}

void waiters_abandon(Primary *primary) {
    const Error *failure = store_failure(primary->store);
    VEC_EACH (waiter, primary->waiters) {
        Error *error =
            error_new(ERROR_NOT_PRIMARY, "%s", failure ? failure->message : "the primary has stepped down");
        if (waiter->await == AWAIT_ACKNOWLEDGEMENT)
            set_error(waiter, unacknowledged(waiter, error));
        else
            fail_after_acknowledgement(waiter, error);
        request_finish(waiter->request, waiter->error);
    }
    VEC_FREE(primary->waiters);
}
