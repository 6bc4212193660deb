#include "store/retained.h"

#include "common/map.h"

void retained_list_copy(const RetainedList *from, RetainedList *to) {
    VEC_EACH (entry, *from)
        VEC_PUSH(*to, (Retained){hold_copy(&entry->hold), entry->time_ms, entry->reason, entry->held});
}

void retained_list_free(RetainedList *list) {
    VEC_EACH (entry, *list)
        hold_free(&entry->hold);
    VEC_FREE(*list);
}

/* The place of the index's first entry, or where that belongs. */
static size_t first_of(const RetainedList *list, uint64_t index_id) {
    size_t low = 0, high = list->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (list->items[middle].hold.checkpoint->index.id < index_id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

RetainedList retained_of(const RetainedList *list, uint64_t index_id) {
    size_t first = first_of(list, index_id), end = first;
    while (end < list->count && list->items[end].hold.checkpoint->index.id == index_id)
        end++;
    return (RetainedList){end > first ? list->items + first : NULL, end - first};
}

static void absorb(Retained *present, Retained entry) {
    if (entry.reason == PB__RETAINED__REASON__ROLLBACK) {
        present->reason = entry.reason;
        present->time_ms = MAX(present->time_ms, entry.time_ms);
    }
    if (entry.held && !present->held) {
        hold_free(&present->hold);
        present->hold = entry.hold;
        present->held = true;
    } else {
        hold_free(&entry.hold);
    }
}

void retained_add(RetainedList *list, Retained entry) {
    const Checkpoint *checkpoint = entry.hold.checkpoint;
    size_t at = first_of(list, checkpoint->index.id);
    RetainedList own = retained_of(list, checkpoint->index.id);
    VEC_EACH (other, own) {
        int order = checkpoint_compare(other->hold.checkpoint, checkpoint);
        if (order == 0) {
            absorb(other, entry);
            return;
        }
        at += order < 0;
    }
    VEC_PUSH(*list, entry);
    memmove(list->items + at + 1, list->items + at, (list->count - 1 - at) * sizeof *list->items);
    list->items[at] = entry;
}

void retained_remove(RetainedList *list, Retained *entry) {
    hold_free(&entry->hold);
    VEC_REMOVE(*list, (size_t)(entry - list->items), 1);
}

bool retained_differs(const Checkpoint *a, const Checkpoint *b) {
    return a->next_seq_no != b->next_seq_no || a->index.defined_at != b->index.defined_at ||
           strcmp(a->cursor, b->cursor) != 0;
}

uint64_t retained_bytes(const RetainedList *list, const View *view) {
    AUTO_MAP counted = {0};
    checkpoint_count_files(view->checkpoint, &counted);
    RetainedList own = retained_of(list, view->checkpoint->index.id);
    uint64_t bytes = 0;
    VEC_EACH (entry, own)
        bytes += checkpoint_count_files(entry->hold.checkpoint, &counted);
    return bytes;
}

bool retained_expire(RetainedList *list, const View *view, int64_t wall_ms) {
    size_t first = first_of(list, view->checkpoint->index.id), before = list->count;
    size_t count = retained_of(list, view->checkpoint->index.id).count;
    if (count == 0 || view->error)
        return false;
    const Retained *newest = &list->items[first + count - 1];
    /* An entry ages from when it stopped being the index's state, so an idle index keeps its last. */
    int64_t superseded =
        retained_differs(newest->hold.checkpoint, view->checkpoint) ? newest->time_ms : wall_ms;
    if (superseded < wall_ms)
        superseded = MIN(wall_ms, superseded + view->settings.history.interval_ms);
    AUTO_MAP counted = {0};
    checkpoint_count_files(view->checkpoint, &counted);
    uint64_t bytes = 0;
    size_t kept = 0;
    bool has_undo = false, is_full = false;
    for (size_t at = first + count; at-- > first;) {
        Retained *entry = &list->items[at];
        bool is_undo = !has_undo && entry->reason == PB__RETAINED__REASON__ROLLBACK;
        has_undo |= is_undo;
        /* The map borrows names, so it is not used once an entry has gone. */
        if (!is_full && !is_undo)
            bytes += checkpoint_count_files(entry->hold.checkpoint, &counted);
        is_full |= kept >= view->settings.history.max_count || bytes > view->settings.history.max_bytes;
        bool is_old = wall_ms - (is_undo ? entry->time_ms : superseded) > view->settings.history.max_age_ms;
        superseded = entry->time_ms;
        is_full |= is_old;
        if (is_undo ? is_old : is_full)
            retained_remove(list, entry);
        else
            kept += !is_undo;
    }
    return list->count < before;
}

Pb__Retained *retained_encode(const Retained *entry, Arena *arena) {
    Pb__Retained *message = ARENA_NEW(arena, Pb__Retained);
    pb__retained__init(message);
    message->checkpoint = checkpoint_encode(entry->hold.checkpoint, arena);
    message->time_ms = entry->time_ms;
    message->reason = entry->reason;
    return message;
}

Error *retained_decode(const Pb__Retained *message, Retained *entry) {
    AUTO(Checkpoint) *checkpoint = NULL;
    if ((unsigned)message->reason > PB__RETAINED__REASON__ROLLBACK || message->time_ms < 0)
        return error_new(ERROR_DAMAGED, "an entry of the history is malformed");
    TRY(checkpoint_decode(message->checkpoint, &checkpoint));
    *entry = (Retained){hold_new(checkpoint), message->time_ms, message->reason};
    return NULL;
}
