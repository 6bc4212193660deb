/* The primary's indices: their writers, their refreshes, their memory, and getting over a writer's failure.
 */
#include "primary/internal.h"

enum {
    RETRY_MS = 1000
};

Index *index_by_id(const Primary *primary, uint64_t id) {
    VEC_EACH (index, primary->indices)
        if ((*index)->id == id)
            return *index;
    return NULL;
}

Index *index_by_name(const Primary *primary, const char *name) {
    VEC_EACH (index, primary->indices)
        if (strcmp(index_name(*index), name) == 0)
            return *index;
    return NULL;
}

void index_set_trouble(Index *index, Error *error) {
    LOG(index->primary->runtime, LOG_ERROR, "writes are refused for now: %s", error->message);
    error_free(index->trouble);
    index->trouble = error;
    index->ready = false;
    index->next_try = index->primary->now + RETRY_MS;
}

/* Nothing is shown beyond the labels that the shown catalog knows, which changes when the primary opens. And
 * the cuts of a rebuild would take the index back. */
static void publish_latest(Index *index, const View *previous) {
    const Primary *primary = index->primary;
    const Checkpoint *checkpoint = index->latest->checkpoint;
    index->withheld =
        checkpoint->position < index->published ||
        (!primary->open && checkpoint_reach(checkpoint) > snapshot_reach(&primary->store->shown));
    if (index->withheld)
        return;
    index->published = checkpoint->position;
    publish_view(index, index->latest, previous);
}

static void on_cut(void *owner, View *view) {
    Index *index = owner;
    AUTO(View) *previous = index->latest;
    index->latest = view_ref(view);
    publish_latest(index, previous);
}

static void on_merged(void *owner, File *file) {
    pre_copy_add(owner, file);
}

static void on_force_merged(void *owner, const Error *error) {
    waiters_note_merge(owner, error);
}

static void on_failed(void *owner, const Error *error) {
    index_set_trouble(owner, error_copy(error));
}

static void close_writer(Index *index) {
    pre_copy_cancel(index);
    if (index->writer)
        writer_close(TAKE(index->writer));
    index->merges_answered = index->merges_asked;
}

/* The writer starts from the last cut, so the log from there on is to be replayed. */
static void open_writer(Index *index) {
    static const WriterEvents events = {on_cut, on_merged, on_force_merged, on_failed};
    Primary *primary = index->primary;
    Error *error = error_copy(index->latest->error);
    if (!error)
        error = writer_open(primary->runtime, primary->store->files, index->latest, primary->label, &events,
                            index, &index->writer);
    if (error)
        index_set_trouble(index, error);
    else
        error_free(TAKE(index->trouble));
    index->applied = index->latest->checkpoint->position;
    if (index->applied < primary_end(primary) || primary->first_replay)
        replay_from(primary, index->applied);
    else
        index->ready = !error;
}

static Index *add_index(Primary *primary, View *view) {
    Index *index = NEW(Index);
    *index = (Index){primary, view->checkpoint->index.id, view_ref(view)};
    index->recovered = primary->open;
    index->next_refresh = primary->now + view->settings.refresh_interval_ms;
    VEC_PUSH(primary->indices, index);
    return index;
}

Index *index_inherit(Primary *primary, View *view) {
    Index *index = add_index(primary, view);
    index->channel.announced = index->channel.shown = ++primary->serial;
    index->published = view->checkpoint->position;
    open_writer(index);
    return index;
}

static Index *add_new_index(Primary *primary, View *view) {
    Index *index = add_index(primary, view);
    publish_latest(index, NULL);
    open_writer(index);
    return index;
}

Index *index_replace(Primary *primary, const Checkpoint *contents, Position position) {
    Index *index = index_by_id(primary, contents->index.id);
    AUTO(Checkpoint) *next = checkpoint_clone(contents);
    next->label = primary->label;
    next->version = index ? index->latest->checkpoint->version + 1 : 1;
    next->position = next->index.defined_at = position;
    AUTO(View) *view = view_open(next, primary->store->files, index ? index->latest : NULL);
    if (index) {
        close_writer(index);
        on_cut(index, view);
        open_writer(index);
    } else {
        index = add_new_index(primary, view);
    }
    index->last_write = MAX(index->last_write, position);
    return index;
}

Index *index_create(Primary *primary, const Pb__IndexRecord *record, Position position) {
    AUTO(Checkpoint) *empty = checkpoint_new(&(IndexDefinition){record->id, record->name, record->created_ms,
                                                                record->mapping, record->settings, position});
    empty->label = primary->label;
    empty->version = 1;
    empty->position = position;
    AUTO(View) *view = view_open(empty, primary->store->files, NULL);
    return add_new_index(primary, view);
}

Error *index_redefine(Index *index, const Pb__IndexRecord *record, Position position, Mapping *mapping) {
    AUTO(Mapping) *parsed = NULL;
    if (!mapping)
        TRY(mapping_parse(slice_from_text(record->mapping), &parsed));
    IndexDefinition definition = {record->id,      record->name,     record->created_ms,
                                  record->mapping, record->settings, position};
    int64_t interval = writer_settings(index->writer)->refresh_interval_ms;
    writer_redefine(index->writer, &definition, mapping ?: parsed);
    index->last_record = MAX(index->last_record, position);
    if (writer_settings(index->writer)->refresh_interval_ms != interval)
        index->next_refresh = index->primary->now + writer_settings(index->writer)->refresh_interval_ms;
    return NULL;
}

void index_remove(Index *index) {
    Primary *primary = index->primary;
    size_t at = 0;
    while (primary->indices.items[at] != index)
        at++;
    VEC_REMOVE(primary->indices, at, 1);
    close_writer(index);
    channel_close(&index->channel);
    view_unref(index->latest);
    error_free(index->trouble);
    free(index);
}

/* An index that waits for a damaged file must not keep the log from being trimmed for all the others. */
static void advance_without_writer(Index *index) {
    Primary *primary = index->primary;
    const Checkpoint *last = index->latest->checkpoint;
    if (index->last_write > last->position || index->last_record > checkpoint_reach(last) ||
        last->position == primary_end(primary))
        return;
    AUTO(Checkpoint) *next = checkpoint_clone(last);
    next->label = primary->label;
    next->version++;
    next->position = primary_end(primary);
    AUTO(View) *view = view_open(next, primary->store->files, index->latest);
    on_cut(index, view);
}

void index_advance(Index *index, bool refresh) {
    if (!index->writer)
        advance_without_writer(index);
    else if (index->ready && (refresh || !writer_is_dirty(index->writer)))
        writer_refresh(index->writer, primary_end(index->primary));
    else if (refresh)
        index->refresh_wanted = true;
}

void index_open(Index *index) {
    if (index->withheld)
        publish_latest(index, NULL);
    index_advance(index, true);
}

static void try_again(Index *index) {
    for (size_t i = 0; i < index->latest->file_count; i++)
        if (file_is_damaged(index->latest->files[i]))
            return;
    if (index->latest->error) {
        AUTO(View) *unreadable = index->latest;
        index->latest = view_open(unreadable->checkpoint, index->primary->store->files, NULL);
    }
    index->refresh_wanted = true;
    open_writer(index);
}

static void refresh_when_due(Index *index) {
    Primary *primary = index->primary;
    int64_t interval = writer_settings(index->writer)->refresh_interval_ms;
    if (interval >= 0 && primary->now >= index->next_refresh) {
        index->next_refresh = primary->now + interval;
        index->refresh_wanted |= writer_is_dirty(index->writer);
    }
    if (index->refresh_wanted) {
        index->refresh_wanted = false;
        writer_refresh(index->writer, primary_end(primary));
    }
}

bool indices_have_room(const Primary *primary) {
    size_t memory = 0;
    VEC_EACH (index, primary->indices)
        memory += (*index)->writer ? writer_memory((*index)->writer) : 0;
    return memory <= primary->store->config.index_memory;
}

/* Spilling starts at half the budget, so that the other half takes writes meanwhile. */
static void spill_when_full(Primary *primary) {
    size_t total = 0, most = 0;
    Writer *fullest = NULL;
    VEC_EACH (index, primary->indices) {
        size_t idle = (*index)->writer && !(*index)->trouble ? writer_idle_memory((*index)->writer) : 0;
        total += idle;
        if (idle > most) {
            most = idle;
            fullest = (*index)->writer;
        }
    }
    if (total > primary->store->config.index_memory / 2)
        writer_spill(fullest);
}

void indices_step(Primary *primary) {
    bool second = primary->now >= primary->next_second;
    if (second)
        primary->next_second = primary->now + 1000;
    VEC_EACH (slot, primary->indices) {
        Index *index = *slot;
        AUTO(View) *restart = second && primary->open ? rebuild_when_due(index) : NULL;
        if (index->trouble && index->writer)
            close_writer(index);
        if (restart)
            on_cut(index, restart);
        if (index->trouble && primary->now >= index->next_try)
            try_again(index);
        if (index->ready && primary->open && second)
            writer_tick(index->writer);
        if (index->ready && primary->open)
            refresh_when_due(index);
    }
    spill_when_full(primary);
}
