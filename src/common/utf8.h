/* UTF-8, one character at a time. */
#pragma once

#include "common/bytes.h"

/* The length of the well-formed character at `at`, which is before `end`, or 0 if there is none.
 * Overlong forms, surrogates and values above U+10FFFF are not well-formed. */
static inline unsigned utf8_check(const uint8_t *at, const uint8_t *end) {
    uint8_t lead = at[0];
    if (lead < 0x80)
        return 1;
    unsigned length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    if (lead < 0xc2 || lead > 0xf4 || (size_t)(end - at) < length)
        return 0;
    uint8_t low = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    uint8_t high = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    if (at[1] < low || at[1] > high)
        return 0;
    for (unsigned i = 2; i < length; i++)
        if ((at[i] & 0xc0) != 0x80)
            return 0;
    return length;
}

/* Reads one character and passes it. A byte that starts none reads as U+FFFD. */
static inline uint32_t utf8_read(const uint8_t **cursor, const uint8_t *end) {
    const uint8_t *at = *cursor;
    unsigned length = utf8_check(at, end);
    *cursor += length ? length : 1;
    if (length <= 1)
        return length ? at[0] : 0xfffd;
    uint32_t code = at[0] & (0x7f >> length);
    for (unsigned i = 1; i < length; i++)
        code = code << 6 | (at[i] & 0x3f);
    return code;
}

/* Writes up to four bytes, and returns their end. */
static inline uint8_t *utf8_write(uint8_t *out, uint32_t code) {
    if (code < 0x80) {
        *out = (uint8_t)code;
        return out + 1;
    }
    unsigned length = code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (unsigned i = length - 1; i > 0; i--, code >>= 6)
        out[i] = 0x80 | (code & 0x3f);
    out[0] = (uint8_t)(0xf00 >> length | code);
    return out + length;
}

/* The length of valid text as Java counts it. */
static inline size_t utf8_count_utf16(Slice text) {
    size_t units = 0;
    for (size_t i = 0; i < text.length; i++)
        units += ((text.data[i] & 0xc0) != 0x80) + (text.data[i] >= 0xf0);
    return units;
}

/* At most `limit` bytes of the text, not ending inside a character: for quoting input in an error. */
static inline Slice utf8_prefix(Slice text, size_t limit) {
    if (text.length <= limit)
        return text;
    while (limit > 0 && (text.data[limit] & 0xc0) == 0x80)
        limit--;
    return slice_of(text.data, limit);
}

/* For printf's "%.*s", so that an error stays short whatever it quotes. */
#define EXCERPT_ARGS(slice) SLICE_ARGS(utf8_prefix(slice, 256))
