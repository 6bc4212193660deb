/* A snapshot on its way into a repository. Whatever takes an Objects blocks. One thread at a time, except
 * that another may call draft_summary and read `sent` meanwhile.
 *
 * It borrows only objects that another snapshot names, and looks at the lenders again once its own metadata
 * is written. A deletion goes the other way round (remote/removal.h), so one of the two always sees the
 * other, without a lock: a deposed primary may still be at work. */
#pragma once

#include "index/writer/view.h"
#include "remote/repository.h"

typedef struct {
    _Atomic uint64_t files, bytes;
} Progress;

typedef struct {
    View *view;
    Progress added;
} DraftIndex;

typedef struct {
    File *file;
    DraftIndex *index;
    const char *key;
    const char *lender; /* the snapshot that names `key`; NULL if this one uploads it */
} DraftFile;

/* Starts zeroed, but for the first three lines, whose texts are borrowed. */
typedef struct {
    const char *name, *metadata;
    uint64_t id;
    int64_t start_ms;
    bool scheduled;

    VEC(DraftIndex *) indices;
    VEC(DraftFile *) files;
    Map files_by_name;
    Progress sent;
    bool may_exist; /* its metadata has been sent */
    Arena arena;
} Draft;

void draft_free(Draft *draft);
/* Takes a reference. */
void draft_add(Draft *draft, View *view);
Summary *draft_summary(const Draft *draft, Arena *arena);

/* Uploads the files that it cannot borrow. */
MUST_USE Error *draft_upload(Draft *draft, Objects *objects);
/* Writes the metadata, which makes it a snapshot. */
MUST_USE Error *draft_publish(Draft *draft, Objects *objects, int64_t end_ms);
/* After either has failed: removes what it surely may, as far as the store lets it. */
void draft_discard(Draft *draft, Objects *objects);
