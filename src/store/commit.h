/* A commit: a catalog and a view of each of its indices, made durable in the file "commit". */
#pragma once

#include "store/membership.h"
#include "store/retained.h"
#include "store/view_table.h"

typedef Pb__Catalog Catalog;

bool catalog_has(const Catalog *catalog, uint64_t index_id);
bool catalog_is_valid(const Catalog *catalog);

/* The state that a node shows, or has committed. Each index stands at a log position of its own. */
typedef struct {
    Catalog *catalog;
    Views views;
    RetainedList retained;
} Snapshot;

void snapshot_free(Snapshot *snapshot);
void snapshot_copy(const Snapshot *from, Snapshot *to);
View *snapshot_find(const Snapshot *snapshot, uint64_t index_id);
/* Whether each index of the catalog has a view. */
bool snapshot_is_whole(const Snapshot *snapshot);
/* A whole snapshot has everything up to its base, and nothing beyond its reach. */
Position snapshot_base(const Snapshot *snapshot);
Position snapshot_reach(const Snapshot *snapshot);

/* Blocks. The files that it names are durable already. */
MUST_USE Error *commit_write(Disk *disk, const Pb__Commit *commit);
/* On LANE_COMMIT: verifies the files, and makes them and their names durable. */
MUST_USE Error *commit_sync_files(Disk *disk, const Files *files);
/* Opens the committed files into the set. */
MUST_USE Error *commit_load(Disk *disk, FileSet *files, Snapshot *snapshot, bool *flawed);

/* On the loop. Syncs the snapshot's new files in a job, swaps in the commit file, and calls `done` with
 * the error, if any, and the snapshot; it then owns both. */
typedef void CommitDone(void *context, Snapshot *snapshot, Error *error);
void commit_start(Runtime *runtime, const Snapshot *snapshot, CommitDone *done, void *context);
