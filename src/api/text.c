#include "api/text.h"

#include "common/utf8.h"

static int hex_value(uint8_t digit) {
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    digit |= 0x20;
    return digit >= 'a' && digit <= 'f' ? digit - 'a' + 10 : -1;
}

Error *text_unescape(Slice escaped, bool is_query, Arena *arena, Slice *plain) {
    uint8_t *out = arena_alloc(arena, escaped.length + 1);
    size_t length = 0;
    for (size_t i = 0; i < escaped.length; i++) {
        uint8_t byte = escaped.data[i];
        if (byte == '%') {
            int high = i + 2 < escaped.length ? hex_value(escaped.data[i + 1]) : -1;
            int low = high < 0 ? -1 : hex_value(escaped.data[i + 2]);
            if (low < 0)
                return error_new(ERROR_ILLEGAL_ARGUMENT, "invalid escape sequence in [%.*s]",
                                 SLICE_ARGS(escaped));
            byte = (uint8_t)(high << 4 | low);
            i += 2;
        } else if (byte == '+' && is_query) {
            byte = ' ';
        }
        out[length++] = byte;
    }
    out[length] = 0;
    *plain = slice_of(out, length);
    return NULL;
}

bool text_split(Slice *rest, char separator, Slice *part) {
    if (!rest->length)
        return false;
    const uint8_t *end = memchr(rest->data, separator, rest->length);
    *part = slice_of(rest->data, end ? (size_t)(end - rest->data) : rest->length);
    size_t taken = part->length + (end != NULL);
    *rest = slice_of(rest->data + taken, rest->length - taken);
    return true;
}

static bool is_space(uint8_t byte) {
    return byte == ' ' || byte == '\t' || byte == '\r' || byte == '\n';
}

Slice text_trim(Slice text) {
    while (text.length && is_space(text.data[text.length - 1]))
        text.length--;
    while (text.length && is_space(text.data[0]))
        text = slice_of(text.data + 1, text.length - 1);
    return text;
}

int text_find_word(const char *words, Slice word) {
    Slice rest = slice_from_text(words), candidate;
    for (int place = 0; text_split(&rest, ' ', &candidate); place++)
        if (candidate.length && slice_equal(candidate, word))
            return place;
    return -1;
}

bool text_to_number(Slice text, int64_t *number) {
    bool negative = text.length && text.data[0] == '-';
    int64_t value = 0;
    for (size_t i = negative; i < text.length; i++) {
        int digit = text.data[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, digit, &value))
            return false;
    }
    *number = negative ? -value : value;
    return text.length > (size_t)negative;
}

void text_put_base64(char *out, uint64_t bits, unsigned count) {
    static const char DIGITS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    for (; count; bits >>= 6)
        out[--count] = DIGITS[bits & 63];
}

bool text_is_utf8(Slice text) {
    for (size_t at = 0, length = 0; at < text.length; at += length) {
        length = utf8_check(text.data + at, text.data + text.length);
        if (!length)
            return false;
    }
    return true;
}

Slice text_skip_mark(Slice text) {
    bool is_marked = text.length >= 3 && !memcmp(text.data, "\xef\xbb\xbf", 3);
    return is_marked ? slice_of(text.data + 3, text.length - 3) : text;
}

bool text_is_wide(Slice text) {
    /* JSON starts with an ASCII character, so one of its first two bytes is then zero. */
    return text.length >= 2 && (!text.data[0] || !text.data[1] || !memcmp(text.data, "\xff\xfe", 2) ||
                                !memcmp(text.data, "\xfe\xff", 2));
}
