/* One segment as the writer keeps it: with the deletions so far, and those that the last cut has. On the
 * loop. */
#pragma once

#include "index/writer/view.h"

typedef struct {
    File *file;
    uint32_t count;
} DeleteFile;

typedef struct {
    Segment *segment;
    Deletes *deletes;
    Deletes *published;    /* a subset of `deletes` */
    VEC(DeleteFile) stack; /* these list `published`, each document once; the oldest first */
    bool is_published;
    uint64_t born; /* the version of the first checkpoint that had any of its documents */

    struct Merge *merge; /* that has it as an input */
    bool reserved;       /* for a force merge */
    unsigned failed_merges;
    Millis retry_at;
} Part;

typedef VEC(Part *) Parts;

/* Both take their own references. */
Part *part_new(Segment *segment);
Part *part_of_view(const View *view, size_t leaf, FileSet *files);
void part_free(Part *part);
DEFINE_CLEANUP(Part, part_free)

void part_delete(Part *part, uint32_t doc);
/* Whether every document is deleted. */
bool part_is_empty(const Part *part);
/* Makes `published` the same as `deletes`, with one new file if they differ. */
MUST_USE Error *part_write_deletes(Part *part, Disk *disk, FileSet *files, uint64_t term);
/* The part as published. */
SegmentInfo part_describe(const Part *part, Arena *arena);

/* NULL if the segment is gone. */
Part *parts_find(const Parts *parts, const Segment *segment);

/* Sets `*doc` to the id's live document in the leaf, or to NO_DOC. Damage is an error. */
MUST_USE Error *leaf_find(Leaf leaf, Slice id, uint64_t hash, uint32_t *doc);
