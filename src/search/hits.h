/* What a search found, ready to be shown. It lives in the request's arena. */
#pragma once

#include "common/bytes.h"

typedef struct {
    enum {
        SORT_VALUE_NULL,
        SORT_VALUE_INTEGER,
        SORT_VALUE_FLOAT,
        SORT_VALUE_DOUBLE,
        SORT_VALUE_TEXT,
    } kind;
    union {
        int64_t integer;
        double real;
        Slice text;
    };
} SortValue;

typedef struct {
    uint32_t target, doc;
    float score;           /* NaN if it was not asked for */
    const SortValue *sort; /* one for each key */
} Hit;

typedef struct {
    Hit *items; /* from the first in order, whatever the request's `from` */
    size_t count;
    float max_score; /* or NaN */
    uint64_t total;  /* beyond the request's track_total_hits, only a lower bound */
} Hits;
