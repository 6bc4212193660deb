#include "common/arena.h"

/* Chunks double up to a size that malloc still serves from its heap, without page faults. */
enum {
    CHUNK_MIN = 2048,
    CHUNK_MAX = 96 * 1024
};

struct ArenaChunk {
    struct ArenaChunk *older;
    size_t size;
    uint8_t bytes[];
};

static void free_chunks(struct ArenaChunk *chunk) {
    while (chunk) {
        struct ArenaChunk *older = chunk->older;
        free(chunk);
        chunk = older;
    }
}

void arena_free(Arena *arena) {
    free_chunks(arena->chunks);
    *arena = (Arena){0};
}

void arena_reset(Arena *arena) {
    struct ArenaChunk *newest = arena->chunks;
    if (!newest)
        return;
    free_chunks(TAKE(newest->older));
    *arena = (Arena){newest, newest->bytes, newest->size, newest->size};
}

void arena_grow(Arena *arena, size_t size) {
    size_t usual = MIN(arena->size + CHUNK_MIN, (size_t)CHUNK_MAX);
    size = MAX(size, usual);
    struct ArenaChunk *chunk = xmalloc(sizeof *chunk + size);
    chunk->older = arena->chunks;
    chunk->size = size;
    *arena = (Arena){chunk, chunk->bytes, size, arena->size + size};
}

void *arena_calloc(Arena *arena, size_t count, size_t size) {
    ASSERT(size == 0 || count <= SIZE_MAX / 2 / size);
    return memset(arena_alloc(arena, count * size), 0, count * size);
}

Slice arena_copy(Arena *arena, Slice slice) {
    uint8_t *copy = arena_alloc(arena, slice.length + 1);
    if (slice.length)
        memcpy(copy, slice.data, slice.length);
    copy[slice.length] = 0;
    return slice_of(copy, slice.length);
}

char *arena_text(Arena *arena, const char *text) {
    return (char *)arena_copy(arena, slice_from_text(text)).data;
}
