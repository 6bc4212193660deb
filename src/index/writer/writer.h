/* Turns one index's logged operations into segments, deletions and checkpoints, and merges segments.
 *
 * A state machine on the loop: it has no threads or locks, and does what is slow in Runtime jobs. It
 * knows nothing of replicas or of what is acknowledged. */
#pragma once

#include "index/segment/id_screen.h"
#include "index/writer/batch.h"
#include "index/writer/view.h"

typedef struct Writer Writer;

/* Events come on the loop, from a job's end or from inside any call below that changes the writer. A
 * handler must not call the writer. Arguments are borrowed. */
typedef struct {
    /* A new checkpoint. Versions rise; positions never fall. */
    void (*cut)(void *owner, View *view);
    /* A merge has written this file, a segment or compacted tombstones. No checkpoint has it before
     * writer_install_merge. */
    void (*merged)(void *owner, File *file);
    /* The oldest unanswered writer_force_merge is over; its result has been cut. */
    void (*force_merged)(void *owner, const Error *error);
    /* Added operations could not be written, or damage was met in resolving them. The writer does
     * nothing more: the owner closes it, and replays the log into a new one. */
    void (*failed)(void *owner, const Error *error);
} WriterEvents;

/* Goes on from a readable view. Its checkpoints bear `label`. */
MUST_USE Error *writer_open(Runtime *runtime, FileSet *files, View *base, Label label,
                            const WriterEvents *events, void *owner, Writer **writer);
/* No event comes after this. Merges are cancelled, and the memory goes when the last job has ended. */
void writer_close(Writer *writer);

/* The newest of each, whether cut or not. */
const IndexDefinition *writer_definition(const Writer *writer);
Mapping *writer_mapping(const Writer *writer);
const Settings *writer_settings(const Writer *writer);
uint64_t writer_next_seq_no(const Writer *writer);
/* Empty if there is none. Valid until the next writer_add. */
const char *writer_cursor(const Writer *writer);

typedef struct {
    enum {
        DOC_ABSENT,
        DOC_LIVE,
        DOC_DELETED, /* within index.gc_deletes */
    } state;
    Stamp stamp;
} DocState;

/* The id's state after everything added so far. Appends a live document's source, if `source` is given. */
MUST_USE Error *writer_lookup(Writer *writer, Slice id, DocState *found, Buffer *source);
/* The same for many ids, faster. Screening takes their hashes, and holds until the writer next changes. */
void writer_screen_ids(const Writer *writer, IdScreen *ids, size_t count);
MUST_USE Error *writer_lookup_screened(Writer *writer, Slice id, IdScreen screen, DocState *found,
                                       Buffer *source);

/* Positions and _seq_nos rise from batch to batch. The writer takes its own reference. */
void writer_add(Writer *writer, Batch *batch);
/* Changes the mapping and settings, and cuts the last checkpoint again with them: no operation becomes
 * visible. `mapping` is the parsed form of the definition's, whose settings are valid. */
void writer_redefine(Writer *writer, const IndexDefinition *definition, Mapping *mapping);

/* Asks for a checkpoint at `position`, which is the log's end: it will hold exactly the batches added
 * before this call. Calls made while one is being built are served together by the next, at the last of
 * their positions or at that of a later batch. With nothing new to write, the cut has no new files; with
 * no new position either, there is none. A small refresh is built inside this call. */
void writer_refresh(Writer *writer, Position position);
/* Whether any added operation or cursor is not in a checkpoint yet. */
bool writer_is_dirty(const Writer *writer);

/* Cuts the last checkpoint again, with the merged segment in place of its inputs. */
void writer_install_merge(Writer *writer, File *file);
/* Merges the last checkpoint's segments down to `max_segments` without deletions; 0 runs the usual policy
 * to its end. With `only_deletes`, rewrites just the segments that have many deletions. */
void writer_force_merge(Writer *writer, uint32_t max_segments, bool only_deletes);
/* Lets time pass, about once a second: failed merges are tried again, and old tombstones go. */
void writer_tick(Writer *writer);

/* Heap held for operations that are in no segment yet; and the part of it that no job is writing out. */
size_t writer_memory(const Writer *writer);
size_t writer_idle_memory(const Writer *writer);
/* Writes buffered operations out to free memory, without making them visible. */
void writer_spill(Writer *writer);
/* Whether merging is so far behind that writes should wait. */
bool writer_is_swamped(const Writer *writer);
