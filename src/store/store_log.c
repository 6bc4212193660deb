/* Keeps the labels, the membership and the replacements in step with the log, through appends, cuts and
 * restarts. */
#include <inttypes.h>

#include "common/message.h"
#include "store/salvage.h"
#include "store/store.h"

const Membership *store_membership(const Store *store) {
    return store->memberships.count ? store->memberships.items[store->memberships.count - 1] : NULL;
}

static void keep_memberships(Store *store, size_t count) {
    while (store->memberships.count > count)
        message_free(store->memberships.items[--store->memberships.count]);
}

void store_acknowledge(Store *store, Position position) {
    store->acknowledged = MAX(store->acknowledged, position);
    while (store->memberships.count > 1 && store->memberships.items[1]->position <= store->acknowledged) {
        message_free(store->memberships.items[0]);
        VEC_REMOVE(store->memberships, 0, 1);
    }
}

Position store_log_start(const Store *store) {
    return MAX(translog_start(store->log), store->replaced_at);
}

const Replacement *store_next_replacement(const Store *store, Position position) {
    VEC_EACH (replacement, store->replacements)
        if (replacement->position > position)
            return replacement;
    return NULL;
}

void store_drop_replacements(Store *store, Position after) {
    while (store->replacements.count > 0 &&
           store->replacements.items[store->replacements.count - 1].position > after)
        hold_free(&store->replacements.items[--store->replacements.count].hold);
    store->replaced_at = MIN(store->replaced_at, after);
}

void store_release_replacements(Store *store) {
    while (store->replacements.count > 0 &&
           store->replacements.items[0].position <= snapshot_base(&store->committed)) {
        store->replaced_at = store->replacements.items[0].position;
        hold_free(&store->replacements.items[0].hold);
        VEC_REMOVE(store->replacements, 0, 1);
    }
}

static Error *append_replacement(Store *store, const Record *record) {
    Replacement replacement;
    TRY(replacement_decode(record->body, record->position, &replacement));
    Error *error = hold_take_all(&replacement.hold, store->files)
                       ? translog_append(store->log, record, store->acknowledged)
                       : error_new(ERROR_PROTOCOL, "log record %" PRIu64 " names a file that is not here",
                                   record->position);
    if (error)
        hold_free(&replacement.hold);
    else
        VEC_PUSH(store->replacements, replacement);
    return error;
}

static Error *load_replacements(Store *store, Position end) {
    store_drop_replacements(store, end);
    store_release_replacements(store);
    VEC_EACH (replacement, store->replacements)
        TRY(hold_load(&replacement->hold, store->runtime->disk, store->files));
    return NULL;
}

/* What a record says of labels and members. */
typedef struct {
    const Pb__Spell *spell;
    const Membership *membership;
} Outline;

static Error *read_outline(const Record *record, Arena *arena, Outline *outline) {
    *outline = (Outline){0};
    bool valid = record->type >= RECORD_OPERATIONS && record->type < RECORD_TYPE_END;
    if (record->type == RECORD_LABEL) {
        const Pb__LabelRecord *message = message_unpack(&pb__label_record__descriptor, record->body, arena);
        valid = message && message->spell && message->spell->start == record->position &&
                (!message->membership || membership_is_valid(message->membership));
        if (valid)
            *outline = (Outline){message->spell, message->membership};
    } else if (record->type == RECORD_MEMBERSHIP) {
        outline->membership = message_unpack(&pb__membership__descriptor, record->body, arena);
        valid = membership_is_valid(outline->membership);
    }
    return valid ? NULL : error_new(ERROR_PROTOCOL, "log record %" PRIu64 " is malformed", record->position);
}

static void apply_outline(Store *store, Outline outline) {
    const History *history = &store->history;
    if (outline.spell && (!history->count || history->items[history->count - 1].start < outline.spell->start))
        history_add(&store->history, spell_decode(outline.spell));
    const Membership *newest = store_membership(store);
    if (outline.membership && (!newest || newest->position < outline.membership->position))
        VEC_PUSH(store->memberships, message_clone(outline.membership));
}

Error *store_append(Store *store, const Record *record) {
    AUTO_ARENA arena = {0};
    Outline outline;
    TRY(read_outline(record, &arena, &outline));
    TRY(error_copy(store->failure));
    if (record->type == RECORD_REPLACE_INDEX)
        return append_replacement(store, record);
    TRY(translog_append(store->log, record, store->acknowledged));
    apply_outline(store, outline);
    return NULL;
}

static void outline_from_commit(Store *store, bool counts) {
    const Catalog *catalog = store->committed.catalog;
    history_decode(&store->history, catalog->history, counts ? catalog->n_history : 0);
    keep_memberships(store, 0);
    store_drop_replacements(store, 0);
    if (counts)
        apply_outline(store, (Outline){.membership = catalog->membership});
}

static void note_scanned(void *context, const Record *record) {
    AUTO_ARENA arena = {0};
    Outline outline;
    AUTO(Error) *error = read_outline(record, &arena, &outline);
    if (!error)
        apply_outline(context, outline);
    Replacement replacement;
    if (!error && record->type == RECORD_REPLACE_INDEX &&
        !(error = replacement_decode(record->body, record->position, &replacement)))
        VEC_PUSH(((Store *)context)->replacements, replacement);
}

static Error *note_damage(Store *store, const LogScan *scan, Position known_end) {
    Identity identity = store->identity;
    identity.log_state = LOG_MENDING;
    identity.damaged_end = MAX(identity.damaged_end, MAX(known_end, scan->highest));
    LOG(store->runtime, LOG_ERROR,
        "the translog is damaged at record %" PRIu64 " of %" PRIu64
        "; this node has no vote until a peer has mended it",
        scan->end + 1, identity.damaged_end);
    TRY(store_set_identity(store, &identity));
    Salvage *salvage = salvage_new(store->runtime);
    AUTO_SCAN again = {.base = scan->base, .stranded = salvage_record, .context = salvage};
    AUTO(Error) *error = log_scan(store->runtime->disk, &again);
    TRY(store_note(store, salvage_finish(salvage, "from beyond the damage")));
    return TAKE(error);
}

/* What was lost goes on record before the evidence is cut off. */
static Error *note_tail(Store *store, const LogScan *scan, Position known_end) {
    if (!scan->has_notice && identity_has_logged(&store->identity))
        return note_damage(store, scan, MAX(known_end, scan->end + 1));
    if (scan->tail == TAIL_DAMAGED || scan->end < known_end)
        return note_damage(store, scan, known_end);
    if (scan->tail == TAIL_WHOLE)
        return NULL;
    LOG(store->runtime, LOG_WARN, "cutting a torn tail off the translog after record %" PRIu64, scan->end);
    Identity identity = store->identity;
    if (!identity.primary_term || identity.log_state != LOG_SOUND)
        return NULL;
    identity.log_state = LOG_CUT;
    return store_set_identity(store, &identity);
}

Error *store_load_log(Store *store, Position known_end) {
    bool has_log = store->identity.log_state != LOG_NONE;
    outline_from_commit(store, has_log);
    AUTO_SCAN scan = {.base = has_log ? snapshot_base(&store->committed) : 0,
                      .sound = has_log ? note_scanned : NULL,
                      .context = store};
    TRY(log_scan(store->runtime->disk, &scan));
    if (has_log)
        TRY(note_tail(store, &scan, known_end));
    Translog *log = NULL;
    TRY(translog_open(store->runtime, &scan, store->config.generation_size, &log));
    translog_close(store->log);
    store->log = log;
    history_cut(&store->history, scan.end);
    if (!has_log)
        return translog_reset(log, 0);
    store_acknowledge(store, scan.acknowledged);
    return load_replacements(store, scan.end);
}

Error *store_reload_log(Store *store) {
    Error *error = store_load_log(store, translog_end(store->log));
    store_fail(store, error_copy(error));
    return error;
}

Error *store_cut_log(Store *store, Position position) {
    TRY(translog_cut(store->log, position));
    history_cut(&store->history, position);
    store_drop_replacements(store, position);
    size_t kept = store->memberships.count;
    while (kept > 0 && store->memberships.items[kept - 1]->position > MAX(position, store->acknowledged))
        kept--;
    keep_memberships(store, kept);
    return NULL;
}

Error *store_restart_log(Store *store) {
    Position base = snapshot_base(&store->committed);
    ASSERT(base >= translog_end(store->log));
    if (!store->config.search_only) {
        TRY(translog_reset(store->log, base));
        outline_from_commit(store, true);
        history_cut(&store->history, base);
    }
    Identity identity = store->identity;
    if (identity.log_state != LOG_NONE)
        return NULL;
    identity.log_state = store->config.search_only ? LOG_NONE : LOG_SOUND;
    identity.forked = false;
    Error *error = store_set_identity(store, &identity);
    if (error) {
        error_free(translog_reset(store->log, 0));
        outline_from_commit(store, false);
    }
    return error;
}

Agreement store_agreement(const Store *store, const History *theirs, Position their_end) {
    if (store->identity.forked)
        return (Agreement){0};
    AUTO_HISTORY shown = {0};
    history_decode(&shown, store->shown.catalog->history, store->shown.catalog->n_history);
    Position end = translog_end(store->log), reach = snapshot_reach(&store->shown);
    Agreement agreement = {history_agreement(&store->history, end, theirs, their_end),
                           history_agreement(&shown, reach, theirs, their_end)};
    bool log_parts = agreement.log < MIN(store->acknowledged, end);
    agreement.loses_acknowledged = log_parts || agreement.shown < reach || their_end < store->acknowledged;
    agreement.parting = agreement.log < end ? agreement.log : MAX(agreement.log, agreement.shown);
    return agreement;
}

Error *store_salvage(Store *store, Agreement agreement, const char *why) {
    Salvage *salvage = salvage_new(store->runtime);
    Position start = translog_start(store->log), end = translog_end(store->log);
    bool has_log = store->identity.log_state != LOG_NONE;
    /* Where the log does not cover the fork, nothing tells which documents are of it: save them all. */
    VEC_EACH (view, store->shown.views) {
        Position position = (*view)->checkpoint->position;
        if (has_log && position > agreement.shown && (start > agreement.log || position > end))
            salvage_view(salvage, *view);
    }
    for (Position from = MAX(start, agreement.log); from < end; from++) {
        AUTO_CURSOR cursor = {from};
        Record record;
        AUTO(Error) *error = NULL;
        while (cursor.position < end && !(error = translog_read(store->log, &cursor, &record)))
            salvage_record(salvage, &record);
        if (error)
            LOG(store->runtime, LOG_WARN, "cannot save a record: %s", error->message);
        from = cursor.position;
    }
    return store_note(store, salvage_finish(salvage, why));
}

Error *store_abandon_fork(Store *store) {
    Identity identity = store->identity;
    identity.forked = true;
    identity.log_state = LOG_NONE;
    identity.damaged_end = 0;
    TRY(store_set_identity(store, &identity));
    store->acknowledged = 0;
    store->commit_wanted = false;
    retained_list_free(&store->shown.retained);
    outline_from_commit(store, false);
    return translog_reset(store->log, 0);
}

Error *store_adopt(Store *store, Agreement agreement) {
    ASSERT(!agreement.loses_acknowledged);
    /* A position known to be acknowledged, but whose record this node never saw, may be of a fork. */
    store->acknowledged = MAX(MIN(store->acknowledged, agreement.log), agreement.shown);
    Position end = translog_end(store->log);
    if (agreement.log == end)
        return NULL;
    LOG(store->runtime, LOG_INFO, "dropping the unacknowledged log records %" PRIu64 " to %" PRIu64,
        agreement.log + 1, end);
    return store_cut_log(store, agreement.log);
}
