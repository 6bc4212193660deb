/* Which objects of the remote store are no longer needed, and since when. It decides; the uploader acts. */
#pragma once

#include "remote/manifest.h"

typedef struct {
    char *key;
    Millis since;
} Unused;

/* Starts zeroed. */
typedef struct {
    VEC(Unused) unused;
} Litter;

void litter_free(Litter *litter);

/* A key that nobody has used or will use again, and that tells which primary made it. The caller frees it. */
char *litter_new_key(Label label, uint64_t random, const FileId *id);

/* Takes the listings of both folders, made after `newest` was written and while no upload was
 * under way, less the files that later manifests may name. Adds the keys that have been unused for `grace` to
 * `due`; never one of a later primary's. */
void litter_review(Litter *litter, const Manifest *newest, const Names *manifests, const Names *files,
                   Millis now, Millis grace, Names *due);
