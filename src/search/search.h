/* Runs OpenSearch's _search and _count over points in time. Any thread; nothing is shared or cached. */
#pragma once

#include <jansson.h>

#include "index/writer/view.h"

/* A search whose reply would be longer is refused. */
#define SEARCH_REPLY_MAX (256 * MIB)

/* `body` is the request, with the URL's parameters folded in; NULL stands for an empty one. There is one
 * view for each index searched, possibly none. Appends the whole JSON reply, or nothing. */
typedef struct {
    View *const *views;
    size_t view_count;
    json_t *body;
    bool total_hits_as_int;        /* rest_total_hits_as_int */
    int64_t now_ms;                /* the wall clock, for "now" in a range of dates; 0 refuses that */
    const struct Kernels *kernels; /* NULL for the fastest that this CPU has; the answer is the same */
} SearchRequest;

MUST_USE Error *search_run(const SearchRequest *request, Buffer *reply);
MUST_USE Error *search_count(const SearchRequest *request, Buffer *reply);
