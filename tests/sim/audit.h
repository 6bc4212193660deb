/* The rules for what is in the remote store and in the repository, checked at each change of either. */
#pragma once

#include "remote/manifest.h"
#include "sim/bucket.h"

typedef struct Audit Audit;

Audit *audit_new(void);
void audit_free(Audit *audit);

/* Each follows the change. */
void audit_put(Bucket *bucket, const SimObject *object, bool overwrites);
void audit_removal(Bucket *bucket, const char *key, uint64_t term);
/* A primary of this term is open, and may build on whatever the remote store has from now on. */
void audit_note_term(Audit *audit, uint64_t term);

/* A snapshot has been reported as taken, on a request made when the model's log ended at `began`. It must
 * stay whole until it is released. */
void audit_keep_snapshot(World *world, const char *name, Position began);
void audit_release_snapshot(World *world, const char *name);

/* The remote store's newest, or NULL. */
const Manifest *audit_manifest(const World *world);
/* How the remote store differs from the primary's commit, or what else it holds; NULL if nothing. */
char *audit_remote_against(World *world, const Snapshot *committed);
