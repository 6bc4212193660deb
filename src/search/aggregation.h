/* Summaries of all the documents that match. To add a type, write an AggregationType and list it in
 * aggregation.c. */
#pragma once

#include "search/targets.h"

enum {
    AGGREGATIONS_MAX = 256,
    AGGREGATION_BUCKETS_MAX = 65535, /* in one reply */
    /* Distinct values that a request counts: one that is in several segments, once for each. */
    AGGREGATION_VALUES_MAX = 4 << 20,
};

/* What a request's aggregations have used of the limits above. */
typedef struct {
    size_t buckets, values;
} AggregationBudget;

/* The head of a type's own struct, which holds its parameters and what it has collected. */
typedef struct Aggregation {
    const struct AggregationType *type;
    const char *name;
    const json_t *meta;
} Aggregation;

typedef struct AggregationType {
    const char *name;
    /* Allocates from `arena` alone, as `release` is not called before `bind`. */
    Error *(*parse)(json_t *body, Arena *arena, Aggregation **aggregation);
    /* Checks it against the mappings. */
    Error *(*bind)(Aggregation *aggregation, const Targets *targets, AggregationBudget *budget);
    /* For each segment: `open`, then `collect` with windows of live matches, then `close`. */
    void (*open)(Aggregation *aggregation, const Target *target);
    void (*collect)(Aggregation *aggregation, const Window *window);
    Error *(*close)(Aggregation *aggregation);
    /* Appends the members of its result. */
    Error *(*write)(Aggregation *aggregation, Buffer *out);
    void (*release)(Aggregation *aggregation);
} AggregationType;

extern const AggregationType TERMS_AGGREGATION;

typedef struct {
    Aggregation **items;
    size_t count;
} Aggregations;

/* They borrow from `json`. */
MUST_USE Error *aggregations_parse(json_t *json, Arena *arena, Aggregations *aggregations);
/* Once. Appends the object of results; nothing if there is no aggregation or no index. */
MUST_USE Error *aggregations_run(const Aggregations *aggregations, const Targets *targets, Buffer *out);
