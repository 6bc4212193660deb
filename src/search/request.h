/* The body of a _search, as far as it can be checked without a mapping. It borrows from the body. */
#pragma once

#include "search/aggregation.h"
#include "search/search.h"
#include "search/sort.h"
#include "search/source_filter.h"

enum {
    TRACK_NO_TOTAL = -1,
    TRACK_BY_DEFAULT = 10000,
};

typedef struct {
    json_t *query; /* or NULL */
    size_t from, size;
    Sort sort; /* without keys for the order by score */
    Aggregations aggregations;
    SourceFilter source;
    int64_t track_total_hits; /* how far to count */
    bool track_scores, version, seq_no_primary_term;
} SearchBody;

MUST_USE Error *search_body_parse(const SearchRequest *request, Arena *arena, SearchBody *body);
