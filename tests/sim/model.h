/* What the cluster must be true to: one log, of every record that any node has ever taken for
 * acknowledged, and the documents that follow from it. Checked after each step of each node. */
#pragma once

#include "cluster/internal.h"
#include "sim/world.h"

enum {
    KEYS = 10
}; /* documents have the ids "0" to "9" */

/* One state of one document. */
typedef struct {
    Position position;
    Stamp stamp;
    bool live;
    uint64_t value; /* the source's "value", which is unique to the write */
    uint64_t source_checksum;
    bool brought_back; /* by a rollback or a restore, not by a write */
} Version;

/* The rest of an index's state, after one of its records. */
typedef struct {
    Position position;
    uint64_t next_seq_no;
    uint64_t mapping; /* its checksum */
    char cursor[24];
    bool defines_only, sets_cursor;
} Mark;

typedef struct {
    uint64_t id;
    char name[16];
    bool deleted;
    VEC(Mark) marks;
    VEC(Version) versions[KEYS];
} ModelIndex;

/* A rollback or a restore. */
typedef struct {
    Position position; /* 0 if there has been none */
    const ModelIndex *index;
    CheckpointId from;
} Replaced;

typedef struct Model Model;
Model *model_new(World *world);
void model_free(Model *model);

/* Takes in what a node has come to know as acknowledged. */
void model_learn(Model *model, Machine *machine);
/* The same, and checks all that the node shows. */
void model_check(Model *model, Machine *machine);
/* The node is going down. */
void model_forget(Model *model, const Machine *machine);

/* A refresh has returned, from this node, for the index up to this position. */
void model_note_refresh(Model *model, const Machine *machine, uint64_t index_id, Position position);

Position model_end(const Model *model);
/* The index of this name, unless it has been deleted. */
const ModelIndex *model_index(const Model *model, const char *name);
const ModelIndex *model_index_by_id(const Model *model, uint64_t id);
/* The first, for a position before the index was created. */
const Mark *model_mark(const ModelIndex *index, Position position);
/* The last record up to a position that a checkpoint must have reached to show it; 0 if there is none. */
Position model_last_change(const ModelIndex *index, Position position);
const Replaced *model_last_replaced(const Model *model, bool by_rollback);
/* Checkpoints that have passed their checks, by contents_digest. NULL for any other. */
void model_note_contents(Model *model, uint64_t digest, const ModelIndex *index);
const ModelIndex *model_contents(const Model *model, uint64_t digest);
/* The document as of a position: NULL if it had never been written. */
const Version *model_version(const ModelIndex *index, unsigned key, Position position);
/* A client has been told that the write of this value was never logged. */
void model_rule_out(Model *model, uint64_t value);
