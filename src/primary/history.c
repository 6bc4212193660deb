/* Cuts the rolling history, and tells of it. The store keeps it within its bounds. */
#include "common/json_in.h"
#include "primary/internal.h"
#include "store/describe.h"

enum {
    LOOK_INTERVAL_MS = 200
};

void history_retain(Primary *primary, const View *view, RetainReason reason) {
    Retained entry = {hold_new(view->checkpoint), primary->runtime->wall(primary->runtime), reason, true};
    hold_take_all(&entry.hold, primary->store->files);
    store_retain(primary->store, entry);
}

static bool is_sound(const View *view) {
    for (size_t i = 0; i < view->file_count; i++)
        if (file_is_damaged(view->files[i]))
            return false;
    return !view->error;
}

static void cut_when_due(Primary *primary, const View *view) {
    const Checkpoint *shown = view->checkpoint;
    RetainedList own = retained_of(&primary->store->shown.retained, shown->index.id);
    const Retained *newest = own.count ? &own.items[own.count - 1] : NULL;
    const Checkpoint *last = newest ? newest->hold.checkpoint : NULL;
    if (view->settings.history.max_count == 0 ||
        (last && (checkpoint_compare(shown, last) <= 0 || !retained_differs(last, shown))) || !is_sound(view))
        return;
    /* A clock that has been set back must not stop the history. */
    int64_t age = llabs(primary->runtime->wall(primary->runtime) -
                        (newest ? newest->time_ms : shown->index.created_ms));
    if (age >= view->settings.history.interval_ms)
        history_retain(primary, view, PB__RETAINED__REASON__TIME);
    else if (checkpoint_new_bytes(last, shown) >= view->settings.history.turnover)
        history_retain(primary, view, PB__RETAINED__REASON__TURNOVER);
}

void history_step(Primary *primary) {
    if (!primary->current || primary->now < primary->next_history)
        return;
    primary->next_history = primary->now + LOOK_INTERVAL_MS;
    VEC_EACH (view, primary->store->shown.views)
        cut_when_due(primary, *view);
}

json_t *history_describe(const Retained *entry, bool is_current) {
    static const char *const reasons[] = {"time", "turnover", "rollback"};
    const Checkpoint *checkpoint = entry->hold.checkpoint;
    json_int_t docs = 0;
    for (size_t i = 0; i < checkpoint->segment_count; i++)
        docs += checkpoint->segments[i].docs - checkpoint->segments[i].deleted;
    return json_pack("{ss sI ss sI sI so sI sb}", "id", checkpoint_id(checkpoint).text, "time_ms",
                     (json_int_t)entry->time_ms, "reason", is_current ? "current" : reasons[entry->reason],
                     "docs", docs, "max_seq_no", (json_int_t)checkpoint->next_seq_no - 1, "cursor",
                     checkpoint->cursor[0] ? describe_text(checkpoint->cursor) : json_null(), "bytes",
                     (json_int_t)checkpoint_size(checkpoint), "held", entry->held);
}

json_t *history_describe_current(const Index *index) {
    Runtime *runtime = index->primary->runtime;
    return history_describe(&(Retained){{index->latest->checkpoint}, runtime->wall(runtime), .held = true},
                            true);
}

/* Only then is it sure to outlive a crash. */
static bool is_committed(const Store *store, const Checkpoint *checkpoint) {
    RetainedList committed = retained_of(&store->committed.retained, checkpoint->index.id);
    VEC_EACH (entry, committed)
        if (checkpoint_compare(entry->hold.checkpoint, checkpoint) == 0)
            return true;
    return false;
}

void history_list(const Index *index, Request *request) {
    const RetainedList *list = &index->primary->store->shown.retained;
    RetainedList own = retained_of(list, index->id);
    json_t *entries = json_array();
    VEC_EACH (entry, own)
        if (is_committed(index->primary->store, entry->hold.checkpoint))
            json_array_append_new(entries, history_describe(entry, false));
    request_reply(request, json_pack("{so sI so so}", "index", describe_text(index_name(index)),
                                     "retained_bytes", (json_int_t)retained_bytes(list, index->latest),
                                     "current", history_describe_current(index), "checkpoints", entries));
}

void history_send(Follower *follower, const Pb__ListHistory *asked) {
    RetainedList own = retained_of(&follower->primary->store->shown.retained, asked->index_id);
    AUTO_ARENA arena = {0};
    Pb__HistoryList list = PB__HISTORY_LIST__INIT;
    list.index_id = asked->index_id;
    list.checkpoints = arena_calloc(&arena, own.count, sizeof *list.checkpoints);
    size_t bytes = 0;
    VEC_EACH (entry, own) {
        if (!entry->held || entry->hold.checkpoint->position < asked->position)
            continue;
        Pb__SegmentInfos *message = checkpoint_encode(entry->hold.checkpoint, &arena);
        if ((bytes += pb__segment_infos__get_packed_size(message)) > MESSAGE_MAX / 2)
            break;
        list.checkpoints[list.n_checkpoints++] = message;
    }
    wire_send(follower->primary->network, follower->link, FRAME_HISTORY, &list, (Slice){0});
}
