/* Which parts of a document's source a reply shows: a request's `_source`. Immutable; any thread. */
#pragma once

#include <jansson.h>

#include "common/arena.h"
#include "common/error.h"

enum {
    SOURCE_PATTERNS_MAX = 1024, /* in each of the two lists */
    SOURCE_PATTERN_LENGTH_MAX = 1024,
};

/* Dotted paths, in which `*` stands for any run of characters. */
typedef struct {
    const Slice *items;
    size_t count;
} SourcePatterns;

/* Zeroed, it shows the whole source. */
typedef struct {
    bool disabled; /* the reply has no `_source` at all */
    SourcePatterns includes, excludes;
} SourceFilter;

/* `json` is a boolean, a pattern, an array of patterns, or {"includes":...,"excludes":...}; NULL stands
 * for true. The patterns are copied into `arena`. */
MUST_USE Error *source_filter_parse(const json_t *json, Arena *arena, SourceFilter *filter);
/* Appends what the patterns leave of `source`, a JSON object. What is kept keeps its order and spelling. */
void source_filter_apply(const SourceFilter *filter, Slice source, Buffer *out);

static inline bool source_filter_keeps_all(const SourceFilter *filter) {
    return !filter->disabled && !filter->includes.count && !filter->excludes.count;
}
