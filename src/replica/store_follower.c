#include "replica/store_follower.h"

#include <inttypes.h>

#include "replica/climb.h"

enum {
    RETRY_MS = 1000
};

struct StoreFollower {
    Store *store;
    Mirror *mirror;
    Rank rank; /* of the manifest whose catalog is shown */
    bool is_current;
    Climb *climb;
    Locations locations; /* of its files: they outlive their manifest by the grace period */
    size_t turn;         /* counts through the indices */
    Error *trouble;
    Millis not_before, next_choice;
};

StoreFollower *store_follower_new(Store *store, Mirror *mirror) {
    StoreFollower *follower = NEW(StoreFollower);
    *follower = (StoreFollower){store, mirror};
    return follower;
}

void store_follower_free(StoreFollower *follower) {
    if (!follower)
        return;
    climb_free(follower->climb);
    locations_free(&follower->locations);
    error_free(follower->trouble);
    free(follower);
}

static Error *join_cluster(Store *store, const Manifest *manifest) {
    Identity identity = store->identity;
    if (identity.cluster_id == manifest->rank.cluster_id && !identity.forked)
        return NULL;
    if (identity.forked)
        return error_new(ERROR_REFUSED, "this folder is of a fork that a forced promotion ended: empty it");
    bool descends = !identity.cluster_id;
    VEC_EACH (id, manifest->forebears)
        descends |= *id == identity.cluster_id;
    if (!descends)
        return error_new(ERROR_REFUSED,
                         "%s is of cluster %016" PRIx64 ", and this node of cluster %016" PRIx64,
                         store->config.remote, manifest->rank.cluster_id, identity.cluster_id);
    identity.cluster_id = manifest->rank.cluster_id;
    identity.term = 0;
    identity.primary_address[0] = 0;
    return store_set_identity(store, &identity);
}

/* Labels decide, not positions: those go back after --force and --recover. */
static bool is_wanted(const Store *store, const Checkpoint *checkpoint) {
    const View *shown = snapshot_find(&store->shown, checkpoint->index.id);
    return !shown || checkpoint_compare(checkpoint, shown->checkpoint) > 0;
}

static Error *take_manifest(StoreFollower *follower, const Manifest *manifest) {
    Store *store = follower->store;
    TRY(join_cluster(store, manifest));
    const Catalog *shown = store->shown.catalog;
    Label label = shown->n_history ? label_decode(shown->history[shown->n_history - 1]->label) : (Label){0};
    int order = label_compare(manifest->rank.label, label);
    follower->rank = manifest->rank;
    /* A node that used to follow a primary can be ahead of the store. */
    follower->is_current = order < 0 || (order == 0 && manifest->catalog->position < shown->position);
    if (follower->is_current)
        return NULL;
    /* A primary uploads only what is acknowledged. */
    store_acknowledge(store, manifest->catalog->position);
    VEC_EACH (checkpoint, manifest->current)
        store_acknowledge(store, checkpoint_reach(*checkpoint));
    store_show_catalog(store, manifest->catalog);
    return NULL;
}

static Checkpoint *choose(const Store *store, const Manifest *manifest, Checkpoint *newest) {
    const View *shown = snapshot_find(&store->shown, newest->index.id);
    RetainedList history = retained_of(&manifest->retained, newest->index.id);
    AUTO_CHECKPOINTS later = {0};
    VEC_EACH (entry, history) {
        Checkpoint *checkpoint = entry->hold.checkpoint;
        if (shown && is_wanted(store, checkpoint) && checkpoint_is_newer(checkpoint, shown->checkpoint) &&
            checkpoint_is_newer(newest, checkpoint))
            VEC_PUSH(later, checkpoint_ref(checkpoint));
    }
    VEC_PUSH(later, checkpoint_ref(newest));
    return climb_choose(shown ? shown->checkpoint : NULL, &later, store->config.refresh_budget);
}

/* Each index has its turn, so that a busy or a damaged one starves no other. */
static Climb *next_climb(StoreFollower *follower, const Manifest *manifest) {
    for (size_t tried = 0; tried < manifest->current.count; tried++) {
        Checkpoint *newest = manifest->current.items[follower->turn++ % manifest->current.count];
        if (is_wanted(follower->store, newest))
            return climb_new(follower->store, choose(follower->store, manifest, newest));
    }
    follower->is_current = true;
    return NULL;
}

static void start_climb(StoreFollower *follower, const Manifest *manifest) {
    /* The old one goes last, so that the new one takes over its files. */
    Climb *before = follower->climb;
    follower->climb = follower->is_current ? NULL : next_climb(follower, manifest);
    climb_free(before);
    follower->next_choice = store_now(follower->store) + RETRY_MS;
    locations_free(&follower->locations);
    if (follower->climb)
        locations_take_over(&follower->locations, &manifest->locations, climb_target(follower->climb));
}

static Error *advance(StoreFollower *follower, const Manifest *manifest) {
    Store *store = follower->store;
    if (!rank_equal(follower->rank, manifest->rank))
        TRY(take_manifest(follower, manifest));
    /* A file that does not come may have been cleaned up, and other indices wait. */
    bool is_stuck = follower->climb && store_now(store) >= follower->next_choice &&
                    downloader_trouble(mirror_downloader(follower->mirror), climb_missing(follower->climb));
    if (!follower->climb || is_stuck ||
        !catalog_has(store->shown.catalog, climb_target(follower->climb)->index.id))
        start_climb(follower, manifest);
    while (follower->climb) {
        TRY(climb_step(follower->climb, true));
        if (!climb_is_over(follower->climb))
            break;
        start_climb(follower, manifest);
    }
    return NULL;
}

static void state_wants(StoreFollower *follower) {
    Downloader *downloader = mirror_downloader(follower->mirror);
    downloader_unwant_all(downloader);
    if (follower->climb)
        VEC_EACH (id, *climb_missing(follower->climb))
            downloader_want(downloader, *id, locations_find(&follower->locations, *id));
    VEC_EACH (view, follower->store->shown.views)
        for (size_t i = 0; i < (*view)->file_count; i++)
            if (file_is_damaged((*view)->files[i]))
                mirror_want(follower->mirror, &(*view)->files[i]->id);
}

void store_follower_step(StoreFollower *follower) {
    Store *store = follower->store;
    const Manifest *manifest = mirror_manifest(follower->mirror);
    if (!manifest || store_now(store) < follower->not_before)
        return;
    Error *error = advance(follower, manifest);
    if (error && !follower->trouble)
        LOG(store->runtime, LOG_WARN, "not following the remote store: %s", error->message);
    error_free(follower->trouble);
    follower->trouble = error;
    if (error) {
        climb_free(TAKE(follower->climb));
        follower->not_before = store_now(store) + RETRY_MS;
    } else if (follower->is_current) {
        store_note_current(store, mirror_polled_at(follower->mirror));
    }
    state_wants(follower);
}

void store_follower_health(const StoreFollower *follower, Health *health) {
    const Error *trouble = follower->trouble ?: mirror_trouble(follower->mirror);
    if (trouble)
        health_lower(health, HEALTH_RED, "searches may be out of date: %s", trouble->message);
    else if (!follower->rank.cluster_id)
        health_lower(health, HEALTH_RED, "nothing has been found in the remote store yet");
    else if (!follower->is_current)
        health_lower(health, HEALTH_YELLOW, "this node is catching up, so searches may be out of date");
}
