/* The innermost loops of a search, once for each set of vector instructions. All sets give the same
 * bits. Any thread. */
#pragma once

#include "index/segment/postings.h"

/* A kernel may read and write so many elements past the count of any array of documents, frequencies,
 * places or scores. What it reads there does not matter. */
enum {
    KERNEL_SLACK = 16
};

/* The most documents in a batch. An array for one has room for BATCH_ROOM. */
enum {
    BATCH_MAX = 256,
    BATCH_ROOM = BATCH_MAX + KERNEL_SLACK,
};

#define BM25_K1 1.2f
#define BM25_B 0.75f

/* BM25 for one term or phrase in one segment. See bm25.h. */
typedef struct {
    const uint8_t *norms;
    float average_length, weight;
    double grid;
} Scorer;

typedef struct Kernels {
    const char *name;
    uint32_t (*count_bits)(const uint64_t *words, uint32_t count);
    /* Lists base + the place of each set bit, in whole words from `*word` on for as long as they fit in
     * `most`, and moves `*word` past them. */
    size_t (*list_bits)(const uint64_t *words, uint32_t count, uint32_t *word, uint32_t base, uint32_t *docs,
                        size_t most);

    /* Both look up docs[from] to docs[to - 1], which lie in the range of the block that is entered. For
     * each that it has, they list the place in `docs` and the index in the block. */
    size_t (*locate_in_list)(const Postings *postings, const uint32_t *docs, uint32_t from, uint32_t to,
                             uint32_t *places, uint32_t *indexes);
    size_t (*locate_in_bitset)(const Postings *postings, const uint32_t *docs, uint32_t from, uint32_t to,
                               uint32_t *places, uint32_t *indexes);

    /* Both list the places of the elements that are at least `least`; the first adds `base` to them. */
    size_t (*select_frequencies)(const uint32_t *frequencies, size_t count, uint32_t least, uint32_t base,
                                 uint32_t *places);
    size_t (*select_scores)(const double *scores, size_t count, double least, uint32_t *places);

    /* Lists the values whose bit is set in `count` words, each lowered to `most` if it is above. */
    size_t (*select_values)(const uint32_t *values, const uint64_t *words, uint32_t count, uint32_t most,
                            uint32_t *selected);

    /* bm25_score of each document of a batch. */
    void (*score)(const Scorer *scorer, const uint32_t *docs, const uint32_t *frequencies, size_t count,
                  double *scores);
    /* The highest bm25_saturation that each of the impacts allows. */
    void (*peaks)(const Impacts *impacts, size_t count, float average_length, float *peaks);
    /* A bit for each pair whose saturation is at least `least`. */
    unsigned (*reaching_pairs)(const Impacts *impacts, float average_length, float least);
} Kernels;

const Kernels *kernels_best(void);
/* The sets that this CPU can run, from the portable one at 0; then NULL. */
const Kernels *kernels_at(size_t level);
