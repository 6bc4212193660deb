/* JSON in tests is written with ' for ", to be readable. */
#pragma once

#include "common/arena.h"
#include "index/mapping/mapping.h"
#include "unit/support.h"

/* Valid until the eighth call after it. */
static inline const char *quoted_text(const char *text) {
    static char copies[8][2048];
    static unsigned calls;
    char *copy = copies[calls++ % COUNT_OF(copies)];
    ASSERT(strlen(text) < sizeof copies[0]);
    for (size_t i = 0; i <= strlen(text); i++)
        copy[i] = (char)(text[i] == '\'' ? '"' : text[i]);
    return copy;
}

static inline Slice quoted(const char *text) {
    return slice_from_text(quoted_text(text));
}

static inline Mapping *mapping_of(const char *json) {
    Mapping *mapping = NULL;
    ASSERT_OK(mapping_parse(quoted(json), &mapping));
    return mapping;
}

#define EXPECT_TEXT(actual, expected)                                                                        \
    do {                                                                                                     \
        const char *actual_ = (actual), *expected_ = (expected);                                             \
        cr_expect_str_eq(actual_, expected_, "got %s, not %s", actual_, expected_);                          \
    } while (0)
