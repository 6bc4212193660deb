#include "index/writer/generation.h"

enum {
    CHUNK_WORK = 64 * 1024,
    OPERATION_WORK = 64, /* what an operation costs apart from its bytes */
    MAP_SLOT_SIZE = 24,
};

void chunk_release(Chunk *chunk) {
    if (!chunk->batch)
        return;
    batch_unref(TAKE(chunk->batch));
    mapping_unref(TAKE(chunk->mapping));
}

void builder_release(Builder *builder) {
    if (builder->inverter)
        segment_builder_free(TAKE(builder->inverter));
    dictionary_unref(TAKE(builder->dictionary));
    VEC_EACH (mapping, builder->mappings)
        mapping_unref(*mapping);
    VEC_FREE(builder->mappings);
}

static void builder_free(Builder *builder) {
    ASSERT(!builder->busy);
    builder_release(builder);
    if (builder->part)
        part_free(builder->part);
    VEC_FREE(builder->chunks);
    free(builder);
}

void generation_free(Generation *generation) {
    VEC_EACH (chunk, generation->queue)
        chunk_release(chunk);
    VEC_EACH (builder, generation->builders)
        builder_free(*builder);
    VEC_FREE(generation->queue);
    VEC_FREE(generation->builders);
    VEC_FREE(generation->stale);
    VEC_FREE(generation->replaced);
    VEC_FREE(generation->deletes);
    map_free(&generation->latest);
    arena_free(&generation->arena);
    free(generation->cursor);
    free(generation);
}

static void record(Generation *generation, const Operation *operation, int64_t time_ms, Version *version) {
    *version = (Version){.id = arena_copy(&generation->arena, operation->id),
                         .stamp = operation->stamp,
                         .time_ms = time_ms,
                         .is_delete = operation->is_delete};
    if (operation->is_delete)
        VEC_PUSH(generation->deletes, version);
    else
        version->source = arena_copy(&generation->arena, operation->source);

    /* Only an id's first operation can meet a document from before the generation. */
    Version *earlier = map_get(&generation->latest, version->id);
    if (!earlier && !operation->is_new)
        VEC_PUSH(generation->stale, version);
    if (earlier)
        earlier->replaced = true;
    if (earlier && !earlier->is_delete)
        VEC_PUSH(generation->replaced, earlier);
    map_put(&generation->latest, version->id, version);
}

/* Records operations from `first` on, until they make a chunk. Returns how many. */
static size_t add_chunk(Generation *generation, Batch *batch, Mapping *mapping, size_t first) {
    Chunk chunk = {batch_ref(batch), mapping_ref(mapping), batch->operations.items + first};
    for (; first + chunk.count < batch->operations.count && chunk.work < CHUNK_WORK; chunk.count++) {
        const Operation *operation = &chunk.operations[chunk.count];
        chunk.work += OPERATION_WORK + operation->id.length + operation->source.length;
    }
    chunk.versions = arena_alloc(&generation->arena, chunk.count * sizeof(Version));
    for (size_t i = 0; i < chunk.count; i++)
        record(generation, &chunk.operations[i], batch->time_ms, &chunk.versions[i]);
    /* The batch lives until its last chunk is done. */
    if (first + chunk.count == batch->operations.count)
        chunk.memory = sizeof *batch + batch->arena.size + batch->operations.capacity * sizeof(Operation);
    generation->queued_work += chunk.work;
    generation->batch_memory += chunk.memory;
    VEC_PUSH(generation->queue, chunk);
    return chunk.count;
}

void generation_add(Generation *generation, Batch *batch, Mapping *mapping) {
    ASSERT(!generation->sealed);
    for (size_t at = 0; at < batch->operations.count;)
        at += add_chunk(generation, batch, mapping, at);
}

bool generation_is_empty(const Generation *generation) {
    return generation->latest.count == 0;
}

bool generation_is_built(const Generation *generation) {
    VEC_EACH (builder, generation->builders)
        if (!(*builder)->finished)
            return false;
    return generation->sealed && generation->queue.count == 0;
}

bool generation_is_busy(const Generation *generation) {
    VEC_EACH (builder, generation->builders)
        if ((*builder)->busy)
            return true;
    return generation->resolving;
}

size_t generation_memory(const Generation *generation) {
    size_t listed = generation->stale.capacity + generation->replaced.capacity + generation->deletes.capacity;
    size_t memory = generation->arena.size + generation->latest.capacity * MAP_SLOT_SIZE +
                    listed * sizeof(Version *) + generation->queue.capacity * sizeof(Chunk) +
                    generation->batch_memory;
    VEC_EACH (builder, generation->builders)
        memory += (*builder)->memory;
    return memory;
}
