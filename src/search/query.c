#include "search/query.h"

#include <float.h>

static Matcher *open_all(const Query *query, const Scope *scope) {
    return matcher_all(scope, (float)query->max_score);
}

const Query *query_all(QueryContext *context, float score) {
    Query *query = arena_alloc(context->arena, sizeof *query);
    *query = (Query){open_all, score};
    return query;
}

static Error *parse_match_all(QueryContext *context, json_t *body, float boost, const Query **query) {
    TRY(parameter_check_keys(body, "[match_all] query", KEYS("boost")));
    TRY(query_read_boost(body, &boost));
    *query = query_all(context, boost);
    return NULL;
}

static Error *parse_match_none(UNUSED QueryContext *context, json_t *body, float boost, const Query **query) {
    TRY(parameter_check_keys(body, "[match_none] query", KEYS("boost")));
    *query = NULL;
    return query_read_boost(body, &boost);
}

static const struct {
    const char *name;
    QueryParser *parse;
} QUERY_TYPES[] = {
    {"bool", query_parse_bool},
    {"exists", query_parse_exists},
    {"ids", query_parse_ids},
    {"match", query_parse_match},
    {"match_all", parse_match_all},
    {"match_none", parse_match_none},
    {"match_phrase", query_parse_match_phrase},
    {"range", query_parse_range},
    {"term", query_parse_term},
    {"terms", query_parse_terms},
};

static QueryParser *find_parser(const char *name) {
    for (size_t i = 0; i < COUNT_OF(QUERY_TYPES); i++)
        if (strcmp(QUERY_TYPES[i].name, name) == 0)
            return QUERY_TYPES[i].parse;
    return NULL;
}

Error *query_parse(QueryContext *context, json_t *body, float boost, const Query **query) {
    if (!json_is_object(body))
        return error_new(ERROR_PARSING, "[_na] query malformed, must start with start_object");
    void *member = json_object_iter(body);
    if (!member)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "query malformed, empty clause found");
    const char *name = json_object_iter_key(member);
    QueryParser *parse = find_parser(name);
    if (!parse)
        return error_new(ERROR_PARSING, "unknown query [%s]", name);
    if (json_object_size(body) > 1)
        return error_new(ERROR_PARSING, "[%s] malformed query, expected [END_OBJECT] but found [%s]", name,
                         json_object_iter_key(json_object_iter_next(body, member)));
    if (!json_is_object(json_object_iter_value(member)))
        return error_new(ERROR_PARSING, "[%s] query malformed, no start_object after query name", name);
    if (context->depth == QUERY_DEPTH_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "the query is nested deeper than the limit of [%d]",
                         QUERY_DEPTH_MAX);
    *query = NULL;
    context->depth++;
    Error *error = parse(context, json_object_iter_value(member), boost, query);
    context->depth--;
    return error;
}

Error *query_compile(json_t *json, const View *view, bool scored, int64_t now_ms, Arena *arena,
                     const Query **query) {
    QueryContext context = {.arena = arena, .view = view, .now_ms = now_ms};
    float boost = scored ? 1 : 0;
    if (!json) {
        *query = query_all(&context, boost);
        return NULL;
    }
    Error *error = query_parse(&context, json, boost, query);
    if (context.tokens)
        token_stream_free(context.tokens);
    if (!error && *query && !((*query)->max_score < FLT_MAX / 2))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[boost] is so large that scores would overflow");
    return error;
}

Error *query_read_boost(const json_t *options, float *boost) {
    const json_t *json = json_object_get(options, "boost");
    if (!json)
        return NULL;
    double value;
    TRY(parameter_double(json, "boost", &value));
    if (value < 0)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "negative [boost] are not allowed, use a value between 0 and 1 "
                         "to lower a score");
    if (value > FLT_MAX || value * *boost > FLT_MAX / 2)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[boost] is so large that scores would overflow");
    *boost *= value > 0 ? (float)value : 0; /* not -0 */
    return NULL;
}

Error *query_read_field(json_t *body, const char *type, const char **name, json_t **value) {
    void *member = json_object_iter(body);
    if (!member || !*json_object_iter_key(member))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[%s] query: field name is null or empty", type);
    *name = json_object_iter_key(member);
    *value = json_object_iter_value(member);
    void *second = json_object_iter_next(body, member);
    if (second)
        return error_new(ERROR_PARSING, "[%s] query doesn't support multiple fields, found [%s] and [%s]",
                         type, *name, json_object_iter_key(second));
    return NULL;
}

const Field *query_find_field(const QueryContext *context, const char *name) {
    return context->view ? mapping_find(context->view->mapping, slice_from_text(name)) : NULL;
}

Error *query_searchable_field(const QueryContext *context, const char *name, const Field **field) {
    if (field_is_metadata(name))
        return error_new(ERROR_QUERY, "this query is not supported on the field [%s]", name);
    *field = query_find_field(context, name);
    if (*field && !(*field)->indexed && ((*field)->shape == SHAPE_TEXT || !(*field)->doc_values))
        return error_new(ERROR_QUERY,
                         "failed to create query: Cannot search on field [%s] since it is not indexed.",
                         name);
    return NULL;
}

Error *query_charge_clause(QueryContext *context) {
    if (++context->clauses > QUERY_CLAUSES_MAX)
        return error_new(ERROR_QUERY, "too many clauses: maxClauseCount is set to %d", QUERY_CLAUSES_MAX);
    return NULL;
}
