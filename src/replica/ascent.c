#include "replica/ascent.h"

enum {
    RECONSIDER_MS = 200
};

void ascent_begin(Ascent *ascent, uint64_t index_id) {
    ascent->index_id = index_id;
    ascent->must_choose = true;
}

void ascent_end(Ascent *ascent) {
    climb_free(ascent->climb);
    *ascent = (Ascent){ascent->store, ascent->network};
}

void ascent_reconsider(Ascent *ascent) {
    ascent->must_choose |= ascent->climb && !ascent->asked && climb_missing(ascent->climb)->count > 0;
}

Error *ascent_take_history(Ascent *ascent, const Pb__HistoryList *history, Checkpoint *announced) {
    Store *store = ascent->store;
    const View *shown = snapshot_find(&store->shown, history->index_id);
    if (!ascent->asked || history->index_id != ascent->index_id)
        return NULL;
    ascent->asked = false;
    if (!shown || !announced || !checkpoint_is_newer(announced, shown->checkpoint)) {
        ascent_end(ascent);
        return NULL;
    }
    AUTO_CHECKPOINTS later = {0};
    for (size_t i = 0; i < history->n_checkpoints; i++) {
        AUTO(Checkpoint) *checkpoint = NULL;
        TRY(checkpoint_decode(history->checkpoints[i], &checkpoint));
        if (checkpoint->index.id == ascent->index_id && checkpoint_is_newer(checkpoint, shown->checkpoint) &&
            checkpoint_is_newer(announced, checkpoint))
            VEC_PUSH(later, TAKE(checkpoint));
    }
    VEC_PUSH(later, checkpoint_ref(announced));
    Checkpoint *target = climb_choose(shown->checkpoint, &later, store->config.refresh_budget);
    /* The old one goes last, so that the new one takes over its files. */
    Climb *before = ascent->climb;
    ascent->climb = climb_new(store, target);
    ascent->is_last = target == announced;
    ascent->not_before = store_now(store) + RECONSIDER_MS;
    climb_free(before);
    return NULL;
}

static void ask(Ascent *ascent, Link *link, const View *shown) {
    Pb__ListHistory message = PB__LIST_HISTORY__INIT;
    message.index_id = ascent->index_id;
    message.position = shown->checkpoint->position;
    wire_send(ascent->network, link, FRAME_LIST_HISTORY, &message, (Slice){0});
    ascent->asked = true;
    ascent->must_choose = false;
}

Error *ascent_step(Ascent *ascent, Link *link, bool may_swap) {
    const View *shown = snapshot_find(&ascent->store->shown, ascent->index_id);
    if (shown && ascent->climb)
        TRY(climb_step(ascent->climb, may_swap));
    if (!shown || (ascent->climb && ascent->is_last && climb_has_swapped(ascent->climb))) {
        ascent_end(ascent);
        return NULL;
    }
    if (ascent->climb && climb_is_over(ascent->climb)) {
        climb_free(TAKE(ascent->climb));
        ascent->must_choose = !ascent->asked;
    }
    if (ascent->must_choose && (!ascent->climb || store_now(ascent->store) >= ascent->not_before))
        ask(ascent, link, snapshot_find(&ascent->store->shown, ascent->index_id));
    return NULL;
}
