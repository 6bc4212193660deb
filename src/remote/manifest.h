/* One state of the remote store: a primary's commit, and the objects that hold its files (docs/remote.md).
 * Immutable once made; one thread at a time. */
#pragma once

#include "remote/locations.h"
#include "store/commit.h"

#define MANIFEST_FOLDER "manifests"

/* What a manifest's name says. Of several, the last in the order of the names counts. */
typedef struct {
    uint64_t epoch; /* rises with each --recover */
    /* Its nonce comes last, and keeps apart two primaries that share the rest, as after --force. */
    Label label;
    uint64_t serial, cluster_id;
} Rank;

typedef struct {
    char text[6 * 17];
} RankName;

RankName rank_name(Rank rank);
bool rank_parse(const char *name, Rank *rank);
/* The last of a folder's names that is a manifest's; all zeros if there is none. */
Rank rank_newest(const Names *names);
bool rank_equal(Rank a, Rank b);

typedef struct {
    Rank rank;
    int64_t time_ms;
    VEC(uint64_t) forebears; /* the clusters that this one was recovered from */
    Catalog *catalog;
    Checkpoints current; /* one for each index of the catalog */
    RetainedList retained;
    Locations locations;
} Manifest;

void manifest_free(Manifest *manifest);
DEFINE_CLEANUP(Manifest, manifest_free)
Checkpoint *manifest_find(const Manifest *manifest, uint64_t index_id);
/* The message lives in the arena, and borrows from the manifest. */
Pb__Commit *manifest_commit(const Manifest *manifest, Arena *arena);

/* These block. */
MUST_USE Error *manifest_find_newest(Objects *objects, Rank *rank);
MUST_USE Error *manifest_read(Objects *objects, Rank rank, Manifest **manifest);
MUST_USE Error *manifest_write(Objects *objects, const Manifest *manifest);
