/* Matchers that read a field's postings or its column. */
#pragma once

#include "index/mapping/values.h"
#include "search/bm25.h"

/* A term's BM25, which for a keyword is the same in every document. A weight of 0 reads no norms. */
Matcher *matcher_term(const Scope *scope, const SegmentField *field, const TermInfo *info, float weight,
                      float average_length);

typedef struct {
    size_t term;     /* its place among the phrase's distinct terms */
    uint32_t offset; /* its position, less the first word's */
} PhraseWord;

typedef struct {
    const FieldScoring *field;
    TermScoring *terms;
    PhraseWord *words;
    size_t term_count, word_count;
    float weight;
} Phrase;

Matcher *matcher_phrase(const Scope *scope, const Phrase *phrase);

/* The documents with a value, or an ordinal, in one of the ranges. These ascend without overlapping, and
 * are borrowed. */
Matcher *matcher_column(const Scope *scope, const SegmentField *field, const ValueRange *ranges, size_t count,
                        float score);

/* Gathers the documents of any number of terms. Start it as {scope, field}. */
typedef struct {
    const Scope *scope;
    const SegmentField *field;
    size_t count;
    TermInfo first[8]; /* these few are read as the search goes; more go into `words` at once */
    uint64_t *words;
} TermUnion;

void term_union_add(TermUnion *terms, const TermInfo *info);
Matcher *term_union_finish(TermUnion *terms, float score);
