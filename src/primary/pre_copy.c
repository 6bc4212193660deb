/* Has the replicas copy a merged segment before any checkpoint names it, so that no refresh waits for it. */
#include "primary/internal.h"

enum {
    DEADLINE_MAX_MS = 60000
};

void pre_copy_add(Index *index, File *file) {
    VEC_PUSH(index->primary->pre_copies, (PreCopy){index->id, file_ref(file)});
}

/* Only the replicas that are current now are asked, so that none who come later can stretch the wait. */
static void start(Primary *primary, PreCopy *copy) {
    copy->started = true;
    Millis earned = (Millis)(copy->file->id.length / COPY_RATE_MIN);
    copy->deadline = primary->now + MIN(REPLICA_DEADLINE_MS + earned, (Millis)DEADLINE_MAX_MS) +
                     followers_pacing_time(primary, copy->file->id.length, true);
    if (copy->file->id.length <= primary->store->config.inline_size / 2)
        return;
    EACH_CONNECTED (follower, primary) {
        if (follower->sync == SYNC_OUT)
            continue;
        wire_send_file_id(primary->network, follower->link, FRAME_PRE_COPY, &copy->file->id);
        VEC_PUSH(copy->waiting, follower->node->id);
    }
}

void pre_copy_note_done(Follower *follower, const FileId *id) {
    VEC_EACH (copy, follower->primary->pre_copies)
        VEC_EACH (waiting, copy->waiting)
            if (*waiting == follower->node->id && file_id_equal(&copy->file->id, id))
                *waiting = 0;
}

static bool is_over(const Primary *primary, const PreCopy *copy) {
    VEC_EACH (id, copy->waiting) {
        const Follower *follower = follower_by_id(primary, *id);
        if (follower && follower->sync != SYNC_OUT)
            return primary->now >= copy->deadline;
    }
    return true;
}

static void release(Primary *primary, PreCopy *copy) {
    if (copy->waiting.count > 0)
        EACH_CONNECTED (follower, primary)
            wire_send_file_id(primary->network, follower->link, FRAME_PRE_COPY_END, &copy->file->id);
    node_ids_free(&copy->waiting);
    file_unref(copy->file);
}

void pre_copy_cancel(Index *index) {
    Primary *primary = index->primary;
    for (size_t i = primary->pre_copies.count; i-- > 0;) {
        if (primary->pre_copies.items[i].index_id != index->id)
            continue;
        release(primary, &primary->pre_copies.items[i]);
        VEC_REMOVE(primary->pre_copies, i, 1);
    }
}

void pre_copy_step(Primary *primary) {
    for (size_t i = 0; i < primary->pre_copies.count;) {
        if (!primary->pre_copies.items[i].started)
            start(primary, &primary->pre_copies.items[i]);
        PreCopy copy = primary->pre_copies.items[i];
        if (!is_over(primary, &copy)) {
            i++;
            continue;
        }
        VEC_REMOVE(primary->pre_copies, i, 1);
        Index *index = index_by_id(primary, copy.index_id);
        if (!index->trouble)
            writer_install_merge(index->writer, copy.file);
        release(primary, &copy);
    }
}
