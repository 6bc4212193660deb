/* A checkpoint names one index at one point in time: its definition, its files, and the log position
 * that they cover. It is immutable once shared, and reference-counted for any thread. It names files
 * but does not hold them; a View does. */
#pragma once

#include "common/arena.h"
#include "common/file.h"
#include "common/map.h"
#include "proto/storage.pb-c.h"

/* Counts the node's log records from 1. */
typedef uint64_t Position;

/* One spell of one primary. Labels are ordered by term and restarts; the nonce only tells apart two
 * that should never both exist, as when a primary starts from an old copy of its folder. */
typedef struct {
    uint64_t term, restarts, nonce;
} Label;

int label_compare(Label a, Label b);
bool label_equal(Label a, Label b);

/* What an index is, apart from its documents. */
typedef struct {
    uint64_t id; /* random, so an index that is deleted and made again is another one */
    const char *name;
    int64_t created_ms;
    const char *mapping, *settings; /* canonical JSON */
    Position defined_at;            /* the record that last changed either */
} IndexDefinition;

typedef struct {
    FileId file;
    uint32_t docs, deleted; /* `docs` includes the deleted ones */
    FileId *deletes;        /* the deleted documents are the union of these files */
    size_t delete_count;
} SegmentInfo;

typedef struct Checkpoint {
    IndexDefinition index;
    Label label;
    uint64_t version; /* rises with each checkpoint of the index */
    Position position;
    uint64_t next_seq_no;
    const char *cursor; /* a feeder's own position, as of `position`; empty if none was ever given */
    SegmentInfo *segments;
    size_t segment_count;
    FileId *tombstones; /* the versions of recent deletes */
    size_t tombstone_count;
    Arena arena; /* holds all of the above */
    Refs refs;
} Checkpoint;

/* Copies the definition. The caller fills in the rest, from `arena`. */
Checkpoint *checkpoint_new(const IndexDefinition *index);
/* A copy that may be changed until it is shared. */
Checkpoint *checkpoint_clone(const Checkpoint *checkpoint);
Checkpoint *checkpoint_ref(Checkpoint *checkpoint);
void checkpoint_unref(Checkpoint *checkpoint);
DEFINE_CLEANUP(Checkpoint, checkpoint_unref)

/* The last log record that it reveals. A new mapping is published without a refresh, so that can lie
 * beyond `position`. */
static inline Position checkpoint_reach(const Checkpoint *checkpoint) {
    return MAX(checkpoint->position, checkpoint->index.defined_at);
}

/* By label, then version. */
int checkpoint_compare(const Checkpoint *a, const Checkpoint *b);
/* Whether a node that shows `shown` would move forward by swapping to `next`, of the same log. */
bool checkpoint_is_newer(const Checkpoint *next, const Checkpoint *shown);

/* "term.restarts.version", which names it among its index's. */
typedef struct {
    char text[64];
} CheckpointId;
CheckpointId checkpoint_id(const Checkpoint *checkpoint);

typedef VEC(const FileId *) FileIds;
static inline void file_ids_free(FileIds *ids) {
    VEC_FREE(*ids);
}
#define AUTO_FILE_IDS __attribute__((cleanup(file_ids_free))) FileIds
/* Adds every file that the checkpoint names. */
void checkpoint_list_files(const Checkpoint *checkpoint, FileIds *files);
uint64_t checkpoint_size(const Checkpoint *checkpoint);
/* Adds its files to a map by name, which borrows from it, and returns the bytes of those that are new there.
 */
uint64_t checkpoint_count_files(const Checkpoint *checkpoint, Map *counted);
/* Of the files that `to` has and `from` lacks. `from` may be NULL. */
uint64_t checkpoint_new_bytes(const Checkpoint *from, const Checkpoint *to);

typedef VEC(Checkpoint *) Checkpoints;
void checkpoints_free(Checkpoints *checkpoints);
#define AUTO_CHECKPOINTS __attribute__((cleanup(checkpoints_free))) Checkpoints

/* Messages live in `arena` and borrow from what they were made of. Decoding checks everything. */
Pb__Label *label_encode(Label label, Arena *arena);
Label label_decode(const Pb__Label *message);
Pb__FileId *file_id_encode(const FileId *id, Arena *arena);
MUST_USE Error *file_id_decode(const Pb__FileId *message, FileId *id);
Pb__SegmentInfos *checkpoint_encode(const Checkpoint *checkpoint, Arena *arena);
MUST_USE Error *checkpoint_decode(const Pb__SegmentInfos *message, Checkpoint **checkpoint);
