#include "search/source_filter.h"

#include "common/json_in.h"

/* Bounds the recursion. Anything deeper is kept or dropped whole. */
enum {
    FILTER_DEPTH_MAX = 256
};

static Error *parse_patterns(const json_t *json, Arena *arena, SourcePatterns *patterns) {
    size_t count = json_is_array(json) ? json_array_size(json) : 1;
    if (count > SOURCE_PATTERNS_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[_source] has %zu patterns, and the limit is %d", count,
                         SOURCE_PATTERNS_MAX);
    Slice *items = arena_calloc(arena, count, sizeof *items);
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_is_array(json) ? json_array_get(json, i) : json;
        if (!json_is_string(item))
            return error_new(ERROR_PARSING,
                             "[_source] takes field names, as a string or an array of strings");
        if (json_string_length(item) > SOURCE_PATTERN_LENGTH_MAX)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "a [_source] pattern is longer than %d bytes",
                             SOURCE_PATTERN_LENGTH_MAX);
        items[i] = arena_copy(arena, json_slice(item));
    }
    *patterns = (SourcePatterns){items, count};
    return NULL;
}

Error *source_filter_parse(const json_t *json, Arena *arena, SourceFilter *filter) {
    *filter = (SourceFilter){.disabled = json_is_false(json)};
    if (!json || json_is_boolean(json))
        return NULL;
    if (json_is_string(json) || json_is_array(json))
        return parse_patterns(json, arena, &filter->includes);
    if (!json_is_object(json))
        return error_new(ERROR_PARSING, "[_source] must be a boolean, a string, an array or an object");
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)json, key, value) {
        if (strcmp(key, "includes") == 0 || strcmp(key, "include") == 0)
            TRY(parse_patterns(value, arena, &filter->includes));
        else if (strcmp(key, "excludes") == 0 || strcmp(key, "exclude") == 0)
            TRY(parse_patterns(value, arena, &filter->excludes));
        else
            return error_new(ERROR_PARSING, "[_source] does not support [%s]", key);
    }
    return NULL;
}

/* Whether the pattern matches the path, or an object that the path lies in. */
static bool pattern_covers(Slice pattern, Slice path) {
    size_t at = 0, in_path = 0, after_star = 0, star_end = 0;
    for (;;) {
        if (at == pattern.length && (in_path == path.length || path.data[in_path] == '.'))
            return true;
        if (at < pattern.length && pattern.data[at] == '*') {
            after_star = ++at;
            star_end = in_path;
        } else if (at < pattern.length && in_path < path.length && pattern.data[at] == path.data[in_path]) {
            at++;
            in_path++;
        } else if (after_star && star_end < path.length) {
            at = after_star;
            in_path = ++star_end;
        } else {
            return false;
        }
    }
}

static bool any_covers(SourcePatterns patterns, Slice path) {
    for (size_t i = 0; i < patterns.count; i++)
        if (pattern_covers(patterns.items[i], path))
            return true;
    return false;
}

/* A walk over JSON that was checked when it was indexed. On anything else it merely ends. */
typedef struct {
    const SourceFilter *filter;
    const uint8_t *at, *end;
    Buffer path;
    Buffer *out;
    unsigned depth;
} Walk;

static bool is_separator(uint8_t byte) {
    return byte <= ' ' || byte == ',' || byte == ':';
}

/* The first byte of the next token, or 0 at the end. */
static uint8_t peek(Walk *walk) {
    while (walk->at < walk->end && is_separator(*walk->at))
        walk->at++;
    return walk->at < walk->end ? *walk->at : 0;
}

static void skip_token(Walk *walk) {
    uint8_t first = *walk->at++;
    if (first == '"') {
        while (walk->at < walk->end) {
            uint8_t byte = *walk->at++;
            if (byte == '"')
                break;
            walk->at += byte == '\\' && walk->at < walk->end;
        }
    } else if (!strchr("{}[]", first)) {
        while (walk->at < walk->end && !is_separator(*walk->at) && *walk->at != '}' && *walk->at != ']')
            walk->at++;
    }
}

static Slice take_value(Walk *walk) {
    uint8_t byte = peek(walk);
    const uint8_t *start = walk->at;
    for (long open = 0; byte; byte = peek(walk)) {
        open += (byte == '{' || byte == '[') - (byte == '}' || byte == ']');
        skip_token(walk);
        if (open <= 0)
            break;
    }
    return slice_of(start, (size_t)(walk->at - start));
}

static void append_unquoted(Buffer *path, Slice quoted) {
    if (quoted.length < 2)
        return;
    if (!memchr(quoted.data, '\\', quoted.length)) {
        buffer_append(path, quoted.data + 1, quoted.length - 2);
        return;
    }
    AUTO(json_t) *name =
        json_loadb((const char *)quoted.data, quoted.length, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
    if (json_is_string(name))
        buffer_append_slice(path, json_slice(name));
}

static bool filter_value(Walk *walk, bool included);

static bool filter_member(Walk *walk, bool included) {
    size_t parent = walk->path.length;
    Slice key = take_value(walk);
    buffer_append_slice(walk->out, key);
    buffer_append_u8(walk->out, ':');
    if (parent)
        buffer_append_u8(&walk->path, '.');
    append_unquoted(&walk->path, key);
    Slice path = buffer_slice(&walk->path);
    bool kept = false;
    if (any_covers(walk->filter->excludes, path))
        take_value(walk);
    else
        kept = filter_value(walk, included || any_covers(walk->filter->includes, path));
    walk->path.length = parent;
    return kept;
}

/* Copies an object or an array. True if anything is left in it. */
static bool filter_container(Walk *walk, bool included) {
    bool is_object = *walk->at++ == '{', any = false;
    buffer_append_u8(walk->out, is_object ? '{' : '[');
    walk->depth++;
    for (uint8_t byte = peek(walk); byte && byte != '}' && byte != ']'; byte = peek(walk)) {
        size_t before = walk->out->length;
        if (any)
            buffer_append_u8(walk->out, ',');
        if (is_object ? filter_member(walk, included) : filter_value(walk, included))
            any = true;
        else
            walk->out->length = before;
    }
    walk->at += walk->at < walk->end;
    walk->depth--;
    buffer_append_u8(walk->out, is_object ? '}' : ']');
    return any;
}

/* False if the caller is to take back what was appended. */
static bool filter_value(Walk *walk, bool included) {
    uint8_t byte = peek(walk);
    bool whole = (included && !walk->filter->excludes.count) || walk->depth == FILTER_DEPTH_MAX;
    if ((byte == '{' || byte == '[') && !whole)
        return filter_container(walk, included) || included;
    Slice value = take_value(walk);
    if (included)
        buffer_append_slice(walk->out, value);
    return included;
}

void source_filter_apply(const SourceFilter *filter, Slice source, Buffer *out) {
    if (!source.length || (!filter->includes.count && !filter->excludes.count)) {
        buffer_append_slice(out, source);
        return;
    }
    Walk walk = {.filter = filter, .at = source.data, .end = source.data + source.length, .out = out};
    if (peek(&walk))
        filter_container(&walk, filter->includes.count == 0);
    buffer_free(&walk.path);
}
