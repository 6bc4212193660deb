#include "common/json_out.h"
#include "common/utf8.h"
#include "primary/snapshots/internal.h"

enum {
    LIST_PARTS_MAX = 2000
};

static bool is_text(const json_t *value) {
    return json_is_string(value) && strlen(json_string_value(value)) == json_string_length(value);
}

static json_t *as_flag(json_t *value) {
    if (!is_text(value))
        return json_is_boolean(value) ? value : NULL;
    bool is_true = slice_is(json_slice(value), "true");
    return is_true || slice_is(json_slice(value), "false") ? json_boolean(is_true) : NULL;
}

static json_t *as_text(json_t *value) {
    return is_text(value) ? json_incref(value) : NULL;
}

static json_t *as_list(json_t *value) {
    if (!json_is_array(value) && !is_text(value))
        return NULL;
    AUTO_BUFFER list = {0};
    buffer_append_text(&list, json_string_value(value) ?: "");
    for (size_t i = 0; i < json_array_size(value); i++) {
        if (!is_text(json_array_get(value, i)))
            return NULL;
        buffer_printf(&list, "%s%s", i ? "," : "", json_string_value(json_array_get(value, i)));
    }
    size_t parts = 1;
    for (const char *at = buffer_text(&list); *at; at++)
        parts += *at == ',';
    return parts <= LIST_PARTS_MAX ? json_string(buffer_text(&list)) : NULL;
}

static json_t *as_object(json_t *value) {
    return json_is_object(value) ? json_incref(value) : NULL;
}

static const struct {
    json_t *(*convert)(json_t *value);
    const char *expected;
} KINDS[] = {
    [HOLDS_FLAG] = {as_flag, "true or false"},
    [HOLDS_TEXT] = {as_text, "a string without NUL characters"},
    [HOLDS_LIST] = {as_list, "a string or an array of strings, with at most 2000 names and no NUL"},
    [HOLDS_OBJECT] = {as_object, "an object"},
};

Error *fields_check(json_t *body, const BodyField *fields) {
    const char *name;
    json_t *value;
    void *later;
    json_object_foreach_safe(body, later, name, value) {
        const BodyField *field = fields;
        while (field->name && strcmp(field->name, name) != 0)
            field++;
        if (!field->name)
            return error_new(ERROR_ILLEGAL_ARGUMENT,
                             "unknown parameter [%.*s]: it does not exist or is not supported",
                             EXCERPT_ARGS(slice_from_text(name)));
        if (json_is_null(value))
            json_object_del(body, field->name);
        else if (json_object_set_new(body, field->name, KINDS[field->kind].convert(value)) != 0)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "[%s] must be %s", name, KINDS[field->kind].expected);
    }
    return NULL;
}

const char *field_text(const json_t *object, const char *name) {
    return json_string_value(json_object_get(object, name)) ?: "";
}

Error *fields_pick_indices(const json_t *body, const Names *all, Names *picked) {
    const char *list = *field_text(body, "indices") ? field_text(body, "indices") : "_all";
    AUTO_FREE char *absent = pattern_list_lacks(list, all);
    if (absent && !json_is_true(json_object_get(body, "ignore_unavailable")))
        return error_new(ERROR_INDEX_NOT_FOUND, "no such index [%s]", absent);
    VEC_EACH (name, *all)
        if (pattern_list_picks(list, *name))
            VEC_PUSH(*picked, xstrdup(*name));
    return NULL;
}

json_t *text_value(const char *text) {
    AUTO_BUFFER quoted = {0};
    json_put_text(&quoted, text);
    return json_loads(buffer_text(&quoted), JSON_DECODE_ANY, NULL);
}
