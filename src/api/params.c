#include "api/params.h"

#include "api/text.h"

enum {
    PARAMS_MAX = 64
};

static Error *read_text(Slice escaped, Arena *arena, const char **text) {
    Slice plain = {0};
    TRY(text_unescape(escaped, true, arena, &plain));
    *text = (const char *)plain.data;
    if (strlen(*text) != plain.length || !text_is_utf8(plain))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[%.*s] in the URL is not UTF-8 text", SLICE_ARGS(escaped));
    return NULL;
}

Error *params_parse(Slice query, Arena *arena, Params *params) {
    if (query.length)
        params->items = arena_alloc(arena, PARAMS_MAX * sizeof(Param));
    for (Slice pair, name; text_split(&query, '&', &pair);) {
        if (!text_split(&pair, '=', &name))
            continue;
        if (params->count == PARAMS_MAX)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "the URL has more than %d parameters", PARAMS_MAX);
        Param *param = &params->items[params->count];
        TRY(read_text(name, arena, &param->name));
        TRY(read_text(pair, arena, &param->value));
        params->count++;
    }
    return NULL;
}

Error *params_check(Params *params) {
    return TAKE(params->error);
}

const char *param_text(const Params *params, const char *name) {
    for (size_t i = params->count; i--;)
        if (!strcmp(params->items[i].name, name))
            return params->items[i].value;
    return NULL;
}

static void reject(Params *params, const char *name, const char *expected) {
    if (!params->error)
        params->error = error_new(ERROR_ILLEGAL_ARGUMENT, "parameter [%s] must be %s, but is [%s]", name,
                                  expected, param_text(params, name));
}

bool param_flag(Params *params, const char *name, bool fallback) {
    const char *value = param_text(params, name);
    if (!value)
        return fallback;
    if (!*value || !strcmp(value, "true"))
        return true;
    if (!strcmp(value, "false"))
        return false;
    reject(params, name, "[true] or [false]");
    return fallback;
}

int64_t param_number(Params *params, const char *name, int64_t least, int64_t most, int64_t fallback) {
    const char *value = param_text(params, name);
    int64_t number = 0;
    if (!value)
        return fallback;
    if (text_to_number(slice_from_text(value), &number) && number >= least && number <= most)
        return number;
    AUTO_FREE char *expected = xformat("a whole number from %lld to %lld", (long long)least, (long long)most);
    reject(params, name, expected);
    return fallback;
}

int param_choice(Params *params, const char *name, const char *words, int fallback) {
    const char *value = param_text(params, name);
    int place = value ? text_find_word(words, slice_from_text(value)) : fallback;
    if (!value || place >= 0)
        return place;
    AUTO_FREE char *expected = xformat("one of [%s]", words);
    reject(params, name, expected);
    return fallback;
}

Millis param_duration(Params *params, const char *name, Millis fallback) {
    static const Millis UNITS[] = {0, 0, 1, 1000, 60000, 3600000, 86400000};
    const char *value = param_text(params, name);
    if (!value)
        return fallback;
    if (!strcmp(value, "0"))
        return 0;
    size_t digits = strspn(value, "0123456789");
    int unit = text_find_word("nanos micros ms s m h d", slice_from_text(value + digits));
    int64_t count = 0;
    if (unit >= 0 && text_to_number(slice_of(value, digits), &count)) {
        if (!UNITS[unit])
            return count / (unit ? 1000 : 1000000);
        if (count <= INT64_MAX / 2 / UNITS[unit])
            return count * UNITS[unit];
    }
    reject(params, name, "a time with its unit, such as [30s]");
    return fallback;
}

json_t *param_list(const Params *params, const char *name) {
    const char *value = param_text(params, name);
    if (!value)
        return NULL;
    json_t *list = json_array();
    for (Slice rest = slice_from_text(value), part; text_split(&rest, ',', &part);)
        if (part.length)
            json_array_append_new(list, json_stringn((const char *)part.data, part.length));
    return list;
}

json_t *param_source(const Params *params) {
    const char *source = param_text(params, "_source");
    if (source && !strcmp(source, "false"))
        return json_false();
    json_t *includes = param_list(params, "_source_includes");
    json_t *excludes = param_list(params, "_source_excludes");
    if (!includes && source && strcmp(source, "true") != 0)
        includes = param_list(params, "_source");
    if (!includes && !excludes)
        return source ? json_true() : NULL;
    return json_pack("{s:o*,s:o*}", "includes", includes, "excludes", excludes);
}
