/* One field of one segment. It lives as long as its segment; any thread. Its statistics count deleted
 * documents too, as Lucene's do. */
#pragma once

#include "index/mapping/mapping.h"
#include "index/segment/doc_set.h"

typedef struct SegmentField {
    Slice name;
    FieldShape shape;
    bool has_postings; /* text or keywords that are indexed */
    bool has_column;   /* keywords with doc_values; numbers that are indexed or have doc_values */
    uint32_t docs_with_value;
    uint32_t term_count; /* keywords have their terms if they have postings or a column */
    /* For BM25: the documents with at least one posting, and the sum of all postings' frequencies. A
     * keyword's frequency is always 1, and so is its length. */
    uint32_t docs_with_terms;
    uint64_t total_frequency;
} SegmentField;

/* NULL if no document has a value in it. */
const SegmentField *segment_field(const Segment *segment, Slice name);
/* In the order of their names. */
size_t segment_field_count(const Segment *segment);
const SegmentField *segment_field_at(const Segment *segment, size_t index);

/* What `exists` matches, for every shape: text without a token counts. Empty if the file is damaged. */
DocSet field_docs(const SegmentField *field);

/* Each document's number of tokens, as by norm_encode; four bytes can be read at any of them. NULL unless
 * the field is text with postings, and if the file is damaged. */
const uint8_t *field_norms(const SegmentField *field);

/* Lucene's one-byte lengths: exact up to 39, and from there rounded down to four significant bits. */
uint8_t norm_encode(uint32_t length);
uint32_t norm_decode(uint8_t norm);
