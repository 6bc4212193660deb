#include "common/json_out.h"

#include <math.h>
#include <stdio.h>

#include "common/json_string.h"
#include "common/utf8.h"

static void put_escape(Buffer *out, uint8_t byte) {
    static const char LETTERS[128] = {
        ['"'] = '"', ['\\'] = '\\', ['\b'] = 'b', ['\f'] = 'f', ['\n'] = 'n', ['\r'] = 'r', ['\t'] = 't',
    };
    if (LETTERS[byte])
        buffer_append(out, (char[]){'\\', LETTERS[byte]}, 2);
    else
        buffer_printf(out, "\\u%04X", byte);
}

void json_put_string(Buffer *out, Slice text) {
    buffer_append_u8(out, '"');
    const uint8_t *at = text.data ? text.data : (const uint8_t *)"", *end = at + text.length, *copied = at;
    while ((at = json_string_skip_plain(at, end)) < end) {
        unsigned length = utf8_check(at, end);
        if (length > 1) {
            at += length;
            continue;
        }
        buffer_append(out, copied, (size_t)(at - copied));
        if (length)
            put_escape(out, *at);
        else
            buffer_append_text(out, "\xef\xbf\xbd");
        copied = ++at;
    }
    buffer_append(out, copied, (size_t)(end - copied));
    buffer_append_u8(out, '"');
}

void json_put_text(Buffer *out, const char *text) {
    json_put_string(out, slice_from_text(text));
}

/* Writes digits / 10^decimals. */
static void put_decimal(Buffer *out, bool negative, uint64_t digits, int decimals) {
    char text[32], *end = text + sizeof text, *at = end;
    for (int place = 0; digits || place <= decimals; place++, digits /= 10) {
        if (place == decimals && place)
            *--at = '.';
        *--at = (char)('0' + digits % 10);
    }
    if (negative)
        *--at = '-';
    buffer_append(out, at, (size_t)(end - at));
}

void json_put_int(Buffer *out, int64_t value) {
    put_decimal(out, value < 0, value < 0 ? -(uint64_t)value : (uint64_t)value, 0);
}

/* Writes digits * 10^exponent as Java does: with an exponent only below 10^-3 and from 10^7 on. */
static void put_scaled(Buffer *out, bool negative, uint64_t digits, int exponent) {
    for (; digits % 10 == 0; digits /= 10)
        exponent++;
    int magnitude = exponent;
    for (uint64_t rest = digits; rest >= 10; rest /= 10)
        magnitude++;
    int shown = magnitude < -3 || magnitude >= 7 ? magnitude : 0;
    for (exponent -= shown; exponent >= 0; exponent--)
        digits *= 10;
    put_decimal(out, negative, digits, -exponent);
    if (shown) {
        buffer_append_u8(out, 'E');
        json_put_int(out, shown);
    }
}

static bool put_special(Buffer *out, double value) {
    if (isnan(value))
        buffer_append_text(out, "\"NaN\"");
    else if (isinf(value))
        buffer_append_text(out, value < 0 ? "\"-Infinity\"" : "\"Infinity\"");
    else if (value == 0)
        buffer_append_text(out, signbit(value) ? "-0.0" : "0.0");
    return !isfinite(value) || value == 0;
}

/* Tries ever more digits, from `precision` on, until the C library reads the same value back. */
static void put_by_trial(Buffer *out, double value, bool single, int precision) {
    char text[32];
    for (;; precision++) {
        snprintf(text, sizeof text, "%.*e", precision - 1, fabs(value));
        if ((single ? strtof(text, NULL) : strtod(text, NULL)) == fabs(value))
            break;
    }
    uint64_t digits = 0;
    const char *at = text;
    for (; *at != 'e'; at++)
        if (*at != '.')
            digits = digits * 10 + (uint64_t)(*at - '0');
    put_scaled(out, value < 0, digits, (int)strtol(at + 1, NULL, 10) - (precision - 1));
}

void json_put_float(Buffer *out, float value) {
    if (put_special(out, value))
        return;
    float size = fabsf(value);
    if (size < 1e-3F || size >= 1e7F) {
        put_by_trial(out, value, true, isnormal(value) ? 6 : 1);
        return;
    }
    /* Scores come this way. Whatever lies between the midpoints to the two neighbouring floats reads back
     * as `size`, and in this range a double holds their products with the powers of ten exactly. */
    double low = ((double)size + nextafterf(size, 0)) / 2,
           high = ((double)size + nextafterf(size, INFINITY)) / 2;
    double scale = 1;
    for (int exponent = 0;; exponent--) {
        double digits = rint(size * scale);
        if (digits > low * scale && digits < high * scale) {
            put_scaled(out, value < 0, (uint64_t)digits, exponent);
            return;
        }
        scale *= 10;
    }
}

void json_put_double(Buffer *out, double value) {
    if (put_special(out, value))
        return;
    if (fabs(value) < 1e15 && value == rint(value))
        put_scaled(out, value < 0, (uint64_t)fabs(value), 0);
    else
        put_by_trial(out, value, false, isnormal(value) ? 15 : 1);
}
