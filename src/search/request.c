#include "search/request.h"

#include <inttypes.h>

typedef Error *KeyParser(json_t *json, const char *name, Arena *arena, SearchBody *body);

static Error *parse_query(json_t *json, UNUSED const char *name, UNUSED Arena *arena, SearchBody *body) {
    body->query = json;
    return NULL;
}

static Error *parse_count(json_t *json, const char *name, size_t *count) {
    int64_t value;
    TRY(parameter_int(json, name, &value));
    if (value < 0)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[%s] parameter cannot be negative, found [%" PRId64 "]",
                         name, value);
    if (value > INT32_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[%s] parameter is too large, found [%" PRId64 "]", name,
                         value);
    *count = (size_t)value;
    return NULL;
}

static Error *parse_from(json_t *json, const char *name, UNUSED Arena *arena, SearchBody *body) {
    return parse_count(json, name, &body->from);
}

static Error *parse_size(json_t *json, const char *name, UNUSED Arena *arena, SearchBody *body) {
    return parse_count(json, name, &body->size);
}

static Error *parse_sort(json_t *json, UNUSED const char *name, Arena *arena, SearchBody *body) {
    return sort_parse(json, arena, &body->sort);
}

static Error *parse_aggregations(json_t *json, const char *name, Arena *arena, SearchBody *body) {
    if (body->aggregations.count)
        return error_new(ERROR_PARSING, "[aggs] and [aggregations] are one key, and [%s] repeats it", name);
    return aggregations_parse(json, arena, &body->aggregations);
}

static Error *parse_source(json_t *json, UNUSED const char *name, Arena *arena, SearchBody *body) {
    return source_filter_parse(json, arena, &body->source);
}

static Error *parse_track_total_hits(json_t *json, const char *name, UNUSED Arena *arena, SearchBody *body) {
    Slice text = json_slice(json);
    if (json_is_boolean(json) || slice_is(text, "true") || slice_is(text, "false")) {
        body->track_total_hits = json_is_true(json) || slice_is(text, "true") ? INT64_MAX : TRACK_NO_TOTAL;
        return NULL;
    }
    TRY(parameter_int(json, name, &body->track_total_hits));
    if (body->track_total_hits < TRACK_NO_TOTAL)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "[%s] parameter must be positive or equals to -1, got %" PRId64, name,
                         body->track_total_hits);
    return NULL;
}

static Error *parse_track_scores(json_t *json, const char *name, UNUSED Arena *arena, SearchBody *body) {
    return parameter_bool(json, name, &body->track_scores);
}

static Error *parse_version(json_t *json, const char *name, UNUSED Arena *arena, SearchBody *body) {
    return parameter_bool(json, name, &body->version);
}

static Error *parse_seq_no(json_t *json, const char *name, UNUSED Arena *arena, SearchBody *body) {
    return parameter_bool(json, name, &body->seq_no_primary_term);
}

static const struct {
    const char *name;
    KeyParser *parse;
} BODY_KEYS[] = {
    {"query", parse_query},
    {"from", parse_from},
    {"size", parse_size},
    {"sort", parse_sort},
    {"aggs", parse_aggregations},
    {"aggregations", parse_aggregations},
    {"_source", parse_source},
    {"track_total_hits", parse_track_total_hits},
    {"track_scores", parse_track_scores},
    {"version", parse_version},
    {"seq_no_primary_term", parse_seq_no},
};

static Error *parse_key(const char *key, json_t *value, Arena *arena, SearchBody *body) {
    static const char *const TOKENS[] = {
        [JSON_OBJECT] = "START_OBJECT",  [JSON_ARRAY] = "START_ARRAY", [JSON_STRING] = "VALUE_STRING",
        [JSON_INTEGER] = "VALUE_NUMBER", [JSON_REAL] = "VALUE_NUMBER", [JSON_TRUE] = "VALUE_BOOLEAN",
        [JSON_FALSE] = "VALUE_BOOLEAN",  [JSON_NULL] = "VALUE_NULL"};
    for (size_t i = 0; i < COUNT_OF(BODY_KEYS); i++)
        if (strcmp(BODY_KEYS[i].name, key) == 0)
            return BODY_KEYS[i].parse(value, key, arena, body);
    return error_new(ERROR_PARSING, "Unknown key for a %s in [%s].", TOKENS[json_typeof(value)], key);
}

static Error *check_window(const SearchRequest *request, size_t window) {
    for (size_t i = 0; i < request->view_count; i++) {
        uint32_t most = request->views[i]->settings.max_result_window;
        if (window > most)
            return error_new(
                ERROR_ILLEGAL_ARGUMENT,
                "Result window is too large, from + size must be less than or equal to: [%u] but was "
                "[%zu]. See the scroll api for a more efficient way to request large data sets. This "
                "limit can be set by changing the [index.max_result_window] index level setting.",
                most, window);
    }
    return NULL;
}

Error *search_body_parse(const SearchRequest *request, Arena *arena, SearchBody *body) {
    *body = (SearchBody){.size = 10,
                         .track_total_hits = request->total_hits_as_int ? INT64_MAX : TRACK_BY_DEFAULT};
    const char *key;
    json_t *value;
    json_object_foreach (request->body, key, value)
        TRY(parse_key(key, value, arena, body));
    if (request->total_hits_as_int && body->track_total_hits != TRACK_NO_TOTAL &&
        body->track_total_hits < INT32_MAX)
        return error_new(
            ERROR_ILLEGAL_ARGUMENT,
            "[rest_total_hits_as_int] cannot be used if the tracking of total hits is not accurate, "
            "got %" PRId64,
            body->track_total_hits);
    return check_window(request, body->from + body->size);
}
