/* Announces catalogs and checkpoints to the replicas as soon as they exist, so that copying overlaps the
 * log's fsync, and shows them here when the global checkpoint has reached them. */
#include "copy/announcement.h"
#include "primary/internal.h"

Channel *channel_of(Primary *primary, uint64_t index_id) {
    Index *index = index_by_id(primary, index_id);
    return index ? &index->channel : index_id ? NULL : &primary->catalog;
}

Track *channel_track(Channel *channel, const Follower *follower) {
    while (channel->tracks.count <= follower->slot)
        VEC_PUSH(channel->tracks, (Track){0});
    return &channel->tracks.items[follower->slot];
}

static void staged_free(Staged *staged) {
    if (staged->view)
        view_unref(staged->view);
    message_free(staged->catalog);
}

void channel_close(Channel *channel) {
    VEC_EACH (staged, channel->staged)
        staged_free(staged);
    VEC_FREE(channel->staged);
    VEC_FREE(channel->tracks);
}

static Position staged_reach(const Staged *staged) {
    ASSERT(staged->view || staged->catalog);
    return staged->view ? checkpoint_reach(staged->view->checkpoint) : staged->catalog->position;
}

static void show_acknowledged(Store *store, Channel *channel) {
    size_t due = 0;
    while (due < channel->staged.count && staged_reach(&channel->staged.items[due]) <= store->acknowledged)
        due++;
    if (due == 0)
        return;
    const Staged *newest = &channel->staged.items[due - 1];
    if (newest->catalog)
        store_show_catalog(store, newest->catalog);
    else if (catalog_has(store->shown.catalog, newest->view->checkpoint->index.id))
        store_show_view(store, newest->view);
    else
        return;
    channel->shown = newest->serial;
    for (size_t i = 0; i < due; i++)
        staged_free(&channel->staged.items[i]);
    VEC_REMOVE(channel->staged, 0, due);
}

static void stage(Primary *primary, Channel *channel, Staged staged) {
    channel->announced = staged.serial;
    Staged *last = channel->staged.count ? &channel->staged.items[channel->staged.count - 1] : NULL;
    if (last && staged_reach(last) == staged_reach(&staged)) {
        staged_free(last);
        channel->staged.count--;
    }
    VEC_PUSH(channel->staged, staged);
    show_acknowledged(primary->store, channel);
}

void publish_step(Primary *primary) {
    show_acknowledged(primary->store, &primary->catalog);
    VEC_EACH (index, primary->indices)
        show_acknowledged(primary->store, &(*index)->channel);
}

static Pb__Announcement announcement_of(const Staged *staged, Arena *arena) {
    Pb__Announcement message = PB__ANNOUNCEMENT__INIT;
    message.serial = staged->serial;
    message.catalog = staged->catalog;
    message.checkpoint = staged->view ? checkpoint_encode(staged->view->checkpoint, arena) : NULL;
    return message;
}

static void announce(Follower *follower, Pb__Announcement message, Slice attached) {
    announcement_send(follower->primary->network, follower->link, message, attached);
    follower->announcements++;
}

void publish_view(Index *index, View *view, const View *previous) {
    Primary *primary = index->primary;
    Staged staged = {++primary->serial, view_ref(view)};
    AUTO_ARENA arena = {0};
    AUTO_BUFFER attached = {0};
    Pb__Announcement message = announcement_of(&staged, &arena);
    announcement_attach(&message, primary->store, view, previous, &arena, &attached);
    /* A merge earns no time: a replica that has not pre-copied it must not delay refreshes. */
    bool is_refresh = previous && view->checkpoint->position > previous->checkpoint->position;
    for (size_t i = 0; is_refresh && i < view->file_count; i++)
        if (!view_has_file(previous, view->files[i]))
            index->channel.bytes += view->files[i]->id.length;
    EACH_CONNECTED (follower, primary)
        announce(follower, message, buffer_slice(&attached));
    stage(primary, &index->channel, staged);
}

void publish_catalog(Primary *primary, bool commit) {
    const Store *store = primary->store;
    AUTO_ARENA arena = {0};
    Catalog catalog = PB__CATALOG__INIT;
    catalog.position = primary_end(primary);
    catalog.membership = (Membership *)store_membership(store);
    catalog.history = history_encode(&store->history, &arena);
    catalog.repositories = primary->repositories;
    catalog.n_history = store->history.count;
    catalog.indices = arena_calloc(&arena, primary->indices.count, sizeof *catalog.indices);
    VEC_EACH (index, primary->indices)
        catalog.indices[catalog.n_indices++] = (*index)->id;
    Staged staged = {++primary->serial, .catalog = message_clone(&catalog)};
    Pb__Announcement message = announcement_of(&staged, &arena);
    message.commit = commit;
    EACH_CONNECTED (follower, primary)
        announce(follower, message, (Slice){0});
    stage(primary, &primary->catalog, staged);
}

static void announce_again(Follower *follower, const Staged *staged) {
    AUTO_ARENA arena = {0};
    announce(follower, announcement_of(staged, &arena), (Slice){0});
}

void publish_without_lost_indices(Primary *primary) {
    const Snapshot *shown = &primary->store->shown;
    AUTO_ARENA arena = {0};
    Catalog catalog = *shown->catalog;
    catalog.indices = arena_calloc(&arena, catalog.n_indices, sizeof *catalog.indices);
    catalog.n_indices = 0;
    for (size_t i = 0; i < shown->catalog->n_indices; i++) {
        uint64_t id = shown->catalog->indices[i];
        if (index_by_id(primary, id) || snapshot_find(shown, id))
            catalog.indices[catalog.n_indices++] = id;
    }
    if (catalog.n_indices == shown->catalog->n_indices)
        return;
    Staged staged = {++primary->serial, .catalog = message_clone(&catalog)};
    EACH_CONNECTED (follower, primary)
        announce_again(follower, &staged);
    stage(primary, &primary->catalog, staged);
}

void publish_all_to(Follower *follower) {
    Primary *primary = follower->primary;
    const Snapshot *shown = &primary->store->shown;
    announce_again(follower, &(Staged){primary->catalog.shown, .catalog = shown->catalog});
    /* An index whose deletion is not acknowledged yet has no channel, but is part of what is shown. */
    VEC_EACH (view, shown->views) {
        const Channel *channel = channel_of(primary, (*view)->checkpoint->index.id);
        announce_again(follower, &(Staged){channel ? channel->shown : 0, *view});
    }
    VEC_EACH (staged, primary->catalog.staged)
        announce_again(follower, staged);
    VEC_EACH (index, primary->indices)
        VEC_EACH (staged, (*index)->channel.staged)
            announce_again(follower, staged);
}
