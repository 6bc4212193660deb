/* A point in time of one index: a checkpoint with its files open. Immutable and reference-counted; any
 * thread may read one, and drop it. */
#pragma once

#include "common/checkpoint.h"
#include "common/file_set.h"
#include "index/mapping/mapping.h"
#include "index/mapping/settings.h"
#include "index/segment/deletes.h"
#include "index/segment/segment.h"

typedef struct {
    Segment *segment;
    Deletes *deletes;
} Leaf;

typedef struct View {
    Checkpoint *checkpoint;
    Mapping *mapping;
    Settings settings;
    Leaf *leaves; /* in the order of the checkpoint's segments */
    size_t leaf_count;
    uint64_t live_docs;
    File **files; /* all that the checkpoint names */
    size_t file_count;
    /* Why it cannot be read, or NULL. Such a view has no leaves, but still holds its files, so that they
     * can be mended. Its mapping is NULL only if that is what failed. */
    Error *error;
    Refs refs;
} View;

/* On the loop. Every file must be in the set. Whatever `previous` (which may be NULL) has open is
 * shared, not opened again, so the cost follows what changed. */
View *view_open(Checkpoint *checkpoint, FileSet *files, const View *previous);
/* For the writer, which has everything open already. Takes its own references. */
View *view_assemble(Checkpoint *checkpoint, FileSet *files, Mapping *mapping, const Settings *settings,
                    const Leaf *leaves);
View *view_ref(View *view);
void view_unref(View *view);
DEFINE_CLEANUP(View, view_unref)

/* The view may be NULL. */
bool view_has_file(const View *view, const File *file);

/* Every read of a view lies between these two: the second fails, naming the file, if the view is
 * unreadable or a check failed meanwhile. */
uint64_t view_begin_read(const View *view);
MUST_USE Error *view_end_read(const View *view, uint64_t begun);

/* Finds a live document. */
bool view_find(const View *view, Slice id, const Leaf **leaf, uint32_t *doc);
