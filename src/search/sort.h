/* A request's `sort`, and the search for the first hits in its order. */
#pragma once

#include "search/hits.h"
#include "search/targets.h"

enum {
    SORT_KEYS_MAX = 32
};

typedef struct {
    enum {
        SORT_BY_FIELD,
        SORT_BY_SCORE,
        SORT_BY_DOC,
    } kind;
    const char *name;
    bool descending;
    bool takes_highest;    /* of a document's several values */
    bool missing_first;    /* where documents without a value go... */
    Slice missing;         /* ...unless this has `data`: then it is their value */
    const Field *unmapped; /* stands in where the field is not mapped; or NULL */
} SortKey;

typedef struct {
    SortKey *keys;
    size_t count;
} Sort;

/* Borrows from `json`. The usual order, by falling score alone, yields no keys. */
MUST_USE Error *sort_parse(json_t *json, Arena *arena, Sort *sort);
bool sort_needs_scores(const Sort *sort);
static inline bool sort_leads_by_score(const Sort *sort) {
    return sort->count && sort->keys[0].kind == SORT_BY_SCORE && sort->keys[0].descending;
}

/* Checks the keys against the mappings, and sets the items of `hits`: `wanted` at most. */
MUST_USE Error *sort_find_hits(const Sort *sort, const Targets *targets, size_t wanted, bool track_scores,
                               Hits *hits);
