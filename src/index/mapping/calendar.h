/* The proleptic Gregorian calendar, and milliseconds since 1970 in it. */
#pragma once

#include "common/memory.h"

enum {
    SECOND_MS = 1000,
    MINUTE_MS = 60 * SECOND_MS,
    HOUR_MS = 60 * MINUTE_MS,
    DAY_MS = 24 * HOUR_MS,
    YEAR_MAX = 200000000, /* up to here, and as far back, milliseconds fit an int64_t with room to spare */
};

typedef enum {
    TIME_YEAR,
    TIME_MONTH, /* from 1 */
    TIME_DAY,   /* from 1 */
    TIME_HOUR,
    TIME_MINUTE,
    TIME_SECOND,
    TIME_MILLI,
    TIME_PART_COUNT,
} TimePart;

typedef struct {
    int64_t parts[TIME_PART_COUNT];
} CivilTime;

/* For a positive divisor. */
static inline int64_t floor_divide(int64_t value, int64_t divisor) {
    return value / divisor - (value % divisor < 0);
}
static inline int64_t floor_modulo(int64_t value, int64_t divisor) {
    return value % divisor + (value % divisor < 0 ? divisor : 0);
}

int calendar_month_length(int64_t year, int64_t month);
/* 0 is Monday. */
int calendar_weekday(int64_t ms);
/* False if there is no such time. */
bool calendar_to_ms(const CivilTime *time, int64_t *ms);
CivilTime calendar_from_ms(int64_t ms);
