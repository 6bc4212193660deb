/* Many small allocations that are freed together. Starts zeroed; one thread at a time. */
#pragma once

#include "common/bytes.h"

typedef struct {
    struct ArenaChunk *chunks;
    uint8_t *next;
    size_t left;
    size_t size; /* bytes taken from the heap */
} Arena;

void arena_free(Arena *arena);
#define AUTO_ARENA __attribute__((cleanup(arena_free))) Arena
/* Forgets every allocation but keeps the newest chunk for reuse. */
void arena_reset(Arena *arena);
void arena_grow(Arena *arena, size_t size);

/* Not zeroed; aligned to 8 bytes. */
static inline void *arena_alloc(Arena *arena, size_t size) {
    size = (size + 7) & ~(size_t)7;
    if (UNLIKELY(size >= arena->left))
        arena_grow(arena, size);
    void *memory = arena->next;
    arena->next += size;
    arena->left -= size;
    return memory;
}
void *arena_calloc(Arena *arena, size_t count, size_t size);
#define ARENA_NEW(arena, Type) ((Type *)arena_calloc(arena, 1, sizeof(Type)))
/* The copy is followed by a NUL byte. */
Slice arena_copy(Arena *arena, Slice slice);
char *arena_text(Arena *arena, const char *text);
