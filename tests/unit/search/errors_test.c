/* A bad request gets an error that names the cause, and no part of a reply. */
#include "search/aggregation.h"
#include "search/sort.h"
#include "unit/search/fixture.h"

static TestIndex *shop;

static void open_shop(void) {
    shop =
        test_index_new("shop",
                       "{'properties':{'text':{'type':'text'},'tag':{'type':'keyword'},'n':{'type':'long'},"
                       "'day':{'type':'date'},'hidden':{'type':'text','index':false}}}",
                       "{'index':{'max_result_window':50}}");
    test_index_put(shop, "1", "{'text':'one','tag':'x','n':1}");
    test_index_refresh(shop);
}

static void close_shop(void) {
    test_index_free(shop);
}

TestSuite(errors, .init = open_shop, .fini = close_shop);

typedef struct {
    const char *body;
    ErrorKind kind;
    const char *cause;
} Refusal;

static void expect_refusal(Refusal refusal) {
    AUTO_BUFFER reply = {0};
    AUTO(Error) *error = test_search_views(&shop->view, 1, refusal.body, &reply);
    cr_expect(error && error->kind == refusal.kind && strstr(error->message, refusal.cause), "%.200s: %s",
              refusal.body, error ? error->message : "no error");
    cr_expect(!error || !strstr(error->message + 1, "failed to create query"), "%s", error->message);
    cr_expect_eq(reply.length, 0);
}

static void expect_refusals(const char *before, const Refusal *refusals, size_t count, const char *after) {
    for (size_t i = 0; i < count; i++) {
        AUTO_FREE char *body = xformat("%s%s%s", before, refusals[i].body, after);
        expect_refusal((Refusal){body, refusals[i].kind, refusals[i].cause});
    }
}

Test(errors, unknown_and_malformed_queries_are_named) {
    static const Refusal CASES[] = {
        {"{'fuzzy':{'text':'a'}}", ERROR_PARSING, "unknown query [fuzzy]"},
        {"{'bool':{'must':[{'nope':{}}]}}", ERROR_PARSING, "unknown query [nope]"},
        {"{}", ERROR_ILLEGAL_ARGUMENT, "empty clause"},
        {"3", ERROR_PARSING, "must start with start_object"},
        {"{'match':'a'}", ERROR_PARSING, "[match] query malformed"},
        {"{'match_all':{},'term':{}}", ERROR_PARSING, "found [term]"},
        {"{'match':{'text':'a','tag':'b'}}", ERROR_PARSING, "[text] and [tag]"},
        {"{'match':{'text':{'query':'a','fuzziness':1}}}", ERROR_PARSING, "[fuzziness]"},
        {"{'match':{'text':{'query':'a','operator':'xor'}}}", ERROR_PARSING, "[xor]"},
        {"{'match':{'text':{}}}", ERROR_PARSING, "No text specified"},
        {"{'match_phrase':{'text':{'query':'a b','slop':1}}}", ERROR_PARSING, "[slop]"},
        {"{'bool':{'should':[],'minimum_should_match':'most'}}", ERROR_ILLEGAL_ARGUMENT, "[most]"},
        {"{'terms':{'tag':{'index':'other'}}}", ERROR_PARSING, "terms lookup"},
        {"{'exists':{}}", ERROR_PARSING, "[field]"},
        {"{'match':{'hidden':'a'}}", ERROR_QUERY, "[hidden] since it is not indexed"},
    };
    expect_refusals("{'query':", CASES, COUNT_OF(CASES), "}");
}

Test(errors, values_of_the_wrong_type_are_named) {
    static const Refusal CASES[] = {
        {"{'term':{'n':'many'}}", ERROR_QUERY, "many"},
        {"{'terms':{'n':[1,'many']}}", ERROR_QUERY, "many"},
        {"{'match':{'n':'many'}}", ERROR_QUERY, "many"},
        {"{'range':{'n':{'gte':'few'}}}", ERROR_QUERY, "few"},
        {"{'range':{'day':{'lt':'someday'}}}", ERROR_QUERY, "someday"},
        {"{'range':{'n':{'gte':[1]}}}", ERROR_PARSING, "[gte] must be"},
        {"{'term':{'tag':['a']}}", ERROR_PARSING, "array of values"},
        {"{'term':{'tag':null}}", ERROR_ILLEGAL_ARGUMENT, "cannot be null"},
        {"{'match_all':{'boost':'high'}}", ERROR_PARSING, "[boost] must be a number"},
        {"{'match_all':{'boost':-1}}", ERROR_ILLEGAL_ARGUMENT, "negative [boost]"},
        {"{'match_all':{'boost':1e39}}", ERROR_ILLEGAL_ARGUMENT, "overflow"},
    };
    expect_refusals("{'query':", CASES, COUNT_OF(CASES), "}");
}

Test(errors, bad_parameters_sorts_and_aggregations_are_named) {
    static const Refusal CASES[] = {
        {"'highlight':{}", ERROR_PARSING, "Unknown key for a START_OBJECT in [highlight]"},
        {"'size':-1", ERROR_ILLEGAL_ARGUMENT, "[size] parameter cannot be negative"},
        {"'from':'two'", ERROR_PARSING, "[from] must be a whole number"},
        {"'track_total_hits':-2", ERROR_ILLEGAL_ARGUMENT, "[track_total_hits]"},
        {"'sort':'text'", ERROR_ILLEGAL_ARGUMENT, "keyword field instead of [text]"},
        {"'sort':'nowhere'", ERROR_QUERY, "No mapping found for [nowhere]"},
        {"'sort':{'n':'up'}", ERROR_PARSING, "[asc] or [desc]"},
        {"'sort':{'n':{'mode':'avg'}}", ERROR_ILLEGAL_ARGUMENT, "[avg]"},
        {"'aggs':{'a':{'avg':{}}}", ERROR_PARSING, "Unknown aggregation type [avg]"},
        {"'aggs':{'a':{'terms':{}}}", ERROR_ILLEGAL_ARGUMENT, "[field, script]"},
        {"'aggs':{'a':{'terms':{'field':'text'}}}", ERROR_ILLEGAL_ARGUMENT, "instead of [text]"},
        {"'aggs':{'a':{'terms':{'field':'n','size':0}}}", ERROR_ILLEGAL_ARGUMENT, "[size] must be greater"},
        {"'aggs':{'a':{'terms':{'field':'n'},'aggs':{}}}", ERROR_PARSING, "sub-aggregations"},
    };
    expect_refusals("{", CASES, COUNT_OF(CASES), "}");
}

typedef struct {
    const char *before, *item, *between, *closer, *after; /* a # in `item` stands for its number */
} Repetition;

static char *repeat(Repetition shape, size_t count) {
    Buffer body = {0};
    buffer_append_text(&body, shape.before);
    for (size_t i = 0; i < count; i++) {
        int head = (int)strcspn(shape.item, "#");
        buffer_printf(&body, "%s%.*s", i ? shape.between : "", head, shape.item);
        if (shape.item[head])
            buffer_printf(&body, "%zu%s", i, shape.item + head + 1);
    }
    buffer_append_text(&body, shape.closer);
    for (size_t i = 0; *shape.closer && i < count; i++)
        buffer_append_text(&body, "}}");
    buffer_append_text(&body, shape.after);
    buffer_text(&body);
    return (char *)body.data;
}

static void expect_limit(Repetition shape, size_t most, ErrorKind kind, const char *cause) {
    AUTO_FREE char *allowed = repeat(shape, most);
    AUTO_FREE char *refused = repeat(shape, most + 1);
    json_decref(test_search(shop, allowed));
    expect_refusal((Refusal){refused, kind, cause});
}

Test(errors, each_limit_is_reached_and_not_passed) {
    expect_limit((Repetition){"{'query':{'match':{'text':'", "w#", " ", "", "'}}}"}, QUERY_CLAUSES_MAX,
                 ERROR_QUERY, "maxClauseCount is set to 1024");
    expect_limit((Repetition){"{'query':{'bool':{'should':[", "{'term':{'n':#}}", ",", "", "]}}}"},
                 QUERY_CLAUSES_MAX, ERROR_QUERY, "maxClauseCount is set to 1024");
    expect_limit((Repetition){"{'query':", "{'bool':{'must':", "", "{'match_all':{}}", "}"},
                 QUERY_DEPTH_MAX - 1, ERROR_ILLEGAL_ARGUMENT, "nested deeper than the limit of [32]");
    expect_limit((Repetition){"{'query':{'terms':{'n':[", "#", ",", "", "]}}}"}, QUERY_TERMS_MAX,
                 ERROR_ILLEGAL_ARGUMENT, "maximum of [65536]");
    expect_limit((Repetition){"{'sort':[", "'n'", ",", "", "]}"}, SORT_KEYS_MAX, ERROR_ILLEGAL_ARGUMENT,
                 "limit of [32]");
    expect_limit((Repetition){"{'aggs':{", "'a#':{'terms':{'field':'n'}}", ",", "", "}}"}, AGGREGATIONS_MAX,
                 ERROR_ILLEGAL_ARGUMENT, "the limit is [256]");
    json_decref(test_search(shop, "{'from':40,'size':10}"));
    expect_refusal((Refusal){"{'from':41,'size':10}", ERROR_ILLEGAL_ARGUMENT, "[50] but was [51]"});
}

Test(errors, buckets_are_limited_over_the_whole_request) {
    AUTO_FREE char *source =
        repeat((Repetition){"{'n':[", "#", ",", "", "]}"}, AGGREGATION_BUCKETS_MAX / 255);
    test_index_put(shop, "2", source);
    test_index_refresh(shop);
    expect_limit((Repetition){"{'aggs':{", "'a#':{'terms':{'field':'n','size':999}}", ",", "", "}}"}, 255,
                 ERROR_ILLEGAL_ARGUMENT, "too many buckets");
}

Test(errors, a_count_takes_only_a_query) {
    AUTO(json_t) *body = test_json("{'size':1}");
    AUTO_BUFFER reply = {0};
    ASSERT_FAILS(search_count(&(SearchRequest){&shop->view, 1, body}, &reply), ERROR_PARSING, "[size]");
}
