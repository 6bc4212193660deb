#include "search/matcher_bool.h"
#include "search/query.h"

typedef struct {
    Query query;
    BoolClauses clauses;
} BoolQuery;

/* Leaves room for one more. */
static Matchers open_each(Queries queries, const Scope *scope) {
    Matchers matchers = {arena_alloc(scope->arena, (queries.count + 1) * sizeof(Matcher *)), queries.count};
    for (size_t i = 0; i < queries.count; i++)
        matchers.items[i] = query_open(queries.items[i], scope);
    return matchers;
}

static Matcher *open_bool(const Query *query, const Scope *scope) {
    const BoolClauses *clauses = &((const BoolQuery *)query)->clauses;
    Matchers required = open_each(clauses->required, scope), optional = open_each(clauses->optional, scope);
    if (clauses->minimum) {
        required.items[required.count++] = matcher_disjunction(scope, optional, clauses->minimum);
        optional.count = 0;
    }
    return matcher_conjunction(scope, required, optional, open_each(clauses->excluded, scope));
}

static double sum_max_scores(Queries queries) {
    double sum = 0;
    for (size_t i = 0; i < queries.count; i++)
        sum += queries.items[i] ? queries.items[i]->max_score : 0;
    return sum;
}

const Query *query_bool(QueryContext *context, BoolClauses clauses) {
    if (!clauses.required.count && !clauses.minimum)
        clauses.minimum = 1;
    if (clauses.minimum > clauses.optional.count)
        return NULL;
    for (size_t i = 0; i < clauses.required.count; i++)
        if (!clauses.required.items[i])
            return NULL;
    if (clauses.required.count + clauses.optional.count + clauses.excluded.count == 1)
        return clauses.required.count ? clauses.required.items[0] : clauses.optional.items[0];
    BoolQuery *query = arena_alloc(context->arena, sizeof *query);
    *query = (BoolQuery){{open_bool, sum_max_scores(clauses.required) + sum_max_scores(clauses.optional)},
                         clauses};
    return &query->query;
}

static bool read_number(const char **text, long *number) {
    char *end;
    *number = strtol(*text, &end, 10);
    bool is_read = end != *text && *number > -1000000 && *number < 1000000;
    *text = end + strspn(end, " ");
    return is_read;
}

/* "3", "-2", "75%" or "-25%". */
static bool read_share(const char **text, long optional, long *minimum) {
    long number;
    if (!read_number(text, &number))
        return false;
    long share = number;
    if (**text == '%') {
        share = optional * number / 100;
        *text += 1 + strspn(*text + 1, " ");
    }
    *minimum = number < 0 ? optional + share : share;
    return true;
}

/* One share; or conditions such as "2<-25% 9<-3", where each share holds above its number of clauses. */
static bool read_minimum(const char *text, long optional, long *minimum) {
    if (!strchr(text, '<'))
        return read_share(&text, optional, minimum) && !*text;
    *minimum = optional;
    for (bool is_settled = false; *text;) {
        long above, share;
        if (!read_number(&text, &above) || *text++ != '<' || !read_share(&text, optional, &share))
            return false;
        is_settled = is_settled || optional <= above;
        if (!is_settled)
            *minimum = share;
    }
    return true;
}

Error *query_read_minimum(QueryContext *context, const json_t *json, size_t optional, size_t *minimum) {
    *minimum = 0;
    if (!json || json_is_null(json))
        return NULL;
    Slice text;
    long count;
    TRY(parameter_scalar(json, "minimum_should_match", context->arena, &text));
    if (!read_minimum((const char *)text.data, (long)optional, &count))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[minimum_should_match] cannot be read: [%.*s]",
                         SLICE_ARGS(text));
    *minimum = (size_t)MAX(count, 0);
    return NULL;
}

static Error *parse_clauses(QueryContext *context, json_t *json, float boost, Queries *into) {
    for (size_t i = 0; i < parameter_list_size(json); i++) {
        size_t before = context->clauses;
        TRY(query_parse(context, parameter_list_at(json, i), boost, &into->items[into->count]));
        /* A clause that has clauses of its own counts as those. */
        if (context->clauses == before)
            TRY(query_charge_clause(context));
        into->count++;
    }
    return NULL;
}

static json_t *get_clauses(json_t *body, const char *name) {
    json_t *json = json_object_get(body, name);
    return json_is_null(json) ? NULL : json;
}

static Queries make_room(QueryContext *context, size_t count) {
    return (Queries){
        arena_alloc(context->arena, (MIN(count, (size_t)QUERY_CLAUSES_MAX) + 1) * sizeof(Query *))};
}

Error *query_parse_bool(QueryContext *context, json_t *body, float boost, const Query **query) {
    TRY(parameter_check_keys(body, "[bool] query",
                             KEYS("must", "filter", "should", "must_not", "minimum_should_match",
                                  "adjust_pure_negative", "boost")));
    TRY(query_read_boost(body, &boost));
    bool adjust_pure_negative = true;
    if (json_object_get(body, "adjust_pure_negative"))
        TRY(parameter_bool(json_object_get(body, "adjust_pure_negative"), "adjust_pure_negative",
                           &adjust_pure_negative));
    json_t *must = get_clauses(body, "must"), *filter = get_clauses(body, "filter");
    json_t *should = get_clauses(body, "should"), *must_not = get_clauses(body, "must_not");
    BoolClauses clauses = {make_room(context, parameter_list_size(must) + parameter_list_size(filter)),
                           make_room(context, parameter_list_size(should)),
                           make_room(context, parameter_list_size(must_not))};
    TRY(parse_clauses(context, must, boost, &clauses.required));
    TRY(parse_clauses(context, filter, 0, &clauses.required));
    TRY(parse_clauses(context, should, boost, &clauses.optional));
    TRY(parse_clauses(context, must_not, 0, &clauses.excluded));
    TRY(query_read_minimum(context, json_object_get(body, "minimum_should_match"), clauses.optional.count,
                           &clauses.minimum));
    if (!clauses.required.count && !clauses.optional.count) {
        clauses.minimum = 0;
        if (!clauses.excluded.count || adjust_pure_negative)
            clauses.required.items[clauses.required.count++] =
                query_all(context, clauses.excluded.count ? 0 : boost);
    }
    *query = query_bool(context, clauses);
    return NULL;
}
