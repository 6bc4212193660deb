/* What the primary's files share. */
#pragma once

#include "index/writer/writer.h"
#include "primary/primary.h"
#include "remote/uploader.h"

enum {
    /* How long the primary waits for a replica's log, refresh or sign of life before it goes on without. */
    REPLICA_DEADLINE_MS = 2000,
    HEARTBEAT_MS = 250,
};
/* A copy that keeps this many bytes a millisecond (8 MB/s) earns the time that it takes. */
#define COPY_RATE_MIN 8000

typedef enum {
    SYNC_OUT,
    SYNC_JOINING, /* nearly caught up, and waited for already, or under load it would never arrive */
    SYNC_IN,      /* a search-only replica is never waited for, but is called this when it is current */
} Sync;

/* A replica that is connected, or a member that was. */
typedef struct {
    Primary *primary;
    size_t slot;
    Member *node;
    Link *link; /* NULL while it is away */
    bool search_only;
    bool following; /* it has said where its log ends, and gets the records from there */
    Sync sync;

    LogCursor cursor; /* what has been sent; until it follows, the log's start when it came */
    Position durable, reach;
    uint64_t round, missing_bytes;
    uint64_t pin_asked, pinned; /* see copy/pin.h */

    Position target; /* with each Track's target: what it must reach for its next Sync */
    Millis target_set;
    Position owed; /* what it must have on disk by the deadline */
    Millis owed_since;
    Millis advanced_at; /* when `durable` last rose */
    bool holds_up;      /* it is late but needed, so new writes wait until it has caught up */

    uint64_t announcements, received, told_round;
    Position told_checkpoint;
    Millis last_heard, last_told;
    Millis clock; /* its own, in its last report */
} Follower;

/* How far one follower has got on one channel, in serials. */
typedef struct {
    uint64_t shown, target, owed;
    uint64_t next_seq_no;
    uint64_t bytes; /* the channel's, when `owed` was set */
    Millis owed_since, deadline;
} Track;

typedef struct {
    uint64_t serial;
    View *view; /* or, on the catalog's channel: */
    Catalog *catalog;
} Staged;

/* The succession of one index's checkpoints, or of the catalogs. Each is announced to the replicas at
 * once, under a serial, and staged here until the global checkpoint reaches it. */
typedef struct {
    uint64_t announced, shown;
    uint64_t bytes; /* of all its refreshes so far */
    VEC(Staged) staged;
    VEC(Track) tracks; /* by follower's slot */
} Channel;

typedef struct {
    Primary *primary;
    uint64_t id;
    View *latest;       /* the last cut */
    bool withheld;      /* it has not been published */
    Position published; /* of the last that has */
    Millis damaged_since;
    uint64_t recovery; /* the serial that first showed all that earlier labels logged */
    bool recovered;    /* the in-sync set shows it */
    Channel channel;

    Writer *writer; /* NULL while there is trouble */
    Error *trouble;
    Millis next_try;
    bool ready;           /* the writer has all of the log */
    Position applied;     /* while it is not: how much it has */
    Position last_write;  /* of the last record with operations */
    Position last_record; /* of any kind */

    bool frozen; /* for a rollback, which keeps the state that it leaves */
    bool refresh_wanted;
    Millis next_refresh;
    uint64_t merges_asked, merges_answered;
} Index;

typedef struct {
    uint64_t index_id;
    File *file;
    bool started;
    Millis deadline;
    NodeIds waiting;
} PreCopy;

typedef struct {
    Request *request;
    Millis arrived;
    int obstacle; /* the last that it met, and since when */
    Millis since;
} Held;

typedef enum {
    AWAIT_ACKNOWLEDGEMENT,
    AWAIT_CUT,
    AWAIT_MERGE,
    AWAIT_SHOWN,
    AWAIT_FLUSH,
} Await;

/* A request that has been carried out, and may not say so yet. */
typedef struct {
    Request *request;
    Error *error; /* its outcome, which tells of the state too */
    Await await;
    Millis since;
    bool logged;
    Position position; /* must be acknowledged */
    uint64_t round;    /* must be confirmed, unless 0 */
    uint64_t index_id; /* whose channel `serial` is on; 0 is the catalog */
    Position cut;      /* must be in a checkpoint, if `refreshes` */
    bool refreshes;
    uint64_t serial; /* must be shown on every in-sync node, unless 0 */
    uint64_t ticket; /* of the force merge or flush */
} Waiter;

typedef struct Replace Replace;
typedef struct Snapshots Snapshots;

struct Primary {
    Store *store;
    Runtime *runtime;
    Network *network;
    Label label;
    Position label_position;
    Millis began, now, last_step, next_tick, next_second;
    bool open, draining, stopping;
    bool current; /* it shows all that was logged before its label */
    Error *lost;
    Error *log_error; /* of the last append */

    VEC(Index *) indices;
    Channel catalog;
    uint64_t serial;
    VEC(PreCopy) pre_copies;

    bool replaying, first_replay;
    LogCursor replay;
    Position catalog_position; /* creations and deletions up to here were in the catalog at the start */

    VEC(Follower *) followers; /* with NULL for free slots */
    Position copied;           /* on as many members as a write needs */
    Position unreadable;       /* the last record that could not be read for sending */
    uint64_t round;
    bool round_wanted;
    uint64_t probe_round; /* once that is confirmed, no other node was the primary at `probe_time` */
    Millis probe_time;

    struct {
        NodeIds ids;
        bool is_recorded; /* etcd names exactly these */
        Millis unblocked_at;
    } roll;

    char *repositories; /* the catalog's, at the log's end */
    Snapshots *snapshots;

    VEC(Held) held;
    VEC(Waiter) waiters;
    VEC(Replace *) replaces;

    Millis next_history;
    Uploader *uploader; /* with a remote store */
    uint64_t upload_round;

    struct {
        bool wanted;
        uint64_t started, finished, commit;
        Position position;
        Millis dirty_since;
        Error *error; /* of the last one */
    } flush;
};

/* primary.c */
/* Logs a record and sends it on. Fails with ERROR_UNAVAILABLE: nothing was logged. */
MUST_USE Error *primary_log(Primary *primary, RecordType type, Slice body);
MUST_USE Error *primary_log_message(Primary *primary, RecordType type, const void *message);
static inline Position primary_end(const Primary *primary) {
    return translog_end(primary->store->log);
}

/* indices.c */
Index *index_by_id(const Primary *primary, uint64_t id);
Index *index_by_name(const Primary *primary, const char *name);
static inline const char *index_name(const Index *index) {
    return index->latest->checkpoint->index.name;
}
Index *index_inherit(Primary *primary, View *view);
/* These four carry out a record that is in the log. */
Index *index_create(Primary *primary, const Pb__IndexRecord *record, Position position);
MUST_USE Error *index_redefine(Index *index, const Pb__IndexRecord *record, Position position,
                               Mapping *mapping);
Index *index_replace(Primary *primary, const Checkpoint *contents, Position position);
void index_remove(Index *index);
/* The error names the index. */
void index_set_trouble(Index *index, Error *error);
/* Moves the index's checkpoint to the log's end: with a refresh, or only if that needs none. */
void index_advance(Index *index, bool refresh);
/* When the primary opens: publishes what replay has cut, and refreshes. */
void index_open(Index *index);
bool indices_have_room(const Primary *primary);
void indices_step(Primary *primary);

/* replace.c: rollbacks and restores, one at a time. */
/* Creates the index `request->index` with these contents, whose files are downloaded from `source` where
 * this node lacks them. It takes its own references and copies, and finishes the request as a write's is:
 * once every in-sync node shows the index; or with ERROR_INDEX_EXISTS, the store's error, and so on. */
void replace_restore(Primary *primary, Request *request, const Checkpoint *contents, Objects *source,
                     const Locations *locations);
/* Takes the request likewise. */
void replace_roll_back(Primary *primary, Request *request, const Retained *entry);
/* The pin that the replicas should hold for the one under way, or 0. */
uint64_t replace_pin(const Primary *primary, Checkpoint **contents);
void replaces_step(Primary *primary);
void replaces_abandon(Primary *primary);

/* rollback.c */
/* Unless it fails or is a dry run, this takes the waiter's request. */
MUST_USE Error *rollback_begin(Index *index, Waiter *waiter);
/* Takes `from`. */
void rollback_describe(const Index *index, json_t *from, const Retained *to, bool dry_run, Request *request);

/* history.c */
void history_retain(Primary *primary, const View *view, RetainReason reason);
void history_step(Primary *primary);
json_t *history_describe(const Retained *entry, bool is_current);
json_t *history_describe_current(const Index *index);
void history_list(const Index *index, Request *request);
void history_send(Follower *follower, const Pb__ListHistory *asked);

/* upload.c */
void upload_step(Primary *primary);
/* Whether the last commit is on its way to a store that works. */
bool upload_is_pending(const Primary *primary);
void upload_health(const Primary *primary, Health *health);
void upload_describe(const Primary *primary, json_t *status);

/* snapshots/errand.c */
void snapshots_open(Primary *primary);
/* Comes after all else that finishes requests. */
void snapshots_close(Primary *primary);
/* Takes a REQUEST_SNAPSHOT, and finishes it. */
void snapshots_submit(Primary *primary, Request *request);
/* Whether an accepted restore is yet to create this index. */
bool snapshots_will_create(const Primary *primary, const char *name);
void snapshots_step(Primary *primary);
void snapshots_health(const Primary *primary, Health *health);

/* rebuild.c */
/* If it is time, puts the index in trouble and returns the view to start again from. */
View *rebuild_when_due(Index *index);

/* replay.c */
void replay_from(Primary *primary, Position position);
void replay_step(Primary *primary);

/* publish.c */
Channel *channel_of(Primary *primary, uint64_t index_id);
Track *channel_track(Channel *channel, const Follower *follower);
void channel_close(Channel *channel);
/* `previous` is the index's last cut, or NULL. */
void publish_view(Index *index, View *view, const View *previous);
void publish_catalog(Primary *primary, bool commit);
/* After --force the shown catalog can list an index that this node never copied, and whose records it lacks.
 * A replica would wait for that before it logs anything, and the next catalog may need that replica. */
void publish_without_lost_indices(Primary *primary);
/* Tells a new follower all that is shown or staged. */
void publish_all_to(Follower *follower);
/* Shows whatever the global checkpoint has reached. */
void publish_step(Primary *primary);

/* pre_copy.c */
void pre_copy_add(Index *index, File *file);
void pre_copy_note_done(Follower *follower, const FileId *id);
/* Those of an index whose writer is closing. */
void pre_copy_cancel(Index *index);
void pre_copy_step(Primary *primary);

/* followers.c */
// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a declarator
#define EACH_CONNECTED(follower, primary)                                                                    \
    VEC_EACH (slot_, (primary)->followers)                                                                   \
        for (Follower *follower = *slot_; follower && follower->link; follower = NULL)
// NOLINTEND(bugprone-macro-parentheses)
Follower *follower_by_id(const Primary *primary, uint64_t id);
void followers_send_record(Primary *primary, const Record *record);
/* How long --copy-rate can hold up these bytes on their way to every replica. No replica is blamed for it. */
Millis followers_pacing_time(const Primary *primary, uint64_t bytes, bool background);
/* Sends what is due, and closes the links that are stuck. */
void followers_step(Primary *primary);
void followers_free(Primary *primary);

/* in_sync.c */
static inline bool follower_is_awaited(const Follower *follower) {
    return follower->sync != SYNC_OUT && !follower->search_only;
}
void in_sync_begin(Follower *follower);
/* This node, and the replicas in the in-sync set. */
void in_sync_list(const Primary *primary, NodeIds *ids);
/* Whether those are enough for a write; and that, with nobody on the roll missing. */
bool in_sync_has_min_copies(const Primary *primary);
bool in_sync_has_copies(const Primary *primary);
/* A replica that new writes must wait for, or NULL. */
const Follower *in_sync_laggard(const Primary *primary);
bool in_sync_confirms(const Primary *primary, uint64_t round);
/* How many members have a position on disk. */
size_t in_sync_holders(const Primary *primary, Position position);
/* Moves replicas into and out of the set, and the global checkpoint forward. */
void in_sync_step(Primary *primary);

/* roll.c. Without etcd, the roll holds nothing back. */
void roll_open(Primary *primary);
/* What all on it have on disk, and whether all have answered a round. */
Position roll_durable(const Primary *primary);
bool roll_confirms(const Primary *primary, uint64_t round);
/* One on it that is not in sync, or 0. */
uint64_t roll_absentee(const Primary *primary);
/* Whether etcd names the in-sync set as it is now. */
bool roll_is_current(const Primary *primary);
void roll_step(Primary *primary);
/* Whether it has long been unable to drop a member, or hears neither this one nor enough others. */
bool roll_wants_successor(const Follower *follower);

/* members.c */
bool members_are_settled(const Primary *primary);
MUST_USE Error *members_forget(Primary *primary, const char *which);
void members_step(Primary *primary);

/* admission.c */
void admission_step(Primary *primary);

/* admin.c: each carries out a request, and notes in the waiter what is still to be waited for. */
MUST_USE Error *admin_check_new_index(const Primary *primary, const char *name);
MUST_USE Error *admin_create_index(Primary *primary, Waiter *waiter, Index **index);
MUST_USE Error *admin_delete_index(Index *index, Waiter *waiter);
MUST_USE Error *admin_put_mapping(Index *index, Waiter *waiter);
MUST_USE Error *admin_put_settings(Index *index, Waiter *waiter);
MUST_USE Error *admin_define(Index *index, Mapping *mapping, const char *settings, Waiter *waiter);

/* write.c */
MUST_USE Error *write_items(Index *index, Waiter *waiter);
void read_items(Index *index, Request *request);
/* The request's `if_cursor`. An index that is NULL has no cursor. */
MUST_USE Error *check_cursor(const Index *index, const Request *request);
void read_cursor(const Index *index, Request *request);

/* waiters.c */
/* Takes the value. */
void request_reply(Request *request, json_t *value);
MUST_USE __attribute__((returns_nonnull)) Error *too_few_copies(const Primary *primary);
/* For a request that has been carried out since the log ended at `before`. */
void waiters_add(Primary *primary, Waiter waiter, Position before);
void waiters_note_merge(Index *index, const Error *error);
void waiters_step(Primary *primary);
void waiters_abandon(Primary *primary);

/* flush.c */
/* Returns the number that `flush.finished` will reach. */
uint64_t flush_request(Primary *primary);
void flush_step(Primary *primary, bool tick);
