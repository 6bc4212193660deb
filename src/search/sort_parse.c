#include "search/sort.h"

static Error *parse_mode(const json_t *json, SortKey *key) {
    const char *mode;
    TRY(parameter_text(json, "mode", &mode));
    if (strcmp(mode, "min") != 0 && strcmp(mode, "max") != 0)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "[field_sort] does not support the [mode] [%s], only [min] and [max]", mode);
    key->takes_highest = strcmp(mode, "max") == 0;
    return NULL;
}

static Error *parse_missing(const json_t *json, Arena *arena, SortKey *key) {
    Slice text;
    TRY(parameter_scalar(json, "missing", arena, &text));
    key->missing_first = slice_is(text, "_first");
    if (!key->missing_first && !slice_is(text, "_last"))
        key->missing = text;
    return NULL;
}

static Error *parse_unmapped_type(const json_t *json, Arena *arena, SortKey *key) {
    const char *name;
    TRY(parameter_text(json, "unmapped_type", &name));
    for (FieldType type = FIELD_KEYWORD; type <= FIELD_DATE; type++) {
        if (strcmp(field_type_name(type), name) != 0)
            continue;
        Field *field = ARENA_NEW(arena, Field);
        *field = (Field){
            .name = key->name, .type = type, .shape = type == FIELD_KEYWORD ? SHAPE_KEYWORD : SHAPE_NUMBER};
        key->unmapped = field;
        return NULL;
    }
    return error_new(ERROR_ILLEGAL_ARGUMENT, "No mapper found for type [%s] to sort on", name);
}

static Error *parse_options(const json_t *json, Arena *arena, SortKey *key) {
    if (key->kind == SORT_BY_SCORE)
        TRY(parameter_check_keys(json, "[_score] sort", KEYS("order")));
    else if (key->kind == SORT_BY_DOC)
        TRY(parameter_check_keys(json, "[_doc] sort", KEYS("order")));
    else
        TRY(parameter_check_keys(json, "[field_sort]", KEYS("order", "mode", "missing", "unmapped_type")));
    const json_t *order = json_object_get(json, "order"), *mode = json_object_get(json, "mode");
    const json_t *missing = json_object_get(json, "missing"), *type = json_object_get(json, "unmapped_type");
    if (order)
        TRY(parameter_direction(order, "order", &key->descending));
    key->takes_highest = key->descending;
    if (mode)
        TRY(parse_mode(mode, key));
    if (missing && !json_is_null(missing))
        TRY(parse_missing(missing, arena, key));
    return type ? parse_unmapped_type(type, arena, key) : NULL;
}

/* `json` is NULL, a direction, or an object of options. */
static Error *add_key(Sort *sort, const char *name, const json_t *json, Arena *arena) {
    if (sort->count == SORT_KEYS_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[sort] has more keys than the limit of [%d]",
                         SORT_KEYS_MAX);
    if (strcmp(name, "_script") == 0 || strcmp(name, "_geo_distance") == 0)
        return error_new(ERROR_PARSING, "[sort] does not support [%s]", name);
    SortKey *key = &sort->keys[sort->count++];
    *key = (SortKey){.kind = strcmp(name, "_doc") == 0 ? SORT_BY_DOC : SORT_BY_FIELD, .name = name};
    if (strcmp(name, "_score") == 0)
        *key = (SortKey){.kind = SORT_BY_SCORE, .name = name, .descending = true};
    if (json_is_object(json))
        return parse_options(json, arena, key);
    if (json)
        TRY(parameter_direction(json, "order", &key->descending));
    key->takes_highest = key->descending;
    return NULL;
}

static Error *add_keys(Sort *sort, json_t *json, Arena *arena) {
    const char *name;
    if (json_is_string(json)) {
        TRY(parameter_text(json, "sort", &name));
        return add_key(sort, name, NULL, arena);
    }
    if (!json_is_object(json))
        return error_new(
            ERROR_ILLEGAL_ARGUMENT,
            "malformed sort format, within the sort array, an object, or an actual string are allowed");
    json_t *options;
    json_object_foreach (json, name, options)
        TRY(add_key(sort, name, options, arena));
    return NULL;
}

Error *sort_parse(json_t *json, Arena *arena, Sort *sort) {
    *sort = (Sort){arena_alloc(arena, SORT_KEYS_MAX * sizeof(SortKey))};
    for (size_t i = 0; i < parameter_list_size(json); i++)
        TRY(add_keys(sort, parameter_list_at(json, i), arena));
    if (sort->count == 1 && sort_leads_by_score(sort))
        sort->count = 0;
    return NULL;
}

bool sort_needs_scores(const Sort *sort) {
    for (size_t i = 0; i < sort->count; i++)
        if (sort->keys[i].kind == SORT_BY_SCORE)
            return true;
    return false;
}
