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
} Version;

typedef struct {
    uint64_t id;
    char name[16];
    bool deleted;
    uint64_t next_seq_no;
    VEC(Version) versions[KEYS];
} ModelIndex;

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
/* The document as of a position: NULL if it had never been written. */
const Version *model_version(const ModelIndex *index, unsigned key, Position position);
/* A client has been told that the write of this value was never logged. */
void model_rule_out(Model *model, uint64_t value);
