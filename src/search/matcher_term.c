#include "search/matcher_bool.h"
#include "search/matcher_field.h"
#include "search/term_reader.h"

typedef struct {
    Matcher matcher;
    Scorer scorer;
    TermReader reader;
} TermMatcher;

static uint32_t term_next(Matcher *matcher, uint32_t doc) {
    return term_reader_next(&((TermMatcher *)matcher)->reader, doc);
}

static void term_fill(Matcher *matcher, Window *window) {
    term_reader_fill(&((TermMatcher *)matcher)->reader, window);
}

static void term_mask(Matcher *matcher, Window *window) {
    term_reader_mask(&((TermMatcher *)matcher)->reader, window);
}

static size_t term_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                         double *scores) {
    TermMatcher *term = (TermMatcher *)matcher;
    if (!scores)
        return term_reader_locate(&term->reader, docs, count, found, NULL);
    PostingBatch batch;
    term_reader_locate(&term->reader, docs, count, found, &batch);
    matcher->scope->kernels->score(&term->scorer, batch.docs, batch.frequencies, batch.count, scores);
    return batch.count;
}

static double term_bound(Matcher *matcher, uint32_t from, uint32_t to) {
    TermMatcher *term = (TermMatcher *)matcher;
    double bound = bm25_score(&term->scorer, term_reader_peak(&term->reader, from, to));
    return MIN(bound, matcher->max_score);
}

static bool term_stretch(Matcher *matcher, uint32_t from, double need, Stretch *stretch) {
    TermMatcher *term = (TermMatcher *)matcher;
    float peak =
        term_reader_find_stretch(&term->reader, from, bm25_least_saturation(&term->scorer, need), stretch);
    if (peak < 0)
        return false;
    stretch->bound = bm25_score(&term->scorer, peak);
    return true;
}

static size_t term_scan(Matcher *matcher, StretchQueue *queue, uint32_t *docs, double *scores) {
    TermMatcher *term = (TermMatcher *)matcher;
    PostingBatch batch;
    term_reader_scan(&term->reader, &term->scorer, queue, &batch, scores);
    memcpy(docs, batch.docs, batch.count * sizeof *docs);
    return batch.count;
}

Matcher *matcher_term(const Scope *scope, const SegmentField *field, const TermInfo *info, float weight,
                      float average_length) {
    static const MatcherOps scored_ops = {term_next,  term_fill,    term_mask, term_probe,
                                          term_bound, term_stretch, term_scan};
    static const MatcherOps constant_ops = {term_next, term_fill, term_mask, term_probe, .is_constant = true};
    if (!info->doc_count)
        return NULL;
    bool is_scored = weight > 0 && field->shape == SHAPE_TEXT;
    TermMatcher *term = arena_alloc(scope->arena, sizeof *term);
    term->scorer = (Scorer){is_scored ? field_norms(field) : NULL, average_length, weight, scope->grid};
    term_reader_open(&term->reader, scope, field, info, average_length);
    if (!term->reader.postings.block_count || (is_scored && !term->scorer.norms))
        return NULL;
    float peak = is_scored ? term_reader_top_peak(&term->reader) : bm25_saturation(1, 1, average_length);
    term->matcher = (Matcher){is_scored ? &scored_ops : &constant_ops, scope, info->doc_count,
                              info->doc_count, bm25_score(&term->scorer, peak)};
    return &term->matcher;
}

static void add_to_bitset(TermUnion *terms, const TermInfo *info) {
    Postings postings;
    postings_open(&postings, terms->field, info);
    uint32_t segment_docs = terms->scope->docs;
    for (uint32_t block = 0; block < postings.block_count; block++) {
        postings_enter(&postings, block);
        for (const uint32_t *at = postings_docs(&postings); *at < segment_docs; at++)
            terms->words[*at / 64] |= (uint64_t)1 << *at % 64;
    }
}

void term_union_add(TermUnion *terms, const TermInfo *info) {
    if (terms->count < COUNT_OF(terms->first)) {
        terms->first[terms->count++] = *info;
        return;
    }
    if (!terms->words) {
        terms->words =
            arena_calloc(terms->scope->arena, (terms->scope->docs + 63) / 64, sizeof *terms->words);
        for (size_t i = 0; i < terms->count; i++)
            add_to_bitset(terms, &terms->first[i]);
    }
    add_to_bitset(terms, info);
}

Matcher *term_union_finish(TermUnion *terms, float score) {
    if (terms->words)
        return matcher_bitset(terms->scope, terms->words, score);
    Matcher *clauses[COUNT_OF(terms->first)];
    for (size_t i = 0; i < terms->count; i++)
        clauses[i] = matcher_term(terms->scope, terms->field, &terms->first[i], 0, 1);
    return matcher_constant(matcher_disjunction(terms->scope, (Matchers){clauses, terms->count}, 1), score);
}
