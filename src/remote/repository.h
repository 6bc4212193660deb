/* A repository of snapshots in a store of objects: its names and its metadata (docs/snapshots.md).
 * Whatever takes an Objects blocks. Any thread. */
#pragma once

#include "proto/snapshot.pb-c.h"
#include "remote/locations.h"
#include "remote/stored.h"

enum {
    REPOSITORY_SNAPSHOTS_MAX = 5000
};

typedef Pb__SnapshotSummary Summary;

/* What is wrong with the name of a repository, or of a snapshot; NULL if nothing is. */
const char *repository_name_fault(const char *name);
const char *snapshot_name_fault(const char *name);

/* Writes, reads, lists and removes one small object. */
MUST_USE Error *repository_probe(Objects *objects, uint64_t nonce);

/* Adds the snapshots' names. */
MUST_USE Error *repository_list(Objects *objects, Names *names);
/* Fails with ERROR_SNAPSHOT_NAME if there is such a snapshot. */
MUST_USE Error *repository_expect_free(Objects *objects, const char *name);

/* A snapshot's metadata, checked. Starts zeroed. */
typedef struct {
    const Summary *summary;
    VEC(Checkpoint *) checkpoints;
    Locations locations; /* of all their files */
    Arena arena;
} Contents;
void contents_free(Contents *contents);
#define AUTO_CONTENTS __attribute__((cleanup(contents_free))) Contents

/* ERROR_NO_FILE if there is no such snapshot, and ERROR_DAMAGED if it makes no sense. */
MUST_USE Error *repository_read(Objects *objects, const char *name, Contents *contents);
MUST_USE Error *repository_write(Objects *objects, const Pb__StoredSnapshot *snapshot);
/* Removes the metadata alone. */
MUST_USE Error *repository_drop(Objects *objects, const char *name);

/* The key under which a snapshot uploads a file, and what such a key says. */
char *file_key_new(int64_t time_ms, uint64_t snapshot_id, const FileId *id);
typedef struct {
    int64_t time_ms;
    uint64_t length;
    const char *file_name;
} FileKey;
bool file_key_parse(const char *key, FileKey *parts);
/* Adds the keys of the uploaded files. Objects that no snapshot can have written are left out. */
MUST_USE Error *repository_list_files(Objects *objects, Names *keys);

/* What a repository lists. Starts zeroed. */
typedef struct {
    Names snapshots, keys;
    Map by_key;
} Inventory;
void inventory_free(Inventory *inventory);
#define AUTO_INVENTORY __attribute__((cleanup(inventory_free))) Inventory
MUST_USE Error *inventory_take(Objects *objects, Inventory *inventory);
/* For one of its snapshots, read afterwards: ERROR_DAMAGED if an object that it names is not there. */
MUST_USE Error *inventory_check(const Inventory *inventory, const Contents *contents);
