/* Reads single values of a request. As in OpenSearch, numbers and booleans may come as strings. `name` is
 * for the error. */
#pragma once

#include "common/arena.h"
#include "common/json_in.h"

MUST_USE Error *parameter_bool(const json_t *json, const char *name, bool *value);
MUST_USE Error *parameter_int(const json_t *json, const char *name, int64_t *value);
MUST_USE Error *parameter_double(const json_t *json, const char *name, double *value);
/* A string without NUL bytes, borrowed from `json`. */
MUST_USE Error *parameter_text(const json_t *json, const char *name, const char **value);
/* "asc" or "desc". */
MUST_USE Error *parameter_direction(const json_t *json, const char *name, bool *descending);
/* A string, a number or a boolean, spelled out; followed by a NUL byte. */
MUST_USE Error *parameter_scalar(const json_t *json, const char *name, Arena *arena, Slice *value);

/* Refuses anything but an object whose keys are all in `known`, which ends with NULL. `owner` starts the
 * error, as in "[match] query". */
MUST_USE Error *parameter_check_keys(const json_t *json, const char *owner, const char *const *known);
#define KEYS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Where one value may stand for an array of one. NULL stands for none. */
static inline size_t parameter_list_size(const json_t *json) {
    return json_is_array(json) ? json_array_size(json) : json != NULL;
}
static inline json_t *parameter_list_at(json_t *json, size_t at) {
    return json_is_array(json) ? json_array_get(json, at) : json;
}
