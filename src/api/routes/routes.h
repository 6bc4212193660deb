/* Every route of the API, in one table. */
#pragma once

#include "api/call.h"

typedef enum {
    BODY_NONE,
    BODY_OPTIONAL,  /* JSON that is read into a tree, and so has a lower limit */
    BODY_REQUIRED,  /* likewise */
    BODY_DOCUMENTS, /* required, and scanned in place */
} BodyRule;

typedef struct {
    unsigned methods;
    const char *path; /* literal segments, {index} or {repository}, and {name} */
    Handler *handler;
    BodyRule body;
    const char *params; /* with spaces between; besides COMMON_PARAMS */
} Route;

/* Of two paths that match, the earlier one counts. */
extern const Route ROUTES[];
extern const size_t ROUTE_COUNT;

/* Accepted everywhere. Only `pretty`, and `timeout` in a wait for health, have an effect. */
#define COMMON_PARAMS "pretty human error_trace timeout master_timeout cluster_manager_timeout"
/* OpenSearch has these and nrtd does not. They are refused by name, unless set to false. */
#define UNSUPPORTED_PARAMS                                                                                   \
    "filter_path source source_content_type pipeline require_alias scroll typed_keys stored_fields "         \
    "include_defaults search_pipeline include_named_queries_score suggest_field suggest_mode suggest_size "  \
    "suggest_text lang"
