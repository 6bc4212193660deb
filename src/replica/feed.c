#include "replica/feed.h"

#include "copy/announcement.h"

enum {
    FOLLOWERS_MAX = 256,
    HEARTBEAT_MS = 250,
    SILENCE_MAX_MS = 10000,
};
#define BACKLOG_MAX (64 * MIB)

typedef struct {
    Link *link;
    uint64_t node_id;
    uint64_t announcements, told_announcements;
    Millis clock; /* its own, in its last report */
    Millis last_heard, last_told;
} Follower;

typedef struct {
    FileId id;
    bool told, ended;
} PreCopy;

struct Feed {
    Store *store;
    Network *network;
    const Intake *intake;
    Pb__Welcome *welcome;
    VEC(Follower) followers;
    VEC(PreCopy) pre_copies;
    /* What all followers have been told of. */
    Views views;
    uint64_t catalogs_shown, view_changes, serial;
};

Feed *feed_new(Store *store, Network *network, const Intake *intake, const Pb__Welcome *welcome) {
    Feed *feed = NEW(Feed);
    *feed = (Feed){store, network, intake, message_clone(welcome)};
    feed->welcome->from_replica = true;
    return feed;
}

static Follower *follower_of(Feed *feed, const Link *link) {
    Follower *follower = feed->followers.items;
    while (follower->link != link)
        follower++;
    return follower;
}

static void forget(Feed *feed, Link *link, const char *why) {
    LOG(feed->store->runtime, LOG_INFO, "no longer feeding %s: %s", link->peer, why);
    VEC_REMOVE(feed->followers, (size_t)(follower_of(feed, link) - feed->followers.items), 1);
    if (feed->followers.count > 0)
        return;
    views_free(&feed->views);
    VEC_FREE(feed->pre_copies);
}

static void on_closed(void *owner, Link *link, const Error *why) {
    forget(owner, link, why->message);
}

static void drop(Feed *feed, Link *link, const char *why) {
    forget(feed, link, why);
    feed->network->close(feed->network, link);
}

void feed_free(Feed *feed) {
    if (!feed)
        return;
    while (feed->followers.count > 0)
        drop(feed, feed->followers.items[0].link, "this node no longer follows its primary");
    VEC_FREE(feed->followers);
    message_free(feed->welcome);
    free(feed);
}

static Error *take_frame(Feed *feed, Follower *follower, const Frame *frame) {
    AUTO_ARENA arena = {0};
    void *message = NULL;
    TRY(wire_read(frame, &arena, &message));
    follower->last_heard = store_now(feed->store);
    if (frame->type == FRAME_PROGRESS) {
        follower->clock = MAX(((Pb__Progress *)message)->clock, 0);
    } else if (frame->type == FRAME_LIST_HISTORY) {
        /* A replica keeps no history, so the only step is to the newest checkpoint. */
        Pb__HistoryList list = PB__HISTORY_LIST__INIT;
        list.index_id = ((Pb__ListHistory *)message)->index_id;
        wire_send(feed->network, follower->link, FRAME_HISTORY, &list, (Slice){0});
    } else if (frame->type == FRAME_REFUSAL) {
        return error_new(ERROR_PROTOCOL, "it refuses: %s", ((Pb__Refusal *)message)->reason);
    } else if (frame->type != FRAME_PRE_COPIED) {
        return wire_unexpected(frame);
    }
    return NULL;
}

static void on_frame(void *owner, Link *link, const Frame *frame) {
    AUTO(Error) *error = take_frame(owner, follower_of(owner, link), frame);
    if (error)
        drop(owner, link, error->message);
}

/* To the followers from `first` on: the catalog if `view` is NULL. */
static void announce(Feed *feed, size_t first, const View *view, const View *previous) {
    AUTO_ARENA arena = {0};
    AUTO_BUFFER attached = {0};
    Pb__Announcement message = PB__ANNOUNCEMENT__INIT;
    message.serial = ++feed->serial;
    message.catalog = view ? NULL : feed->store->shown.catalog;
    message.checkpoint = view ? checkpoint_encode(view->checkpoint, &arena) : NULL;
    if (previous)
        announcement_attach(&message, feed->store, view, previous, &arena, &attached);
    for (size_t i = first; i < feed->followers.count; i++) {
        announcement_send(feed->network, feed->followers.items[i].link, message, buffer_slice(&attached));
        feed->followers.items[i].announcements++;
    }
}

static void announce_changes(Feed *feed) {
    Store *store = feed->store;
    uint64_t view_changes = view_table_changes(store->table);
    if (feed->catalogs_shown != store->catalogs_shown)
        announce(feed, 0, NULL, NULL);
    else if (feed->view_changes == view_changes && feed->views.count == store->shown.views.count)
        return;
    feed->catalogs_shown = store->catalogs_shown;
    feed->view_changes = view_changes;
    AUTO_VIEWS before = feed->views;
    feed->views = (Views){0};
    VEC_EACH (view, store->shown.views) {
        const View *previous = snapshot_find(&(Snapshot){.views = before}, (*view)->checkpoint->index.id);
        if (previous != *view && feed->followers.count > 0)
            announce(feed, 0, *view, previous);
        VEC_PUSH(feed->views, view_ref(*view));
    }
}

Error *feed_adopt(Feed *feed, Link *link, const Pb__Hello *hello) {
    static const LinkEvents events = {on_frame, on_closed};
    Store *store = feed->store;
    VEC_EACH (before, feed->followers) {
        if (before->node_id == hello->node->id) {
            drop(feed, before->link, "it has connected again");
            break;
        }
    }
    if (feed->followers.count >= FOLLOWERS_MAX)
        return error_new(ERROR_BUSY, "it feeds its limit of %d replicas", FOLLOWERS_MAX);
    if (store->identity.forked || !intake_is_whole(feed->intake))
        return error_new(ERROR_NOT_PRIMARY, "it is catching up itself");
    announce_changes(feed);
    VEC_PUSH(feed->followers, (Follower){link, hello->node->id, .last_heard = store_now(store)});
    link->events = &events;
    link->owner = feed;
    link->frame_max = MIB;
    LOG(store->runtime, LOG_INFO, "feeding the replica %s", hello->node->address);
    feed->welcome->log_end = MAX(feed->welcome->log_end, store->acknowledged);
    wire_send(feed->network, link, FRAME_WELCOME, feed->welcome, (Slice){0});
    announce(feed, feed->followers.count - 1, NULL, NULL);
    VEC_EACH (view, feed->views)
        announce(feed, feed->followers.count - 1, *view, NULL);
    return NULL;
}

bool feed_has_followers(const Feed *feed) {
    return feed->followers.count > 0;
}

void feed_pre_copy(Feed *feed, const FileId *id) {
    if (feed_has_followers(feed))
        VEC_PUSH(feed->pre_copies, (PreCopy){*id});
}

void feed_end_pre_copy(Feed *feed, const FileId *id) {
    VEC_EACH (copy, feed->pre_copies)
        copy->ended |= file_id_equal(&copy->id, id);
}

/* A pre-copy ends for them only after they have heard of the checkpoint that names its file, if any does. */
static void pass_on_pre_copies(Feed *feed) {
    for (size_t i = feed->pre_copies.count; i-- > 0;) {
        PreCopy *copy = &feed->pre_copies.items[i];
        bool is_over = copy->ended && !intake_is_to_show(feed->intake, &copy->id);
        if (is_over ? copy->told : !copy->told)
            VEC_EACH (follower, feed->followers)
                wire_send_file_id(feed->network, follower->link,
                                  is_over ? FRAME_PRE_COPY_END : FRAME_PRE_COPY, &copy->id);
        copy->told = true;
        if (is_over)
            VEC_REMOVE(feed->pre_copies, i, 1);
    }
}

static void send_heartbeat(Feed *feed, Follower *follower, Pb__Heartbeat heartbeat) {
    const Store *store = feed->store;
    follower->last_told = store_now(store);
    heartbeat.global_checkpoint = store->acknowledged;
    heartbeat.announcements = follower->told_announcements = follower->announcements;
    if (store->current_as_of)
        heartbeat.current_as_of = follower->clock - (follower->last_told - store->current_as_of);
    wire_send(feed->network, follower->link, FRAME_HEARTBEAT, &heartbeat, (Slice){0});
}

void feed_step(Feed *feed, Pb__Heartbeat news) {
    announce_changes(feed);
    pass_on_pre_copies(feed);
    Millis now = store_now(feed->store);
    for (size_t i = feed->followers.count; i-- > 0;) {
        Follower *follower = &feed->followers.items[i];
        if (now - follower->last_heard > SILENCE_MAX_MS)
            drop(feed, follower->link, "it has gone silent");
        else if (feed->network->backlog(feed->network, follower->link) > BACKLOG_MAX)
            drop(feed, follower->link, "it does not read what it is sent");
        else if (follower->told_announcements < follower->announcements ||
                 now - follower->last_told >= HEARTBEAT_MS)
            send_heartbeat(feed, follower, news);
    }
}
