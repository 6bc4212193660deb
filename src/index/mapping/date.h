/* A date field's `format`: named formats and patterns, joined by "||" and tried in turn. Dates are
 * milliseconds since 1970. Errors are ERROR_ILLEGAL_ARGUMENT. Any thread. */
#pragma once

#include "index/mapping/date_pattern.h"

#define DATE_FORMAT_DEFAULT "strict_date_optional_time||epoch_millis"

enum {
    DATE_FORMAT_LENGTH_MAX = 1024
};

/* The other functions take only formats that passed this. */
MUST_USE Error *date_format_check(Slice format);

bool date_try_parse(const char *format, Slice text, DateDefaults defaults, int64_t *ms);
MUST_USE Error *date_parse(const char *format, Slice text, DateDefaults defaults, int64_t *ms);
/* In the first of the formats. Not escaped for JSON. */
void date_print(const char *format, int64_t ms, Buffer *out);

/* Also takes date math: "now-1d/d", "2024-05-01||+1M". If `now_ms` is 0, "now" is refused. */
MUST_USE Error *date_parse_math(const char *format, Slice text, DateDefaults defaults, int64_t now_ms,
                                int64_t *ms);
