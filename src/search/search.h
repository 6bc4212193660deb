/* Runs OpenSearch's _search and _count over points in time. Any thread; nothing is shared or cached. */
#pragma once

#include <jansson.h>

#include "index/writer/view.h"

/* `body` is the request, with the URL's parameters folded in; NULL stands for an empty one. There is one
 * view for each index searched, possibly none. Appends the whole JSON reply, or nothing. */
typedef struct {
    View *const *views;
    size_t view_count;
    json_t *body;
    bool total_hits_as_int; /* rest_total_hits_as_int */
} SearchRequest;

MUST_USE Error *search_run(const SearchRequest *request, Buffer *reply);
MUST_USE Error *search_count(const SearchRequest *request, Buffer *reply);
