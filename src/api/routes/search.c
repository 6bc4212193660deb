/* _search and _count, which fold the URL's parameters into the body and run on this node's views. */
#include "search/search.h"

#include <errno.h>
#include <math.h>

#include "api/freshness.h"
#include "api/routes/handlers.h"
#include "api/selection.h"
#include "api/text.h"
#include "common/json_in.h"

/* Each makes a new value of a parameter that is present. */
typedef json_t *Convert(Params *params, const char *name);

static json_t *as_text(Params *params, const char *name) {
    return json_string(param_text(params, name));
}

static json_t *as_flag(Params *params, const char *name) {
    return json_boolean(param_flag(params, name, false));
}

static json_t *as_number(Params *params, const char *name) {
    return json_integer(param_number(params, name, INT32_MIN, INT32_MAX, 0));
}

static json_t *as_real(Params *params, const char *name) {
    const char *text = param_text(params, name);
    char *end = NULL;
    double value = strtod(text, &end);
    return *text && !*end && isfinite(value) ? json_real(value) : as_text(params, name);
}

static json_t *as_flag_or_number(Params *params, const char *name) {
    int64_t number = 0;
    bool is_number = text_to_number(slice_from_text(param_text(params, name)), &number);
    return is_number ? as_number(params, name) : as_flag(params, name);
}

static json_t *as_list(Params *params, const char *name) {
    return param_list(params, name);
}

typedef struct {
    const char *param, *member;
    Convert *convert;
} Fold;

static const Fold BODY_FOLDS[] = {
    {"from", "from", as_number},
    {"size", "size", as_number},
    {"terminate_after", "terminate_after", as_number},
    {"min_score", "min_score", as_real},
    {"track_total_hits", "track_total_hits", as_flag_or_number},
    {"track_scores", "track_scores", as_flag},
    {"version", "version", as_flag},
    {"seq_no_primary_term", "seq_no_primary_term", as_flag},
    {"explain", "explain", as_flag},
    {"stored_fields", "stored_fields", as_list},
    {"docvalue_fields", "docvalue_fields", as_list},
};

static const Fold QUERY_STRING_FOLDS[] = {
    {"q", "query", as_text},
    {"df", "default_field", as_text},
    {"analyzer", "analyzer", as_text},
    {"default_operator", "default_operator", as_text},
    {"analyze_wildcard", "analyze_wildcard", as_flag},
    {"lenient", "lenient", as_flag},
};

static void fold(Params *params, const Fold *folds, size_t count, json_t *object) {
    for (size_t i = 0; i < count; i++)
        if (param_text(params, folds[i].param))
            json_object_set_new(object, folds[i].member, folds[i].convert(params, folds[i].param));
}

/* "price:desc,name" comes after the body's own keys. */
static void fold_sort(const char *text, json_t *body) {
    json_t *keys = json_array(), *own = json_object_get(body, "sort");
    if (json_is_array(own))
        json_array_extend(keys, own);
    else if (own)
        json_array_append(keys, own);
    for (Slice rest = slice_from_text(text), key; text_split(&rest, ',', &key);) {
        const char *start = (const char *)key.data, *colon = memrchr(start, ':', key.length);
        size_t field_length = colon ? (size_t)(colon - start) : key.length;
        json_array_append_new(
            keys, colon ? json_pack("{s%:s%}", start, field_length, colon + 1, key.length - field_length - 1)
                        : json_stringn(start, field_length));
    }
    json_object_set_new(body, "sort", keys);
}

static void fold_params(Params *params, json_t *body) {
    fold(params, BODY_FOLDS, COUNT_OF(BODY_FOLDS), body);
    if (param_text(params, "q")) {
        json_t *options = json_object();
        fold(params, QUERY_STRING_FOLDS, COUNT_OF(QUERY_STRING_FOLDS), options);
        json_object_set_new(body, "query", json_pack("{s:o}", "query_string", options));
    }
    const char *sort = param_text(params, "sort");
    if (sort && *sort)
        fold_sort(sort, body);
    json_t *source = param_source(params);
    if (source)
        json_object_set_new(body, "_source", source);
}

typedef Error *Searcher(const SearchRequest *request, Buffer *reply);

static Error *run_search(Call *call, Searcher *searcher) {
    Params *params = &call->params;
    AUTO(json_t) *body = NULL;
    TRY(call_read_body(call, &body));
    if (params->count) {
        body = body ? body : json_object();
        fold_params(params, body);
    }
    SearchRequest request = {.body = body,
                             .total_hits_as_int = param_flag(params, "rest_total_hits_as_int", false)};
    /* Statistics are the whole index's either way. */
    param_choice(params, "search_type", "query_then_fetch dfs_query_then_fetch", 0);
    TRY(params_check(params));
    AUTO_VIEWS views = {0};
    TRY(select_views(call, &views));
    request.views = views.items;
    request.view_count = views.count;
    return searcher(&request, call->out);
}

static Error *run_in_slot(Call *call, Searcher *searcher) {
    TRY(freshness_await(call));
    while (sem_wait(&call->api->search_slots))
        ASSERT(errno == EINTR);
    Error *error = run_search(call, searcher);
    sem_post(&call->api->search_slots);
    return error;
}

Error *handle_search(Call *call) {
    return run_in_slot(call, search_run);
}

Error *handle_count(Call *call) {
    return run_in_slot(call, search_count);
}
