/* Numbers and booleans as text, and the sortable int64_t that stand for them. Errors are
 * ERROR_ILLEGAL_ARGUMENT, in OpenSearch's words. */
#pragma once

#include "index/mapping/mapping.h"

/* A decimal number, cut toward zero without going through a double. */
typedef struct {
    int64_t whole;
    int rest; /* the sign of what was cut off */
} Truncated;

static inline bool type_is_integer(FieldType type) {
    return type >= FIELD_LONG && type <= FIELD_BYTE;
}
static inline bool type_is_floating(FieldType type) {
    return type >= FIELD_DOUBLE && type <= FIELD_HALF_FLOAT;
}

/* Whether the text is a decimal number, and if so whether it has neither a point nor an exponent. */
bool number_is_decimal(Slice text, bool *integral);
/* Checked against the range of an integer type. */
MUST_USE Error *number_parse_integer(FieldType type, Slice text, Truncated *number);
/* Finite in a floating type. A half_float is rounded to a float only; number_encode does the rest. */
MUST_USE Error *number_parse_floating(FieldType type, Slice text, double *value);
MUST_USE Error *number_parse_boolean(Slice text, bool *value);

/* Rounds to a floating type. A half_float is stored as the float of the same value. */
int64_t number_encode(FieldType type, double value);
double number_decode(FieldType type, int64_t stored);
