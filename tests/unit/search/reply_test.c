/* Examples of OpenSearch's replies, and of the requests that the property tests do not make. */
#include <math.h>

#include "unit/search/fixture.h"

static TestIndex *books;

static void open_books(void) {
    books = test_index_new("books",
                           "{'properties':{'title':{'type':'text','fields':{'raw':{'type':'keyword'}}},"
                           "'tags':{'type':'keyword'},'year':{'type':'integer'},'price':{'type':'float'},"
                           "'added':{'type':'date'},'used':{'type':'boolean'}}}",
                           NULL);
    test_index_put(books, "a",
                   "{'title':'The Quick Fox','tags':['wild','short'],'year':1999,'price':1.5,"
                   "'added':'2020-01-15','used':true}");
    test_index_put(books, "b", "{'title':'quick quick dog','tags':'short','year':2005,'added':'2020-02-01'}");
    test_index_refresh(books);
    test_index_put(books, "c", "{'title':'a fox is not so quick','price':0.1,'used':false}");
    test_index_refresh(books);
}

static void close_books(void) {
    test_index_free(books);
}

TestSuite(reply, .init = open_books, .fini = close_books);

static void expect_at(const char *body, const char *path, const char *expected) {
    AUTO(json_t) *reply = test_search(books, body);
    expect_json(json_at(reply, path), expected);
}

/* `ids` has one letter for each hit. */
static void expect_ids(const char *query, const char *ids) {
    AUTO_FREE char *body = xformat("{'query':%s,'sort':'_doc'}", query);
    AUTO(json_t) *reply = test_search(books, body);
    AUTO_BUFFER found = {0};
    size_t at;
    json_t *hit;
    json_array_foreach (json_at(reply, "hits.hits"), at, hit)
        buffer_append_text(&found, json_string_value(json_at(hit, "_id")));
    cr_assert_str_eq(buffer_text(&found), ids, "%s found [%s]", query, buffer_text(&found));
}

Test(reply, a_search_has_all_of_its_members) {
    AUTO(json_t) *reply = test_search(books, "{'query':{'ids':{'values':['c']}}}");
    cr_assert(json_is_integer(json_object_get(reply, "took")));
    json_object_del(reply, "took");
    expect_json(reply,
                "{'timed_out':false,'_shards':{'total':1,'successful':1,'skipped':0,'failed':0},"
                "'hits':{'total':{'value':1,'relation':'eq'},'max_score':1.0,'hits':[{'_index':'books',"
                "'_id':'c','_score':1.0,'_source':{'title':'a fox is not so quick','price':0.1,"
                "'used':false}}]}}");
}

Test(reply, a_count_has_the_count_and_the_shards) {
    AUTO(json_t) *body = test_json("{'query':{'match':{'title':'fox'}}}");
    AUTO_BUFFER text = {0};
    ASSERT_OK(search_count(&(SearchRequest){&books->view, 1, body}, &text));
    cr_assert_str_eq(buffer_text(&text),
                     "{\"count\":2,\"_shards\":{\"total\":1,\"successful\":1,\"skipped\":0,\"failed\":0}}");
}

Test(reply, no_match_and_no_index_give_empty_hits) {
    expect_at("{'query':{'match':{'unmapped':'fox'}}}", "hits",
              "{'total':{'value':0,'relation':'eq'},'max_score':null,'hits':[]}");
    AUTO_BUFFER text = {0};
    ASSERT_OK(test_search_views(NULL, 0, "{}", &text));
    AUTO(json_t) *reply = test_json(buffer_text(&text));
    expect_json(json_at(reply, "hits"), "{'total':{'value':0,'relation':'eq'},'max_score':0.0,'hits':[]}");
}

Test(reply, a_score_is_bm25_with_statistics_over_all_segments) {
    AUTO(json_t) *reply = test_search(books, "{'query':{'match':{'title':'FOX'}}}");
    /* Two of three documents have the word; this one has 3 words, and the average is 4. */
    double expected = log(1 + 1.5 / 2.5) / (1 + 1.2 * (0.25 + 0.75 * 3 / 4));
    cr_assert_float_eq(json_real_value(json_at(reply, "hits.hits.0._score")), expected, 1e-6);
    expect_json(json_at(reply, "hits.hits.0._id"), "'a'");
}

Test(reply, the_total_is_counted_as_far_as_asked) {
    expect_at("{'size':1,'track_total_hits':2}", "hits.total", "{'value':2,'relation':'gte'}");
    expect_at("{'size':1,'track_total_hits':3}", "hits.total", "{'value':3,'relation':'eq'}");
    expect_at("{'size':0,'track_total_hits':false}", "hits", "{'max_score':null,'hits':[]}");
    AUTO_BUFFER text = {0};
    ASSERT_OK(search_run(&(SearchRequest){&books->view, 1, .total_hits_as_int = true}, &text));
    cr_assert(strstr(buffer_text(&text), "\"hits\":{\"total\":3,"));
}

Test(reply, hits_show_their_stamps_and_part_of_their_source) {
    expect_at("{'from':1,'size':1,'version':true,'seq_no_primary_term':true,'_source':['y*']}", "hits.hits",
              "[{'_index':'books','_id':'b','_version':1,'_seq_no':1,'_primary_term':1,'_score':1.0,"
              "'_source':{'year':2005}}]");
}

Test(reply, sorted_hits_have_their_keys_and_no_score) {
    expect_at("{'size':1,'_source':false,'sort':[{'price':'desc'},'added','tags','used','title.raw']}",
              "hits",
              "{'total':{'value':3,'relation':'eq'},'max_score':null,'hits':[{'_index':'books','_id':'a',"
              "'_score':null,'sort':[1.5,1579046400000,'short',1,'The Quick Fox']}]}");
    expect_at("{'sort':['year','tags']}", "hits.hits.2.sort", "[2147483647,null]");
    expect_at("{'sort':{'nowhere':{'unmapped_type':'long'}}}", "hits.hits.0.sort", "[9223372036854775807]");
}

Test(reply, a_second_key_breaks_ties_with_the_best_value_of_a_block) {
    for (size_t i = 0; i < 700; i++) {
        AUTO_FREE char *id = xformat("%zu", i);
        AUTO_FREE char *source = xformat("{'year':%zu,'price':%zu}", 3000 + i % 3, i);
        test_index_put(books, id, source);
    }
    test_index_delete(books, "c");
    test_index_merge(books, 1);
    expect_at("{'size':1,'sort':[{'year':'desc'},{'price':'desc'}]}", "hits.hits.0.sort", "[3002,698.0]");
}

Test(reply, buckets_have_keys_in_the_type_of_their_field) {
    expect_at("{'aggs':{'t':{'terms':{'field':'tags','size':1},'meta':{'m':1}}}}", "aggregations",
              "{'t':{'meta':{'m':1},'doc_count_error_upper_bound':0,'sum_other_doc_count':1,"
              "'buckets':[{'key':'short','doc_count':2}]}}");
    expect_at("{'aggs':{'t':{'terms':{'field':'added'}}}}", "aggregations.t.buckets.0",
              "{'key':1579046400000,'key_as_string':'2020-01-15T00:00:00.000Z','doc_count':1}");
    expect_at("{'aggregations':{'t':{'terms':{'field':'used'}}}}", "aggregations.t.buckets.0",
              "{'key':0,'key_as_string':'false','doc_count':1}");
    expect_at("{'aggs':{'t':{'terms':{'field':'unmapped'}}}}", "aggregations.t.buckets", "[]");
}

Test(reply, keys_that_start_alike_stay_apart_across_segments) {
    test_index_put(books, "d", "{'tags':['1234567','12345678','12345678b','1234567\\u0000','']}");
    test_index_refresh(books);
    test_index_put(books, "e", "{'tags':['123456','12345678a','12345678b','1234567']}");
    test_index_refresh(books);
    AUTO_BUFFER text = {0};
    ASSERT_OK(test_search_views(
        &books->view, 1, "{'size':0,'aggs':{'t':{'terms':{'field':'tags','size':7,'order':{'_key':'asc'}}}}}",
        &text));
    cr_assert_str_eq(strstr(buffer_text(&text), "[{"),
                     "[{\"key\":\"\",\"doc_count\":1},{\"key\":\"123456\",\"doc_count\":1},"
                     "{\"key\":\"1234567\",\"doc_count\":2},{\"key\":\"1234567\\u0000\",\"doc_count\":1},"
                     "{\"key\":\"12345678\",\"doc_count\":1},{\"key\":\"12345678a\",\"doc_count\":1},"
                     "{\"key\":\"12345678b\",\"doc_count\":2}]}}}");
}

Test(reply, text_is_analyzed_by_match_and_not_by_term) {
    expect_ids("{'match':{'title':'Dog, FOX!'}}", "abc");
    expect_ids("{'match_phrase':{'title':'Quick FOX'}}", "a");
    expect_ids("{'match_phrase':{'title':'quick quick'}}", "b");
    expect_ids("{'term':{'title':'Fox'}}", "");
    expect_ids("{'term':{'title.raw':'The Quick Fox'}}", "a");
    expect_ids("{'match':{'title':'!'}}", "");
    expect_ids("{'match':{'title':{'query':'!','zero_terms_query':'all'}}}", "abc");
}

Test(reply, values_are_read_in_the_type_of_their_field) {
    expect_ids("{'match':{'year':'2005'}}", "b");
    expect_ids("{'match':{'year':{'query':'soon','lenient':true}}}", "");
    expect_ids("{'term':{'price':0.1}}", "c");
    expect_ids("{'term':{'used':'false'}}", "c");
    expect_ids("{'range':{'year':{'gt':1999.5}}}", "b");
    expect_ids("{'range':{'added':{'lt':'2020-02-01'}}}", "a");
    expect_ids("{'range':{'year':{'from':1999,'include_lower':false,'to':null}}}", "b");
    expect_ids("{'terms':{'_id':['c','a','z']}}", "ac");
    expect_ids("{'term':{'_index':'books'}}", "abc");
}

Test(reply, minimum_should_match_takes_shares_and_conditions) {
    static const char *const CASES[][2] = {{"2", "ac"},   {"-1", "ac"},       {"67%", "ac"}, {"66%", "abc"},
                                           {"100%", "a"}, {"2<-1 5<1", "ac"}, {"3<1", "a"},  {"4", ""}};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE char *query =
            xformat("{'match':{'title':{'query':'the quick fox','minimum_should_match':'%s'}}}", CASES[i][0]);
        expect_ids(query, CASES[i][1]);
    }
}

Test(reply, a_point_in_time_does_not_see_later_changes) {
    AUTO(View) *before = view_ref(books->view);
    test_index_delete(books, "a");
    test_index_merge(books, 1);
    expect_ids("{'match_all':{}}", "bc");
    AUTO_BUFFER text = {0};
    ASSERT_OK(test_search_views(&before, 1, "{'query':{'term':{'tags':'wild'}}}", &text));
    cr_assert(strstr(buffer_text(&text), "The Quick Fox"));
}
