/* Deleting snapshots, and the files that none of the rest needs. These calls block.
 *
 * The metadata goes first, and only then are the other snapshots read; remote/draft.h says why. */
#pragma once

#include "remote/repository.h"

/* A younger object that no snapshot names may belong to one that is being written. */
#define STRAY_AGE_MS ((int64_t)24 * 3600 * 1000)

typedef struct {
    uint64_t files, bytes;
} Freed;

/* Removes the snapshots' metadata, damaged or not, and adds the keys that it named to `released`. */
MUST_USE Error *removal_drop(Objects *objects, const Names *snapshots, Names *released);
/* Removes the files that no snapshot names, if they are old or `released`. It removes none unless every
 * snapshot can be read. */
MUST_USE Error *removal_sweep(Objects *objects, const Names *released, int64_t now_ms, Freed *freed);
