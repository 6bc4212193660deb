#include "search/bm25.h"

const FieldScoring *field_scoring(const View *view, const Field *field, Arena *arena, FieldScoring **known) {
    for (const FieldScoring *scoring = *known; scoring; scoring = scoring->next)
        if (scoring->field == field)
            return scoring;
    FieldScoring *scoring = arena_alloc(arena, sizeof *scoring);
    *scoring =
        (FieldScoring){field, arena_alloc(arena, view->leaf_count * sizeof(SegmentField *)), .next = *known};
    Slice name = slice_from_text(field->name);
    uint64_t total_length = 0;
    for (size_t i = 0; i < view->leaf_count; i++) {
        const SegmentField *part = segment_field(view->leaves[i].segment, name);
        scoring->in_leaf[i] = part && part->has_postings && part->shape == field->shape ? part : NULL;
        if (scoring->in_leaf[i]) {
            scoring->docs += part->docs_with_terms;
            total_length += part->total_frequency;
        }
    }
    scoring->average_length = scoring->docs ? (float)((double)total_length / (double)scoring->docs) : 1;
    return *known = scoring;
}

TermScoring term_scoring(const View *view, const FieldScoring *field, Slice term, Arena *arena) {
    TermScoring scoring = {arena_alloc(arena, view->leaf_count * sizeof(TermInfo))};
    for (size_t i = 0; view->leaf_count > 1 && i < view->leaf_count; i++)
        if (field->in_leaf[i])
            terms_prefetch(field->in_leaf[i], term);
    for (size_t i = 0; i < view->leaf_count; i++) {
        if (!field->in_leaf[i] || !terms_find(field->in_leaf[i], term, &scoring.in_leaf[i]))
            scoring.in_leaf[i].doc_count = 0;
        scoring.docs += scoring.in_leaf[i].doc_count;
    }
    return scoring;
}

/* The C library picks its logarithm by CPU, and they differ in the last bit. This series of atanh, for
 * x >= 1, is as precise and the same everywhere. */
static double logarithm(double x) {
    int exponent;
    double mantissa = frexp(x, &exponent);
    if (mantissa < M_SQRT1_2) {
        mantissa *= 2;
        exponent--;
    }
    double ratio = (mantissa - 1) / (mantissa + 1), sum = 0;
    for (int power = 23; power > 0; power -= 2)
        sum = sum * ratio * ratio + 1.0 / power;
    return 2 * ratio * sum + exponent * M_LN2;
}

float bm25_idf(const FieldScoring *field, const TermScoring *term) {
    uint64_t without = field->docs - MIN(term->docs, field->docs);
    return (float)logarithm(1 + ((double)without + 0.5) / ((double)term->docs + 0.5));
}
