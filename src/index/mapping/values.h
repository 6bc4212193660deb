/* Between a query's or a response's values and the sortable int64_t that a SHAPE_NUMBER field stores.
 * Integers, dates (milliseconds) and booleans are stored as they are. Any thread.
 *
 * Values come as text: a JSON string's content, or the spelling of a number, `true` or `false`. Errors
 * are ERROR_QUERY. */
#pragma once

#include "index/mapping/mapping.h"

/* The stored values from `low` to `high`, both included. Nothing matches if low > high. */
typedef struct {
    int64_t low, high;
} ValueRange;

typedef struct {
    Slice text; /* `data` is NULL if the range is open on this side */
    bool inclusive;
} ValueBound;

/* What a query may say about its dates. NULL stands for all zeros. Other types ignore it. */
typedef struct {
    const char *format;    /* in place of the field's own */
    const char *time_zone; /* "Z", "UTC" or an offset such as "+01:00", for dates that name none */
    int64_t now_ms;        /* for "now" in date math; if 0, "now" is refused */
} DateOptions;

/* What a `term` query matches. For a number that is one value or none (1.5 against an integer type).
 * A date covers what it leaves unsaid, so "2024-05-01" is that whole day. */
MUST_USE Error *value_parse_term(const Field *field, Slice text, const DateOptions *options,
                                 ValueRange *range);
/* What a `range` query matches. A date's missing time is filled with its highest values for `lte` and
 * `gt`. A bound beyond the type's range is an error, as in OpenSearch. */
MUST_USE Error *value_parse_range(const Field *field, ValueBound lower, ValueBound upper,
                                  const DateOptions *options, ValueRange *range);
/* One stored value, converted as a document's would be: for a sort's `missing` and `search_after`. */
MUST_USE Error *value_parse(const Field *field, Slice text, int64_t *stored);

double value_to_double(const Field *field, int64_t stored);
/* A hit's "sort" value. */
void value_put_sort(Buffer *out, const Field *field, int64_t stored);
/* A bucket's "key". A float is widened to a double first, as in OpenSearch. */
void value_put_key(Buffer *out, const Field *field, int64_t stored);
/* Dates and booleans have a "key_as_string". */
bool value_has_key_string(const Field *field);
/* That JSON string, with its quotes. */
void value_put_key_string(Buffer *out, const Field *field, int64_t stored);

/* The stored form of a floating value, for all three floating types; infinities too. Every NaN aside,
 * order is kept, and -0.0 sorts below 0.0. */
int64_t value_from_double(const Field *field, double value);
