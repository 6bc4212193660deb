#include "search/parameter.h"

#include <math.h>
#include <strings.h>

#include "common/json_out.h"

static const char *plain_text(const json_t *json) {
    const char *text = json_string_value(json);
    return text && strlen(text) == json_string_length(json) ? text : NULL;
}

static Error *wrong_type(const json_t *json, const char *name, const char *expected) {
    AUTO_FREE char *given = json_dumps(json, JSON_ENCODE_ANY | JSON_COMPACT | JSON_ENSURE_ASCII);
    return error_new(ERROR_PARSING, "[%s] must be %s, but was [%.100s]", name, expected, given ? given : "");
}

Error *parameter_bool(const json_t *json, const char *name, bool *value) {
    const char *text = plain_text(json);
    if (json_is_boolean(json))
        *value = json_is_true(json);
    else if (text && (strcmp(text, "true") == 0 || strcmp(text, "false") == 0))
        *value = *text == 't';
    else
        return wrong_type(json, name, "[true] or [false]");
    return NULL;
}

static bool read_double(const json_t *json, double *value) {
    const char *text = plain_text(json);
    char *end = NULL;
    *value = text ? strtod(text, &end) : json_number_value(json);
    return json_is_number(json) || (text && end != text && !*end && isfinite(*value));
}

Error *parameter_double(const json_t *json, const char *name, double *value) {
    return read_double(json, value) ? NULL : wrong_type(json, name, "a number");
}

Error *parameter_int(const json_t *json, const char *name, int64_t *value) {
    double number;
    if (json_is_integer(json))
        *value = json_integer_value(json);
    else if (read_double(json, &number) && fabs(number) < 0x1p53 && number == trunc(number))
        *value = (int64_t)number;
    else
        return wrong_type(json, name, "a whole number");
    return NULL;
}

Error *parameter_text(const json_t *json, const char *name, const char **value) {
    const char *text = plain_text(json);
    if (!text)
        return wrong_type(json, name, "a string");
    *value = text;
    return NULL;
}

Error *parameter_direction(const json_t *json, const char *name, bool *descending) {
    const char *text = plain_text(json);
    if (!text || (strcasecmp(text, "asc") != 0 && strcasecmp(text, "desc") != 0))
        return wrong_type(json, name, "[asc] or [desc]");
    *descending = strcasecmp(text, "desc") == 0;
    return NULL;
}

Error *parameter_scalar(const json_t *json, const char *name, Arena *arena, Slice *value) {
    if (json_is_string(json)) {
        *value = json_slice(json);
        return NULL;
    }
    AUTO_BUFFER text = {0};
    if (json_is_boolean(json))
        buffer_append_text(&text, json_is_true(json) ? "true" : "false");
    else if (json_is_integer(json))
        json_put_int(&text, json_integer_value(json));
    else if (json_is_real(json))
        json_put_double(&text, json_real_value(json));
    else
        return wrong_type(json, name, "a string, a number or a boolean");
    *value = arena_copy(arena, buffer_slice(&text));
    return NULL;
}

Error *parameter_check_keys(const json_t *json, const char *owner, const char *const *known) {
    if (!json_is_object(json))
        return error_new(ERROR_PARSING, "%s malformed, no start_object after its name", owner);
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)json, key, value) {
        const char *const *name = known;
        while (*name && strcmp(*name, key) != 0)
            name++;
        if (!*name)
            return error_new(ERROR_PARSING, "%s does not support [%s]", owner, key);
    }
    return NULL;
}
