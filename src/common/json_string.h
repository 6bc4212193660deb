/* The inside of JSON strings, for the scanner and the writer. */
#pragma once

#include "common/bytes.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* The first quote, backslash, control character or byte beyond ASCII; `end` if there is none. */
static inline const uint8_t *json_string_skip_plain(const uint8_t *at, const uint8_t *end) {
#ifdef __SSE2__
    for (; end - at >= 16; at += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)at);
        __m128i marks = _mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')),
                                     _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\')));
        /* The comparison is signed, so it finds the bytes beyond ASCII too. */
        int found = _mm_movemask_epi8(_mm_or_si128(marks, _mm_cmplt_epi8(bytes, _mm_set1_epi8(' '))));
        if (found)
            return at + __builtin_ctz((unsigned)found);
    }
#endif
    while (at < end && *at >= ' ' && *at < 0x80 && *at != '"' && *at != '\\')
        at++;
    return at;
}

/* Checks a string from just after its opening quote. Returns NULL and leaves `*cursor` on the closing
 * quote, or returns what is wrong at `*cursor`. Sets `*escaped` if it meets an escape. */
const char *json_string_check(const uint8_t **cursor, const uint8_t *end, bool *escaped);
/* Undoes the escapes of checked content. `out` has room for as many bytes. Returns the new length. */
size_t json_string_unescape(Slice content, uint8_t *out);
