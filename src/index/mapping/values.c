#include "index/mapping/values.h"

#include "common/json_out.h"
#include "common/utf8.h"
#include "index/mapping/date.h"
#include "index/mapping/number.h"
#include "index/mapping/property.h"

static const ValueRange NOTHING = {1, 0};

static Error *convert_text(const Property *property, Slice text, bool coerce, int64_t *stored) {
    FieldType type = property->field.type;
    if (type_is_integer(type)) {
        Truncated number;
        TRY(number_parse_integer(type, text, &number));
        if (number.rest && !coerce)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "Value [%.*s] has a decimal part", EXCERPT_ARGS(text));
        *stored = number.whole;
    } else if (type_is_floating(type)) {
        double value;
        TRY(number_parse_floating(type, text, &value));
        *stored = number_encode(type, value);
    } else if (type == FIELD_BOOLEAN) {
        bool flag;
        TRY(number_parse_boolean(text, &flag));
        *stored = flag;
    } else {
        return date_parse(property->format, text, (DateDefaults){0}, stored);
    }
    return NULL;
}

Error *property_convert(const Property *property, const JsonItem *item, int64_t *stored, bool *present) {
    FieldType type = property->field.type;
    *stored = 0;
    *present = true;
    if (item->kind == SCAN_STRING && type != FIELD_DATE) {
        if (!property->coerce)
            return error_new(ERROR_ILLEGAL_ARGUMENT,
                             "a number was passed as a string, and [coerce] is false");
        if (item->text.length == 0) {
            *present = type == FIELD_BOOLEAN;
            return NULL;
        }
    }
    return convert_text(property, item->text, property->coerce, stored);
}

static Error *as_query_error(Error *error) {
    if (error)
        error->kind = ERROR_QUERY;
    return error_wrap(error, "failed to create query");
}

static Error *parse_query_date(const Field *field, Slice text, const DateOptions *options, bool round_up,
                               int64_t *ms) {
    DateOptions given = options ? *options : (DateOptions){0};
    DateDefaults defaults = {.round_up = round_up};
    if (given.format)
        TRY(date_format_check(slice_from_text(given.format)));
    if (given.time_zone && !date_zone_parse(slice_from_text(given.time_zone), &defaults.zone_ms))
        return error_new(ERROR_QUERY,
                         "time_zone [%.*s] is not supported, only UTC and offsets such as [+01:00]",
                         EXCERPT_ARGS(slice_from_text(given.time_zone)));
    return date_parse_math(given.format ? given.format : property_of(field)->format, text, defaults,
                           given.now_ms, ms);
}

/* The first stored value that is not below the text's if `up` is false, else the last that is not above. */
static Error *parse_edge(const Field *field, Slice text, const DateOptions *options, bool up, int64_t *edge) {
    if (field->type == FIELD_DATE)
        return parse_query_date(field, text, options, up, edge);
    if (type_is_integer(field->type)) {
        Truncated number;
        TRY(number_parse_integer(field->type, text, &number));
        *edge = up ? number.whole - (number.rest < 0) : number.whole + (number.rest > 0);
        return NULL;
    }
    if (field->type == FIELD_HALF_FLOAT) {
        /* OpenSearch compares a bound as a float, without rounding it to a half. */
        double value;
        TRY(number_parse_floating(field->type, text, &value));
        *edge = number_encode(FIELD_FLOAT, value);
        return NULL;
    }
    return convert_text(property_of(field), text, true, edge);
}

Error *value_parse_range(const Field *field, ValueBound lower, ValueBound upper, const DateOptions *options,
                         ValueRange *range) {
    ASSERT(field->shape == SHAPE_NUMBER);
    int64_t low = INT64_MIN, high = INT64_MAX;
    bool empty = false;
    if (lower.text.data) {
        TRY(as_query_error(parse_edge(field, lower.text, options, !lower.inclusive, &low)));
        empty |= __builtin_add_overflow(low, (int)!lower.inclusive, &low);
    }
    if (upper.text.data) {
        TRY(as_query_error(parse_edge(field, upper.text, options, upper.inclusive, &high)));
        empty |= __builtin_sub_overflow(high, (int)!upper.inclusive, &high);
    }
    *range = empty ? NOTHING : (ValueRange){low, high};
    return NULL;
}

Error *value_parse_term(const Field *field, Slice text, const DateOptions *options, ValueRange *range) {
    if (type_is_floating(field->type)) {
        TRY(value_parse(field, text, &range->low));
        range->high = range->low;
        return NULL;
    }
    ValueBound bound = {text.data ? text : slice_from_text(""), true};
    return value_parse_range(field, bound, bound, options, range);
}

Error *value_parse(const Field *field, Slice text, int64_t *stored) {
    ASSERT(field->shape == SHAPE_NUMBER);
    return as_query_error(convert_text(property_of(field), text, true, stored));
}

int64_t value_from_double(const Field *field, double value) {
    ASSERT(type_is_floating(field->type));
    return number_encode(field->type, value);
}

double value_to_double(const Field *field, int64_t stored) {
    return type_is_floating(field->type) ? number_decode(field->type, stored) : (double)stored;
}

void value_put_sort(Buffer *out, const Field *field, int64_t stored) {
    if (field->type == FIELD_FLOAT || field->type == FIELD_HALF_FLOAT)
        json_put_float(out, (float)number_decode(field->type, stored));
    else
        value_put_key(out, field, stored);
}

void value_put_key(Buffer *out, const Field *field, int64_t stored) {
    if (type_is_floating(field->type))
        json_put_double(out, number_decode(field->type, stored));
    else
        json_put_int(out, stored);
}

bool value_has_key_string(const Field *field) {
    return field->type == FIELD_DATE || field->type == FIELD_BOOLEAN;
}

void value_put_key_string(Buffer *out, const Field *field, int64_t stored) {
    ASSERT(value_has_key_string(field));
    AUTO_BUFFER text = {0};
    if (field->type == FIELD_DATE)
        date_print(property_of(field)->format, stored, &text);
    else
        buffer_append_text(&text, stored ? "true" : "false");
    json_put_string(out, buffer_slice(&text));
}
