/* A flush brings every index to the log's end and commits, on this node and on the replicas, so that the
 * log can be trimmed. One comes by itself when the log since the last has grown too large or too old. */
#include "primary/internal.h"

uint64_t flush_request(Primary *primary) {
    primary->flush.wanted = true;
    return primary->flush.started + 1;
}

/* The log is the node's, so the strictest index's settings count. */
static bool is_due(Primary *primary) {
    if (primary_end(primary) == primary->flush.position) {
        primary->flush.dirty_since = 0;
        return false;
    }
    if (!primary->flush.dirty_since)
        primary->flush.dirty_since = primary->now;
    uint64_t bytes = translog_bytes_after(primary->store->log, primary->flush.position);
    Millis age = primary->now - primary->flush.dirty_since;
    VEC_EACH (index, primary->indices) {
        const Settings *settings = &(*index)->latest->settings;
        if ((*index)->ready && (bytes >= settings->flush_bytes ||
                                (settings->flush_age_ms >= 0 && age >= settings->flush_age_ms)))
            return true;
    }
    /* What is left of deleted indices has no settings to speak for it. */
    return primary->indices.count == 0 && bytes >= MIB;
}

static void begin(Primary *primary) {
    primary->flush.wanted = false;
    primary->flush.started++;
    primary->flush.commit = 0;
    primary->flush.position = primary_end(primary);
    primary->flush.dirty_since = 0;
    publish_catalog(primary, true);
    VEC_EACH (index, primary->indices)
        index_advance(*index, true);
}

static bool is_shown(const Primary *primary) {
    const Snapshot *shown = &primary->store->shown;
    VEC_EACH (view, shown->views) {
        const Index *index = index_by_id(primary, (*view)->checkpoint->index.id);
        if (index && !index->trouble && (*view)->checkpoint->position < primary->flush.position)
            return false;
    }
    return shown->catalog->position >= primary->flush.position;
}

void flush_step(Primary *primary, bool tick) {
    Store *store = primary->store;
    if (primary->flush.commit && store->commits >= primary->flush.commit) {
        primary->flush.commit = 0;
        primary->flush.finished++;
        error_free(primary->flush.error);
        primary->flush.error = error_copy(store->commit_error);
    }
    bool idle = primary->flush.started == primary->flush.finished;
    if (primary->open && idle && (primary->flush.wanted || (tick && is_due(primary))))
        begin(primary);
    if (primary->flush.started > primary->flush.finished && !primary->flush.commit && is_shown(primary))
        primary->flush.commit = store_commit(store);
}
