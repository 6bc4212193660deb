/* Rebuilds an index from its last commit and the log, when a file that was written since is damaged and no
 * peer has it. No commit names such a file, so the log still has all that went into it. */
#include "primary/internal.h"

enum {
    PEERS_PATIENCE_MS = 2000
};

static const File *damaged_file(const View *view) {
    for (size_t i = 0; view && i < view->file_count; i++)
        if (file_is_damaged(view->files[i]))
            return view->files[i];
    return NULL;
}

/* With the newest definition, which can index whatever the earlier ones could. */
static Checkpoint *starting_point(const Index *index, const View *committed) {
    const Checkpoint *last = index->latest->checkpoint;
    AUTO_ARENA arena = {0};
    Pb__SegmentInfos *message = checkpoint_encode(last, &arena), empty = PB__SEGMENT_INFOS__INIT;
    empty.position = MIN(index->primary->store->committed.catalog->position, last->position);
    const Pb__SegmentInfos *base = committed ? checkpoint_encode(committed->checkpoint, &arena) : &empty;
    message->label = label_encode(index->primary->label, &arena);
    message->version++;
    message->position = base->position;
    message->next_seq_no = base->next_seq_no;
    message->cursor = base->cursor;
    message->segments = base->segments;
    message->n_segments = base->n_segments;
    message->tombstones = base->tombstones;
    message->n_tombstones = base->n_tombstones;
    Checkpoint *checkpoint = NULL;
    AUTO(Error) *error = checkpoint_decode(message, &checkpoint);
    ASSERT(!error);
    return checkpoint;
}

View *rebuild_when_due(Index *index) {
    Primary *primary = index->primary;
    Store *store = primary->store;
    const View *committed = snapshot_find(&store->committed, index->id);
    const File *file = damaged_file(index->latest);
    if (!file || !index->damaged_since)
        index->damaged_since = file ? primary->now : 0;
    if (!file || primary->now - index->damaged_since < PEERS_PATIENCE_MS || store->committing ||
        damaged_file(committed))
        return NULL;
    AUTO(Checkpoint) *start = starting_point(index, committed);
    if (start->position < MAX(translog_start(store->log), primary->unreadable))
        return NULL;
    index_set_trouble(
        index, error_wrap(file_damage_error(file), "index [%s] is rebuilt from the log", index_name(index)));
    index->damaged_since = 0;
    index->last_write = MAX(index->last_write, index->latest->checkpoint->position);
    return view_open(start, store->files, committed);
}
