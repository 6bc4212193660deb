#include "index/mapping/number.h"

#include <math.h>

#include "common/utf8.h"

enum {
    NUMBER_LENGTH_MAX = 1000,
    EXPONENT_MAX = 100000, /* a larger one changes nothing for a number of that length */
};

/* The value is the digits, with the point moved `exponent` places to the right of `point`. */
typedef struct {
    bool negative, integral;
    const uint8_t *digits, *point, *end;
    int exponent;
} Decimal;

static const uint8_t *skip_digits(const uint8_t *at, const uint8_t *end) {
    while (at < end && *at >= '0' && *at <= '9')
        at++;
    return at;
}

static bool read_sign(const uint8_t **at, const uint8_t *end) {
    return *at < end && (**at == '-' || **at == '+') && *(*at)++ == '-';
}

static bool decimal_read(Slice text, Decimal *decimal) {
    if (text.length == 0 || text.length > NUMBER_LENGTH_MAX)
        return false;
    const uint8_t *at = text.data, *end = at + text.length;
    *decimal = (Decimal){.negative = read_sign(&at, end)};
    decimal->digits = at;
    decimal->point = at = skip_digits(at, end);
    decimal->integral = at == end;
    bool has_point = at < end && *at == '.';
    decimal->end = at = has_point ? skip_digits(at + 1, end) : at;
    if (at - decimal->digits == has_point)
        return false;
    if (at == end)
        return true;
    if ((*at++ | 0x20) != 'e')
        return false;
    bool negative = read_sign(&at, end);
    if (at == end || skip_digits(at, end) != end)
        return false;
    for (; at < end; at++)
        decimal->exponent = MIN(decimal->exponent * 10 + (*at - '0'), EXPONENT_MAX);
    decimal->exponent *= negative ? -1 : 1;
    return true;
}

static bool append_digit(uint64_t *size, unsigned digit) {
    return !__builtin_mul_overflow(*size, 10, size) && !__builtin_add_overflow(*size, digit, size);
}

/* False if the whole part does not fit. */
static bool decimal_truncate(const Decimal *decimal, Truncated *number) {
    ptrdiff_t places = decimal->point - decimal->digits + decimal->exponent;
    uint64_t size = 0;
    bool cut = false;
    for (const uint8_t *at = decimal->digits; at < decimal->end; at++) {
        if (at == decimal->point)
            continue;
        if (places-- <= 0)
            cut |= *at != '0';
        else if (!append_digit(&size, *at - '0'))
            return false;
    }
    for (; places > 0 && size; places--)
        if (!append_digit(&size, 0))
            return false;
    *number = (Truncated){(int64_t)(decimal->negative ? -size : size), decimal->negative ? -cut : cut};
    return size <= (uint64_t)INT64_MAX + decimal->negative;
}

static Error *not_a_number(Slice text) {
    return error_new(ERROR_ILLEGAL_ARGUMENT, "For input string: \"%.*s\"", EXCERPT_ARGS(text));
}

bool number_is_decimal(Slice text, bool *integral) {
    Decimal decimal;
    if (!decimal_read(text, &decimal))
        return false;
    *integral = decimal.integral;
    return true;
}

Error *number_parse_integer(FieldType type, Slice text, Truncated *number) {
    static const struct {
        int64_t low, high;
        const char *noun;
    } RANGES[] = {
        [FIELD_LONG] = {INT64_MIN, INT64_MAX, "a long"},
        [FIELD_INTEGER] = {INT32_MIN, INT32_MAX, "an integer"},
        [FIELD_SHORT] = {INT16_MIN, INT16_MAX, "a short"},
        [FIELD_BYTE] = {INT8_MIN, INT8_MAX, "a byte"},
    };
    Decimal decimal;
    if (!decimal_read(text, &decimal))
        return not_a_number(text);
    /* A fraction beyond the last whole value is out of range too, so rounding away never overflows. */
    int64_t low = RANGES[type].low, high = RANGES[type].high;
    if (!decimal_truncate(&decimal, number) || number->whole < low + (number->rest < 0) ||
        number->whole > high - (number->rest > 0))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "Value [%.*s] is out of range for %s", EXCERPT_ARGS(text),
                         RANGES[type].noun);
    return NULL;
}

/* To the nearest value with 11 significant bits, ties to even. */
static float round_to_half(float value) {
    if (!isfinite(value))
        return value;
    int exponent;
    frexpf(value, &exponent);
    int unit = MAX(exponent - 11, -24);
    float rounded = ldexpf(rintf(ldexpf(value, -unit)), unit);
    return fabsf(rounded) > 65504 ? copysignf(INFINITY, value) : rounded;
}

Error *number_parse_floating(FieldType type, Slice text, double *value) {
    Decimal decimal;
    if (!decimal_read(text, &decimal) && !slice_is(text, "NaN") && !slice_is(text, "Infinity") &&
        !slice_is(text, "-Infinity"))
        return not_a_number(text);
    char copy[NUMBER_LENGTH_MAX + 1];
    memcpy(copy, text.data, text.length);
    copy[text.length] = 0;
    *value = type == FIELD_DOUBLE ? strtod(copy, NULL) : strtof(copy, NULL);
    if (!isfinite(type == FIELD_HALF_FLOAT ? round_to_half((float)*value) : *value))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[%s] supports only finite values, but got [%.*s]",
                         field_type_name(type), EXCERPT_ARGS(text));
    return NULL;
}

Error *number_parse_boolean(Slice text, bool *value) {
    *value = slice_is(text, "true");
    if (*value || slice_is(text, "false"))
        return NULL;
    return error_new(ERROR_ILLEGAL_ARGUMENT,
                     "Failed to parse value [%.*s] as only [true] or [false] are allowed.",
                     EXCERPT_ARGS(text));
}

/* Negative values sort the wrong way round as bits, so all but their sign is flipped. */
int64_t number_encode(FieldType type, double value) {
    if (type == FIELD_DOUBLE) {
        int64_t bits = (int64_t)load_u64(&value);
        return bits < 0 ? bits ^ INT64_MAX : bits;
    }
    float single = type == FIELD_HALF_FLOAT ? round_to_half((float)value) : (float)value;
    int32_t bits = (int32_t)load_u32(&single);
    return bits < 0 ? bits ^ INT32_MAX : bits;
}

double number_decode(FieldType type, int64_t stored) {
    /* The ends of int64_t, which stand for missing values in a sort, read as the infinities. */
    int64_t infinity = number_encode(type, INFINITY);
    if (stored >= infinity || stored <= ~infinity)
        return stored < 0 ? -INFINITY : INFINITY;
    if (type == FIELD_DOUBLE) {
        double value;
        store_u64(&value, (uint64_t)(stored < 0 ? stored ^ INT64_MAX : stored));
        return value;
    }
    float value;
    store_u32(&value, (uint32_t)(stored < 0 ? stored ^ INT32_MAX : stored));
    return value;
}
