/* Answers a corpus's requests the slow and obvious way, from the raw documents. All that it takes from
 * the index is which writes its segments hold, and in what order. */
#pragma once

#include "unit/search/corpus.h"

typedef struct {
    const char *name;
    VEC(const RawDocument *) documents; /* in index order, the deleted ones too */
} Reference;

Reference reference_open(const Corpus *corpus);
void reference_close(Reference *reference);

#define NO_MATCH (-1.0)
/* Each document's score, or NO_MATCH; the caller frees them. */
double *reference_scores(const Reference *reference, json_t *query, float boost);

/* The members "hits" and "aggregations" of the reply, less each bucket's "key_as_string". */
json_t *reference_reply(const Reference *references, size_t count, json_t *body);
