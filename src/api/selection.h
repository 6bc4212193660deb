/* Which indices a path means: names, wildcards, exclusions and _all, under ignore_unavailable,
 * allow_no_indices and expand_wildcards. */
#pragma once

#include "api/call.h"

bool names_one_index(const char *expression);
/* Adds this node's views of them, each once, in the order of their names. */
MUST_USE Error *select_views(Call *call, Views *views);

typedef VEC(Request *) Requests;
void requests_free(Requests *requests);
#define AUTO_REQUESTS __attribute__((cleanup(requests_free))) Requests

/* Adds a request for each of them. */
MUST_USE Error *select_requests(Call *call, RequestKind kind, Requests *requests);
/* Runs them, and gives the first error, other than the absence of an index that may be absent. */
MUST_USE Error *run_selected(Call *call, Requests *requests);

static inline const char *view_name(const View *view) {
    return view->checkpoint->index.name;
}

/* Appears as an index's uuid. */
typedef struct {
    char text[23];
} IndexUuid;
IndexUuid index_uuid(const IndexDefinition *index);
