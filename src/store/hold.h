/* A checkpoint whose files are kept, but not opened: unlike a View, it costs next to no heap. On the loop. */
#pragma once

#include "common/checkpoint.h"
#include "common/file_set.h"

typedef struct {
    Checkpoint *checkpoint;
    Files files; /* those of its files that the node has */
} Hold;

/* Takes a reference to the checkpoint, and to none of its files. */
Hold hold_new(Checkpoint *checkpoint);
Hold hold_copy(const Hold *hold);
void hold_free(Hold *hold);

/* Takes those of `missing` that are in the set by now, and leaves the others in it. */
void hold_take(Hold *hold, FileSet *files, FileIds *missing);
/* Says whether the set had all of the files. */
bool hold_take_all(Hold *hold, FileSet *files);
/* At start-up: opens the files, which are durable, into the set. A missing one opens as damaged. */
MUST_USE Error *hold_load(Hold *hold, Disk *disk, FileSet *files);
/* One that is damaged, or NULL. */
const File *hold_damaged_file(const Hold *hold);
