/* Reads a request's JSON through Jansson. Documents have a scanner of their own. */
#pragma once

#include <jansson.h>

#include "common/bytes.h"
#include "common/error.h"

DEFINE_CLEANUP(json_t, json_decref)

/* Exactly one object, without repeated keys. An ERROR_JSON names the cause, the line and the column. */
MUST_USE Error *json_read_object(Slice text, json_t **object);
static inline Slice json_slice(const json_t *string) {
    return slice_of(json_string_value(string), json_string_length(string));
}
