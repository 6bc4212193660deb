#include "search/window.h"

_Static_assert(DELETES_PAGE_DOCS % WINDOW_DOCS == 0, "a window lies in one page of deletions");

/* Windows are combined two words at a time, which every 64-bit CPU can do. */
typedef uint64_t WordPair __attribute__((vector_size(16), aligned(8), may_alias));

void window_start(Window *window, uint32_t doc, uint32_t docs) {
    window->base = doc - doc % WINDOW_DOCS;
    window->end = window->base + MIN(docs - window->base, (uint32_t)WINDOW_DOCS);
    window->words = (window->end - window->base + 63) / 64;
    memset(window->bits, 0, (window->words + 2) * sizeof *window->bits);
}

void window_copy(Window *window, const Window *from) {
    memcpy(window, from, offsetof(Window, bits) + (from->words + 2) * sizeof *from->bits);
}

void window_set_range(Window *window, uint32_t from, uint32_t to) {
    from = MAX(from, window->base);
    to = MIN(to, window->end);
    if (from >= to)
        return;
    uint32_t first = (from - window->base) / 64, last = (to - 1 - window->base) / 64;
    uint64_t head = ~(uint64_t)0 << from % 64, tail = ~(uint64_t)0 >> (63 - (to - 1) % 64);
    if (first == last) {
        window->bits[first] |= head & tail;
        return;
    }
    window->bits[first] |= head;
    memset(window->bits + first + 1, 0xff, (last - first - 1) * sizeof *window->bits);
    window->bits[last] |= tail;
}

void window_or(Window *window, const Window *other) {
    for (uint32_t i = 0, words = window->words; i < words; i += 2)
        *(WordPair *)(window->bits + i) |= *(const WordPair *)(other->bits + i);
}

void window_and(Window *window, const Window *other) {
    for (uint32_t i = 0, words = window->words; i < words; i += 2)
        *(WordPair *)(window->bits + i) &= *(const WordPair *)(other->bits + i);
}

static void clear_words(Window *window, const uint64_t *bits) {
    for (uint32_t i = 0, words = window->words; i < words; i += 2)
        *(WordPair *)(window->bits + i) &= ~*(const WordPair *)(bits + i);
}

void window_and_not(Window *window, const Window *other) {
    clear_words(window, other->bits);
}

void window_drop_deleted(Window *window, const Deletes *deletes) {
    const DeletesPage *page = deletes ? deletes->pages[window->base / DELETES_PAGE_DOCS] : NULL;
    if (page)
        clear_words(window, page->words + window->base % DELETES_PAGE_DOCS / 64);
}

void window_keep(Window *window, const Kernels *kernels, BatchFilter *filter, void *context) {
    uint32_t docs[BATCH_ROOM], places[BATCH_ROOM];
    for (uint32_t word = 0; word < window->words;) {
        uint32_t first = word;
        size_t count = window_list(window, kernels, &word, docs, BATCH_MAX);
        if (!count)
            break;
        memset(window->bits + first, 0, (word - first) * sizeof *window->bits);
        size_t kept = filter(context, docs, count, places);
        for (size_t i = 0; i < kept; i++)
            window_set(window, docs[places[i]]);
    }
}
