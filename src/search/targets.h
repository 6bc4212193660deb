/* The segments that one request reads, each with the query as its index compiled it. */
#pragma once

#include "search/query.h"
#include "search/search.h"

typedef struct {
    const View *view;
    const Query *query;
    Scope scope;
    uint64_t doc_base; /* the documents of its index that come before it */
} Target;

/* In the order that breaks ties: by index, then by segment. */
typedef struct {
    Target *items;
    size_t count;
    View *const *views;
    size_t view_count;
    uint64_t live_docs;
    Arena *arena;   /* the request's */
    Arena *scratch; /* one segment's */
} Targets;

MUST_USE Error *targets_prepare(const SearchRequest *request, json_t *query, bool scored, Arena *arena,
                                Arena *scratch, Targets *targets);
/* The query's matcher, or NULL. It ends the previous one, and all else in `scratch`. */
Matcher *targets_open(const Targets *targets, size_t at);
