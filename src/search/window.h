/* A run of a segment's documents, one bit each. */
#pragma once

#include "index/segment/deletes.h"
#include "search/kernels.h"

enum {
    WINDOW_DOCS = 8192,
    WINDOW_WORDS = WINDOW_DOCS / 64,
};

typedef struct {
    uint32_t base; /* a multiple of WINDOW_DOCS */
    uint32_t end;  /* past its last document; no bit from here on is set */
    uint32_t words;
    uint64_t bits[WINDOW_WORDS + 2]; /* those just past `words` are zero, as words are combined in pairs */
} Window;

/* The empty window that holds `doc`, in a segment of `docs` documents. */
void window_start(Window *window, uint32_t doc, uint32_t docs);
static inline void window_start_like(Window *window, const Window *model) {
    window_start(window, model->base, model->end);
}
void window_copy(Window *window, const Window *from);

static inline void window_set(Window *window, uint32_t doc) {
    window->bits[(doc - window->base) / 64] |= (uint64_t)1 << doc % 64;
}
/* From `from` to just before `to`, as far as that lies in the window. */
void window_set_range(Window *window, uint32_t from, uint32_t to);
/* The first set document from `doc` on, or UINT32_MAX. */
static inline uint32_t window_next(const Window *window, uint32_t doc) {
    if (doc >= window->end)
        return UINT32_MAX;
    uint32_t word = (doc - window->base) / 64;
    uint64_t bits = window->bits[word] & ~(uint64_t)0 << doc % 64;
    while (!bits && ++word < window->words)
        bits = window->bits[word];
    return bits ? window->base + word * 64 + (uint32_t)__builtin_ctzll(bits) : UINT32_MAX;
}
static inline bool window_is_empty(const Window *window) {
    return window_next(window, window->base) == UINT32_MAX;
}

void window_or(Window *window, const Window *other);
void window_and(Window *window, const Window *other);
void window_and_not(Window *window, const Window *other);
void window_drop_deleted(Window *window, const Deletes *deletes);

static inline uint32_t window_count(const Window *window, const Kernels *kernels) {
    return kernels->count_bits(window->bits, window->words);
}
/* Lists set documents from the word `*word` on, `most` (64 or more) at most, and moves `*word` past them.
 * Returns 0 only at the end. */
static inline size_t window_list(const Window *window, const Kernels *kernels, uint32_t *word, uint32_t *docs,
                                 size_t most) {
    return kernels->list_bits(window->bits, window->words, word, window->base, docs, most);
}

/* Lists the places of those in a batch of documents that are to stay, and returns their number. */
typedef size_t BatchFilter(void *context, const uint32_t *docs, size_t count, uint32_t *places);
void window_keep(Window *window, const Kernels *kernels, BatchFilter *filter, void *context);
