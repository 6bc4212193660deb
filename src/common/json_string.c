#include "common/json_string.h"

#include "common/utf8.h"

/* What a backslash and one more character stand for. */
static const uint8_t SHORT_ESCAPES[256] = {
    ['"'] = '"',  ['\\'] = '\\', ['/'] = '/',  ['b'] = '\b',
    ['f'] = '\f', ['n'] = '\n',  ['r'] = '\r', ['t'] = '\t',
};

/* The value of "\uXXXX", or -1. */
static int32_t read_unit(const uint8_t *at, const uint8_t *end) {
    if (end - at < 6 || at[0] != '\\' || at[1] != 'u')
        return -1;
    int32_t unit = 0;
    for (int i = 2; i < 6; i++) {
        unsigned digit = at[i] - (unsigned)'0', letter = (at[i] | 0x20) - (unsigned)'a';
        if (digit > 9 && letter > 5)
            return -1;
        unit = unit << 4 | (int32_t)(digit <= 9 ? digit : letter + 10);
    }
    return unit;
}

/* Passes one "\uXXXX", or a surrogate pair of them, or returns what is wrong. */
static const char *read_code(const uint8_t **cursor, const uint8_t *end, uint32_t *code) {
    int32_t unit = read_unit(*cursor, end);
    if (unit < 0)
        return "invalid escape in a string";
    if (unit < 0xd800 || unit > 0xdfff) {
        *code = (uint32_t)unit;
        *cursor += 6;
        return NULL;
    }
    int32_t low = read_unit(*cursor + 6, end);
    if (unit > 0xdbff || low < 0xdc00 || low > 0xdfff)
        return "unpaired surrogate in a string";
    *code = (uint32_t)(0x10000 + ((unit - 0xd800) << 10) + (low - 0xdc00));
    *cursor += 12;
    return NULL;
}

const char *json_string_check(const uint8_t **cursor, const uint8_t *end, bool *escaped) {
    for (const uint8_t *at = *cursor;;) {
        *cursor = at = json_string_skip_plain(at, end);
        if (at == end)
            return "unexpected end of input in a string";
        if (*at == '"')
            return NULL;
        if (*at == '\\') {
            *escaped = true;
            if (end - at >= 2 && SHORT_ESCAPES[at[1]]) {
                at += 2;
                continue;
            }
            uint32_t code;
            const char *fault = read_code(&at, end, &code);
            if (fault)
                return fault;
        } else if (*at < ' ') {
            return "unescaped control character in a string";
        }
        for (unsigned length; at < end && *at >= 0x80; at += length) {
            length = utf8_check(at, end);
            if (!length) {
                *cursor = at;
                return "invalid UTF-8 in a string";
            }
        }
    }
}

/* Copies up to the next backslash, and returns how many bytes that was. It may write more than that, but
 * never more than are left to read. */
static inline size_t copy_unescaped(const uint8_t *from, size_t length, uint8_t *out) {
    size_t done = 0;
#ifdef __SSE2__
    for (; length - done >= 16; done += 16) {
        __m128i bytes = _mm_loadu_si128((const __m128i *)(from + done));
        _mm_storeu_si128((__m128i *)(out + done), bytes);
        int found = _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('\\')));
        if (found)
            return done + (size_t)__builtin_ctz((unsigned)found);
    }
#endif
    for (; done < length && from[done] != '\\'; done++)
        out[done] = from[done];
    return done;
}

size_t json_string_unescape(Slice content, uint8_t *out) {
    const uint8_t *at = content.data, *end = at + content.length;
    for (uint8_t *to = out;;) {
        size_t plain = copy_unescaped(at, (size_t)(end - at), to);
        at += plain;
        to += plain;
        if (at == end)
            return (size_t)(to - out);
        if (at[1] == 'u') {
            uint32_t code = 0;
            const char *fault = read_code(&at, end, &code);
            ASSERT(!fault);
            to = utf8_write(to, code);
        } else {
            *to++ = SHORT_ESCAPES[at[1]];
            at += 2;
        }
    }
}
