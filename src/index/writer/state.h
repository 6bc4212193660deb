/* The writer's state, for the files of this folder alone. On the loop.
 *
 * Operations pass through three stages: a generation buffers them; resolving it puts them into the
 * working state, that is, the parts and the tombstones; and a cut publishes the working state. */
#pragma once

#include "index/segment/dictionary.h"
#include "index/writer/part.h"
#include "index/writer/tombstone_file.h"
#include "index/writer/writer.h"

/* A merge of up to so many bytes is over in a moment, and may share LANE_INDEX with refreshes. */
#define SMALL_MERGE_BYTES (4 * MIB)

/* The oldest first. It holds a reference to each file. */
typedef VEC(TombstoneFile) TombstoneStack;

typedef struct {
    uint64_t version; /* of the checkpoint whose segments it covers */
    uint32_t max_segments;
    bool only_deletes, started;
} ForceMerge;

struct Writer {
    Runtime *runtime;
    FileSet *files;
    Label label;
    const WriterEvents *events;
    void *owner;

    Checkpoint *definition; /* only its `index` is filled in */
    Mapping *mapping;
    Settings settings;
    View *view;             /* the last cut */
    Dictionary *dictionary; /* for the _source of new segments, or NULL */

    VEC(struct Generation *) generations; /* the oldest first; only the last one is open */
    unsigned builders;                    /* that have not written their segment yet */
    Position position;                    /* the furthest of any batch or refresh */
    uint64_t next_seq_no;
    char *cursor;
    Position cursor_position; /* of the last batch that had one */
    bool refresh_wanted, refresh_building;

    Parts parts;
    TombstoneStack tombstones, published_tombstones;
    bool unpublished; /* the working state has operations that the last cut lacks */

    VEC(struct Merge *) merges; /* running, or waiting to be installed */
    VEC(ForceMerge) force_merges;
    Error *force_error;   /* why the first of them fails */
    size_t merge_backlog; /* segments that wait for a free lane */
    bool replan;          /* something has changed that bears on merging */
    struct Compaction *compaction;
    Millis compaction_retry_at;

    unsigned jobs;
    bool closed;
    Error *failure;
    atomic_bool stopped; /* closed or failed; jobs read it too */
};

static inline void writer_submit(Writer *writer, Lane lane, JobStep *run, JobStep *done, void *context) {
    writer->jobs++;
    writer->runtime->submit(writer->runtime, lane, run, done, context);
}

static inline void writer_new_name(Writer *writer, const char *extension, char name[FILE_NAME_MAX]) {
    file_set_new_name(writer->files, writer->label.term, extension, name);
}

/* The last thing that a job's `done` does: the writer takes its next steps, or is freed. */
void writer_job_ended(Writer *writer);
/* Stops the writer, if there is an error. Takes it over. */
void writer_fail(Writer *writer, Error *error);
