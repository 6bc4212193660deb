/* Sorting within one segment, where every key is an int64_t, its rank, and lower ranks come first. */
#pragma once

#include "index/segment/column.h"
#include "search/sort.h"

/* The ranks of documents without a value, unless the request gives them one. */
#define RANK_FIRST INT64_MIN
#define RANK_LAST INT64_MAX

/* A keyword's rank leaves gaps below it, for the words of a request or of another segment. */
enum {
    RANKS_PER_ORDINAL = 4
};
static inline int64_t ordinal_rank(int64_t ordinal) {
    return ordinal * RANKS_PER_ORDINAL + RANKS_PER_ORDINAL - 1;
}

typedef struct {
    const SortKey *key;
    int64_t flip; /* all ones where the order descends: a rank is its value ^ flip */
    bool is_keyword, has_column;
    Column column;
    int64_t missing; /* a rank */
} RankSource;

/* A row is a rank for each key, and then the document and its score, which break ties. */
static inline int64_t row_tail(uint32_t doc, float score) {
    return (int64_t)((uint64_t)doc << 32 | load_u32(&score));
}
static inline uint32_t tail_doc(int64_t tail) {
    return (uint32_t)((uint64_t)tail >> 32);
}
/* Scores are never negative, so their bits sort as they do. */
static inline float score_from_bits(int64_t bits) {
    float score;
    memcpy(&score, &bits, sizeof score);
    return score;
}

typedef struct {
    Matcher *matcher;
    const RankSource *sources;
    size_t key_count;
    uint64_t doc_base;
    bool is_scored;
    const int64_t *bar; /* a row that every result must precede, or NULL */
    int64_t *rows;      /* with room for `wanted`, one or more */
    size_t count, wanted;
} SegmentSort;

/* Fills `rows` with the first of the live matches, in no order. */
void segment_sort_run(SegmentSort *sort);
