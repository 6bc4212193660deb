/* Checkpoints that name files which do not exist. */
#pragma once

#include <stdio.h>

#include "common/checkpoint.h"

enum {
    UNIT = 1000 /* bytes */
};

/* `files` has a letter and a size in units for each segment, as "a1 b5". */
static inline Checkpoint *checkpoint_of(uint64_t version, const char *files) {
    Checkpoint *checkpoint = checkpoint_new(&(IndexDefinition){1, "books", 0, "{}", "{}"});
    checkpoint->label = (Label){1, 1};
    checkpoint->version = checkpoint->position = checkpoint->next_seq_no = version;
    checkpoint->segments = arena_calloc(&checkpoint->arena, strlen(files), sizeof *checkpoint->segments);
    for (char *at = (char *)files; *at; at += *at == ' ') {
        FileId *file = &checkpoint->segments[checkpoint->segment_count++].file;
        snprintf(file->name, sizeof file->name, "%c.seg", *at);
        file->length = strtoull(at + 1, &at, 10) * UNIT;
    }
    return checkpoint;
}
