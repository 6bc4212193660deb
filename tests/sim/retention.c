#include "sim/retention.h"

#include <inttypes.h>
#include <stdio.h>

#include "primary/internal.h"
#include "sim/contents.h"

/* What a primary had committed as the way back when it logged a replacement. */
typedef struct {
    uint64_t pin;
    Position position; /* 0 for nothing */
    uint64_t mapping;
} Undo;

/* A replacement that a node has logged, and would replay after a crash. */
typedef struct {
    Position position;
    Checkpoint *contents;
} Logged;

typedef struct {
    bool begun;
    Position log_end;
    Millis next_expiry;
    size_t entries;
} Watch;

struct Retention {
    Watch watches[MACHINES_MAX];
    VEC(Logged) logged[MACHINES_MAX];
    VEC(Undo) undos;
};

Retention *retention_new(void) {
    return NEW(Retention);
}

void retention_free(Retention *retention) {
    VEC_FREE(retention->undos);
    free(retention);
}

void retention_forget(Retention *retention, const Machine *machine) {
    retention->watches[machine->number] = (Watch){0};
    VEC_EACH (logged, retention->logged[machine->number])
        checkpoint_unref(logged->contents);
    VEC_FREE(retention->logged[machine->number]);
}

static const Retained *newest_undo(const RetainedList *entries) {
    const Retained *newest = NULL;
    VEC_EACH (entry, *entries)
        if (entry->reason == PB__RETAINED__REASON__ROLLBACK)
            newest = entry;
    return newest;
}

static void check_durable(const Machine *machine, const Logged *logged) {
    AUTO_FILE_IDS ids = {0};
    checkpoint_list_files(logged->contents, &ids);
    VEC_EACH (id, ids)
        if (!sim_disk_is_durable(machine->disk, file_path((*id)->name).text))
            world_fail(machine->world, "a replacement's files are on disk for as long as it may be replayed",
                       "%s could lose %s, of position %" PRIu64, machine->address, (*id)->name,
                       logged->position);
}

static void check_logged(Retention *retention, const Machine *machine) {
    const Store *store = machine->node->store;
    for (size_t i = retention->logged[machine->number].count; i-- > 0;) {
        Logged *logged = &retention->logged[machine->number].items[i];
        const View *view = snapshot_find(&store->committed, logged->contents->index.id);
        Position covered = view ? view->checkpoint->position : store->committed.catalog->position;
        if (logged->position > covered && logged->position <= translog_end(store->log)) {
            check_durable(machine, logged);
            continue;
        }
        checkpoint_unref(logged->contents);
        VEC_REMOVE(retention->logged[machine->number], i, 1);
    }
}

static void note_logged(Retention *retention, const Machine *machine, const Replacement *replacement) {
    Checkpoint *contents = replacement->hold.checkpoint;
    VEC_PUSH(retention->logged[machine->number], (Logged){replacement->position, checkpoint_ref(contents)});
    const Primary *primary = machine->node->primary;
    if (!primary || replacement->position < primary->label_position)
        return;
    RetainedList entries = retained_of(&machine->node->store->committed.retained, contents->index.id);
    const Retained *entry = newest_undo(&entries);
    Undo undo = {replacement->pin};
    if (entry) {
        undo.position = entry->hold.checkpoint->position;
        undo.mapping = checksum_of(slice_from_text(entry->hold.checkpoint->index.mapping));
    }
    VEC_PUSH(retention->undos, undo);
}

void retention_check_undo(const Retention *retention, World *world, uint64_t pin, const ModelIndex *index) {
    const Mark *last = model_mark(index, model_end(world->model));
    VEC_EACH (undo, retention->undos)
        if (undo->pin == pin &&
            (undo->position < model_last_change(index, last->position) || undo->mapping != last->mapping))
            world_fail(world, "the state that a rollback left is retained",
                       "[%s] had changed at position %" PRIu64 ", and was retained at %" PRIu64, index->name,
                       last->position, undo->position);
}

static void check_entry(const Machine *machine, const Retained *entry) {
    Checkpoint *checkpoint = entry->hold.checkpoint;
    AUTO_FILE_IDS ids = {0};
    checkpoint_list_files(checkpoint, &ids);
    if (entry->held && entry->hold.files.count != ids.count)
        world_fail(machine->world, "the history has its files", "%s lacks some of checkpoint %s",
                   machine->address, checkpoint_id(checkpoint).text);
    if (!entry->held || model_contents(machine->world->model, contents_digest(checkpoint)))
        return;
    char holder[32];
    snprintf(holder, sizeof holder, "%s retains", machine->address);
    AUTO(View) *view = view_open(checkpoint, machine->node->store->files, NULL);
    contents_check(machine->world, holder, view);
}

static void check_bounds(const Machine *machine, const View *view) {
    RetainedList entries = retained_of(&machine->node->store->shown.retained, view->checkpoint->index.id);
    const Retained *undo = newest_undo(&entries);
    AUTO_MAP counted = {0};
    uint64_t bytes = 0, count = 0;
    Millis age = 0, now = machine->world->now;
    if (entries.count > 0)
        checkpoint_count_files(view->checkpoint, &counted);
    VEC_EACH (entry, entries) {
        if (entry + 1 < entries.items + entries.count)
            age = MAX(age, now - MAX(entry->time_ms, entry[1].time_ms));
        if (entry == undo)
            continue;
        count++;
        bytes += checkpoint_count_files(entry->hold.checkpoint, &counted);
    }
    const Settings *settings = &view->settings;
    if (count > settings->history.max_count || bytes > settings->history.max_bytes ||
        age > settings->history.max_age_ms)
        world_fail(machine->world, "the history keeps its bounds",
                   "%s has %" PRIu64 " checkpoints of [%s], with %" PRIu64 " bytes, %" PRId64 " ms old",
                   machine->address, count, view->checkpoint->index.name, bytes, age);
}

void retention_check(Retention *retention, const Machine *machine) {
    const Store *store = machine->node->store;
    Watch *watch = &retention->watches[machine->number], before = *watch;
    *watch = (Watch){true, translog_end(store->log), store->next_expiry, store->shown.retained.count};
    VEC_EACH (replacement, store->replacements)
        if (before.begun && replacement->position > before.log_end)
            note_logged(retention, machine, replacement);
    check_logged(retention, machine);
    bool has_expired = watch->next_expiry != before.next_expiry;
    VEC_EACH (view, store->shown.views)
        if (has_expired && !(*view)->error)
            check_bounds(machine, *view);
    if (machine->world->forced || (!has_expired && watch->entries == before.entries))
        return;
    machine->world->counts[COUNT_RETAINED] += watch->entries > before.entries;
    VEC_EACH (entry, store->shown.retained)
        check_entry(machine, entry);
}
