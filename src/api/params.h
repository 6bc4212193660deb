/* A URL's query parameters. One thread.
 *
 * A getter that meets a bad value returns its fallback and keeps the error, so a handler reads all that
 * it needs and then calls params_check once. */
#pragma once

#include <jansson.h>

#include "common/arena.h"
#include "common/runtime.h"

typedef struct {
    const char *name, *value;
} Param;

typedef struct {
    Param *items;
    size_t count;
    Error *error;
} Params;

/* The names and values live in `arena`, and are UTF-8 without NUL bytes. */
MUST_USE Error *params_parse(Slice query, Arena *arena, Params *params);
/* Hands over the first bad value's error. */
MUST_USE Error *params_check(Params *params);

/* The last value given, or NULL. */
const char *param_text(const Params *params, const char *name);
/* "true", "false", or no value for true. */
bool param_flag(Params *params, const char *name, bool fallback);
int64_t param_number(Params *params, const char *name, int64_t least, int64_t most, int64_t fallback);
/* The value's place among `words`, which have spaces between. */
int param_choice(Params *params, const char *name, const char *words, int fallback);
/* Such as "30s" or "500ms". */
Millis param_duration(Params *params, const char *name, Millis fallback);
/* A new array of the strings between the commas, or NULL. */
json_t *param_list(const Params *params, const char *name);
/* What _source, _source_includes and _source_excludes say, as a new `_source` value, or NULL. */
json_t *param_source(const Params *params);
