/* The operations between two refreshes or spills: their version map, and the builders that turn them into
 * segments. A generation is open, then sealed, then built, then resolved (resolve.h) and freed. */
#pragma once

#include "common/map.h"
#include "index/segment/builder.h"
#include "index/writer/state.h"

typedef struct Builder Builder;

/* One operation, copied out of its batch so that the batch can go once it has been inverted. */
typedef struct {
    Slice id, source;
    Stamp stamp;
    int64_t time_ms;
    Builder *builder; /* this and `doc` belong to the jobs until the generation is built */
    uint32_t doc;
    bool is_delete;
    bool replaced; /* by a later operation of the generation */
} Version;

typedef VEC(Version *) Versions;

/* A run of one batch's operations, as the unit in which work is handed out. */
typedef struct {
    Batch *batch;
    Mapping *mapping; /* to parse with, where an operation has no document */
    const Operation *operations;
    Version *versions;
    size_t count;
    size_t work;   /* roughly, the bytes to invert */
    size_t memory; /* its share of the batch */
} Chunk;

typedef VEC(Chunk) Chunks;

typedef struct Generation {
    Arena arena;       /* the versions, with their ids and sources */
    Map latest;        /* id -> Version */
    Versions stale;    /* of ids that may have a live document in an earlier generation's segment */
    Versions replaced; /* documents that a later operation of this generation replaced or deleted */
    Versions deletes;

    Chunks queue; /* that no builder has taken */
    size_t queued_work, batch_memory;
    VEC(Builder *) builders;

    bool sealed, resolving;
    bool ends_in_cut; /* with these three */
    Position position;
    uint64_t next_seq_no;
    char *cursor;
} Generation;

/* While it is busy, its job owns all that follows `busy`. */
struct Builder {
    Writer *writer;
    Generation *generation;
    size_t memory;
    bool finished;
    Part *part; /* what it has written, if it had any document */
    bool busy;

    Chunks chunks;
    bool finishing;
    char name[FILE_NAME_MAX];
    Dictionary *dictionary;
    SegmentBuilder *inverter;
    VEC(Mapping *) mappings; /* that the inverter borrows */
    File *file;
    Error *error;
};

/* No job may be at work on it. */
void generation_free(Generation *generation);
void generation_add(Generation *generation, Batch *batch, Mapping *mapping);
bool generation_is_empty(const Generation *generation);
bool generation_is_built(const Generation *generation);
/* Whether a job is at work on it. */
bool generation_is_busy(const Generation *generation);
size_t generation_memory(const Generation *generation);

/* Drops the chunk's references, once. Any thread. */
void chunk_release(Chunk *chunk);
/* Frees the inverter and what it borrows. By whoever owns them. */
void builder_release(Builder *builder);
