/* Java's date patterns, such as yyyy-MM-dd['T'HH:mm], in English and without named time zones. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

typedef struct {
    bool round_up;   /* a time of day that is left out takes its highest values */
    int32_t zone_ms; /* the offset from UTC of a date that names none */
} DateDefaults;

/* Checks a user's pattern. The other functions take only checked ones and the named formats' own, which
 * have two more letters: "f" for a point and 1 to 9 digits, and "o" for an offset in any spelling. */
MUST_USE Error *date_pattern_check(Slice pattern);
/* If `lenient`, numbers need no leading zeros. */
bool date_pattern_parse(Slice pattern, bool lenient, Slice text, DateDefaults defaults, int64_t *ms);
/* In UTC. */
void date_pattern_print(Slice pattern, int64_t ms, Buffer *out);

/* "Z", "UTC", "GMT", or an offset: +01, +0100 or +01:00. */
bool date_zone_parse(Slice text, int32_t *zone_ms);
