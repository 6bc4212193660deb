/* The documents of a segment that have a value in one field, read in place. A plain value that lives as
 * long as its segment; any thread. All zeros is the empty set. */
#pragma once

#include "index/segment/segment.h"

typedef struct {
    uint32_t docs;  /* in the segment */
    uint32_t count; /* in the set; if that is all of them, there is nothing more */
    /* Private: a bit for each document and the count before each word, or else a list. */
    const uint64_t *words;
    const uint32_t *ranks, *list;
} DocSet;

static inline bool doc_set_is_full(const DocSet *set) {
    return set->count == set->docs && set->count > 0;
}
/* How many members lie before `doc`, which may be any number. */
uint32_t doc_set_rank(const DocSet *set, uint32_t doc);
/* The same for a member, and NO_DOC for any other document. */
uint32_t doc_set_index(const DocSet *set, uint32_t doc);
/* The first member from `doc` on, or NO_DOC. */
uint32_t doc_set_next(const DocSet *set, uint32_t doc);
/* Sets the members' bits in `count` words, of which the first stands for documents from 64 * `first`. */
void doc_set_fill(const DocSet *set, uint32_t first, uint32_t count, uint64_t *words);
