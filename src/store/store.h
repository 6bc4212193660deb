/* All that a node keeps, whatever its role: its identity, its log, what it shows to searches, and its
 * last commit. The roles come and go above it, so a promotion needs no restart. Called on the loop. */
#pragma once

#include "store/commit.h"
#include "store/config.h"
#include "store/history.h"
#include "store/identity.h"
#include "store/replacement.h"
#include "translog/translog.h"

/* The values travel between nodes. */
typedef enum {
    HEALTH_GREEN,
    HEALTH_YELLOW,
    HEALTH_RED,
} HealthLevel;

typedef struct {
    HealthLevel level;
    char reason[400];
} Health;

/* Keeps the worst level, and the first reason given for it. */
void health_lower(Health *health, HealthLevel level, const char *format, ...) PRINTF(3, 4);

/* The roles read these fields, and change them only through the functions below. */
typedef struct Store {
    Runtime *runtime;
    Config config; /* with the defaults filled in */
    Member self;
    Identity identity;
    FileSet *files;

    Translog *log;
    History history;               /* of the log */
    VEC(Membership *) memberships; /* the last acknowledged one, and any later ones in the log */
    Position acknowledged;         /* the global checkpoint, as far as this node knows */
    VEC(Replacement) replacements; /* those in the log that the commit does not cover */
    Position replaced_at; /* of the last that it does: its files may be gone, so no peer can be sent it */

    Snapshot shown;
    ViewTable *table;        /* `shown`, for other threads */
    uint64_t catalogs_shown; /* since the start */
    Millis current_as_of;    /* `shown` has all that the primary showed then; 0 if no such time is known */

    Snapshot committed;
    uint64_t commits;    /* finished since the start, or failed */
    Error *commit_error; /* of the last one */
    bool changed;        /* since the last commit began */
    bool committing, commit_wanted;
    Millis next_commit, next_collection, next_expiry;
    bool has_uploader; /* the history may then have entries that are not held */

    Error *failure; /* see store_failure */
} Store;

/* For a folder without an identity: makes its sub-folders, and fails if they hold anything. */
MUST_USE Error *store_expect_no_data(Disk *disk);
MUST_USE Error *store_open(Runtime *runtime, const Config *config, Store **store);
void store_free(Store *store);
static inline Millis store_now(const Store *store) {
    return store->runtime->now(store->runtime);
}
/* Has the loop go round again at once. */
void store_wake(Store *store);

/* Set for good by a failed fsync. The node then writes, deletes and promises nothing more. */
const Error *store_failure(const Store *store);
/* Takes the error, which may be NULL. */
void store_fail(Store *store, Error *error);
/* Passes the error through, noting it if it is such a failure. */
MUST_USE Error *store_note(Store *store, Error *error);
/* Blocks until the new identity is on disk. On failure the old one stays. */
MUST_USE Error *store_set_identity(Store *store, const Identity *identity);
bool store_votes(const Store *store);

/* Starts the log's fsync and any commit that is due, deletes unused files, and trims the log, but keeps
 * the records after `keep_after`. */
void store_step(Store *store, Position keep_after);

/* What is shown must be acknowledged. A catalog hides the indices that it does not list. */
void store_acknowledge(Store *store, Position position);
void store_show_catalog(Store *store, const Catalog *catalog);
void store_show_view(Store *store, View *view);
static inline void store_note_current(Store *store, Millis as_of) {
    store->current_as_of = MAX(store->current_as_of, as_of);
}
/* Asks for a commit of what is shown, as soon as that is whole. It has been made, or has failed, when
 * `commits` reaches the number returned. */
uint64_t store_commit(Store *store);
/* A damaged file has been replaced. */
void store_mended(Store *store);

/* Adds to the history, and commits. Takes the entry over. */
void store_retain(Store *store, Retained entry);
void store_expire_history(Store *store);

/* A peer can be given the records after this position. */
Position store_log_start(const Store *store);
/* The first after a position, or NULL. */
const Replacement *store_next_replacement(const Store *store, Position position);
/* The newest in the log, acknowledged or not; NULL if there is none. */
const Membership *store_membership(const Store *store);
MUST_USE Error *store_append(Store *store, const Record *record);
/* Drops the log's records after a position. */
MUST_USE Error *store_cut_log(Store *store, Position position);
/* Drops the log, and goes on from the commit. */
MUST_USE Error *store_restart_log(Store *store);
/* Reads the log again after damage was met in it, and cuts it there. */
MUST_USE Error *store_reload_log(Store *store);

/* Where the log, and what is shown, part from another node's log. */
typedef struct {
    Position log, shown;
    Position parting;        /* the last position that they are known to share */
    bool loses_acknowledged; /* the other lacks something that this node knows to be acknowledged */
} Agreement;
Agreement store_agreement(const Store *store, const History *theirs, Position their_end);
/* Saves what this node has beyond the agreement as a bulk file. */
MUST_USE Error *store_salvage(Store *store, Agreement agreement, const char *why);
/* Gives up the log and the commit's standing. Searches go on with what is shown. */
MUST_USE Error *store_abandon_fork(Store *store);
/* Brings the log in line with the other node's. */
MUST_USE Error *store_adopt(Store *store, Agreement agreement);

/* For store.c. */
void store_release_replacements(Store *store);
void store_drop_replacements(Store *store, Position after);
MUST_USE Error *store_load_log(Store *store, Position known_end);
