/* BM25 as Lucene 8 computes it, operation for operation, in floats:
 *
 *     saturation = frequency * (1 / (k1 * ((1 - b) + b * length / average length)))
 *     score = weight - weight / (1 + saturation)
 *
 * Each step is monotone, so a bound on the saturation gives an exact bound on the score. */
#pragma once

#include <math.h>

#include "index/writer/view.h"
#include "search/matcher.h"

static inline float bm25_saturation(float frequency, float length, float average_length) {
    return frequency * (1 / (BM25_K1 * ((1 - BM25_B) + BM25_B * length / average_length)));
}

static inline double bm25_score(const Scorer *scorer, float saturation) {
    return score_snap(scorer->weight - scorer->weight / (1 + saturation), scorer->grid);
}

/* No lower saturation scores `need`. The margin covers every rounding on the way. */
static inline float bm25_least_saturation(const Scorer *scorer, double need) {
    double share = (need - scorer->grid * 0x1p-52) / scorer->weight - 0x1p-20;
    if (!(share > 0) || scorer->weight < 0x1p-100F)
        return 0;
    return share < 1 ? (float)(share / (1 - share)) : INFINITY;
}

/* A field in every segment of an index, and its statistics, which count deleted documents too. */
typedef struct FieldScoring {
    const Field *field;
    const SegmentField **in_leaf; /* NULL where it has no postings */
    uint64_t docs;
    float average_length;
    struct FieldScoring *next;
} FieldScoring;

/* Looks in the list `*known` first, and adds to it. */
const FieldScoring *field_scoring(const View *view, const Field *field, Arena *arena, FieldScoring **known);

/* A term in every segment of an index. */
typedef struct {
    TermInfo *in_leaf; /* `doc_count` is 0 where it is absent */
    uint64_t docs;
} TermScoring;

TermScoring term_scoring(const View *view, const FieldScoring *field, Slice term, Arena *arena);
float bm25_idf(const FieldScoring *field, const TermScoring *term);
