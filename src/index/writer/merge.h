/* One merge, from its job to its place in a checkpoint. On the loop. */
#pragma once

#include "index/segment/merger.h"
#include "index/writer/state.h"

typedef struct Merge {
    Writer *writer;
    VEC(MergeInput) inputs; /* with the deletions that were published when it began */
    Lane lane;
    bool awaited; /* by the first force merge */
    bool forced;  /* started by one, so it takes no ordinary merge's turn */
    atomic_bool cancelled;
    Segment *result; /* set once it waits to be installed */

    /* The job's. */
    char name[FILE_NAME_MAX];
    Dictionary *dictionary;
    File *file;
    Error *error;
} Merge;

/* The parts are published, in no other merge, and in the checkpoint's order. */
Merge *merge_start(Writer *writer, const Parts *inputs, Lane lane);
bool merge_is_running(const Merge *merge);
/* Its inputs are free at once. A merge that has been announced is past cancelling, and is left alone. */
void merge_cancel(Merge *merge);
/* Puts the finished merge with this file in place of its inputs, and cuts the last checkpoint again. */
void merge_install(Writer *writer, const File *file);
/* Its job is over. */
void merge_free(Merge *merge);
