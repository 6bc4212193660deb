/* Keeps the rolling history within its bounds, whatever the node's role. */
#include "store/store.h"

void store_retain(Store *store, Retained entry) {
    retained_add(&store->shown.retained, entry);
    store_commit(store);
}

/* No commit may name a damaged file, and no peer is likely to have one that only the history holds. */
static bool release_if_damaged(Store *store, Retained *entry, const View *view) {
    const File *file = hold_damaged_file(&entry->hold);
    if (!file || view_has_file(view, file))
        return false;
    const Checkpoint *checkpoint = entry->hold.checkpoint;
    LOG(store->runtime, LOG_WARN,
        "index [%s]: the history lets go of checkpoint %s: the file %s is missing or damaged",
        checkpoint->index.name, checkpoint_id(checkpoint).text, file_path(file->id.name).text);
    files_free(&entry->hold.files);
    entry->held = false;
    return true;
}

void store_expire_history(Store *store) {
    RetainedList *list = &store->shown.retained;
    const View *view = NULL;
    for (size_t i = list->count; i-- > 0;) {
        Retained *entry = &list->items[i];
        uint64_t index_id = entry->hold.checkpoint->index.id;
        if (!view || view->checkpoint->index.id != index_id)
            view = snapshot_find(&store->shown, index_id);
        store->changed |= release_if_damaged(store, entry, view);
        if (view && !store->identity.forked && (entry->held || store->has_uploader))
            continue;
        retained_remove(list, entry);
        store->changed = true;
    }
    bool expired = false;
    VEC_EACH (shown, store->shown.views)
        expired |= retained_expire(list, *shown, store->runtime->wall(store->runtime));
    /* Gives the disk back now. */
    if (expired)
        store_commit(store);
}
