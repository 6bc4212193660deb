/* Random requests give exactly the reference's reply, to the last bit of every score, with each set of
 * kernels. SEARCH_TEST_SEED picks other documents and requests. */
#include "search/kernels.h"
#include "unit/search/reference.h"

static uint64_t seed_for(uint64_t test) {
    const char *chosen = getenv("SEARCH_TEST_SEED");
    return test + 1000 * (chosen ? strtoull(chosen, NULL, 10) : 0);
}

/* Scores are written as the shortest decimal that reads back as the same float. */
static void normalize(json_t *json) {
    const char *key;
    size_t at;
    json_t *child;
    if (json_is_real(json))
        json_real_set(json, (float)json_real_value(json));
    json_object_del(json, "key_as_string");
    json_object_foreach (json, key, child)
        normalize(child);
    json_array_foreach (json, at, child)
        normalize(child);
}

static void compare(const SearchRequest *request, const json_t *expected) {
    AUTO_BUFFER text = {0};
    AUTO(Error) *error = search_run(request, &text);
    AUTO(json_t) *reply = json_loads(buffer_text(&text), 0, NULL);
    json_object_del(reply, "took");
    json_object_del(reply, "timed_out");
    json_object_del(reply, "_shards");
    normalize(reply);
    if (json_equal(reply, expected))
        return;
    AUTO_FREE char *asked = json_dumps(request->body, JSON_COMPACT);
    AUTO_FREE char *wanted = json_dumps(expected, JSON_COMPACT | JSON_REAL_PRECISION(9));
    cr_assert_fail("%s kernels: %s\ngave %.1500s\nnot %.1500s", request->kernels->name, asked,
                   error ? error->message : buffer_text(&text), wanted);
}

static void check_requests(Corpus *const *corpora, size_t count, size_t requests) {
    Reference references[2];
    View *views[2];
    for (size_t i = 0; i < count; i++) {
        references[i] = reference_open(corpora[i]);
        views[i] = corpora[i]->index->view;
    }
    size_t with_hits = 0;
    for (size_t round = 0; round < requests; round++) {
        AUTO(json_t) *body =
            round % 5 ? corpus_random_request(corpora[0]) : corpus_common_words_request(corpora[0]);
        AUTO(json_t) *expected = reference_reply(references, count, body);
        with_hits += json_at(expected, "hits.hits.0") != NULL;
        for (size_t level = 0; kernels_at(level); level++)
            compare(&(SearchRequest){views, count, body, .kernels = kernels_at(level)}, expected);
    }
    cr_assert_geq(with_hits, requests / 5, "too few requests had hits to prove anything");
    for (size_t i = 0; i < count; i++)
        reference_close(&references[i]);
}

Test(property, small_segments_that_change_and_merge) {
    AUTO(Corpus) *corpus = corpus_new("small", seed_for(1));
    corpus_write(corpus, 40, 0);
    for (size_t round = 0; round < 20; round++) {
        corpus_write(corpus, 1 + random_below(&corpus->seed, 60), random_below(&corpus->seed, 12));
        if (round % 10 == 9)
            test_index_merge(corpus->index, 1 + random_below(&corpus->seed, 3));
        check_requests(&corpus, 1, 40);
    }
}

Test(property, one_large_segment_without_deletions) {
    AUTO(Corpus) *corpus = corpus_new("large", seed_for(2));
    corpus_write(corpus, 20000, 0);
    corpus_write(corpus, 7000, 300);
    test_index_merge(corpus->index, 1);
    cr_assert_eq(corpus->index->view->leaf_count, 1);
    check_requests(&corpus, 1, 200);
}

Test(property, large_and_small_segments_with_deletions) {
    AUTO(Corpus) *corpus = corpus_new("mixed", seed_for(3));
    corpus_write(corpus, 300, 0);
    corpus_write(corpus, 18000, 0);
    corpus_write(corpus, 2500, 1500);
    corpus_write(corpus, 3, 1);
    const View *view = corpus->index->view;
    uint32_t deleted = 0;
    for (size_t i = 0; i < view->leaf_count; i++)
        deleted += deletes_count(view->leaves[i].deletes);
    cr_assert(view->leaf_count > 2 && deleted > 1000);
    check_requests(&corpus, 1, 200);
}

Test(property, two_indices_score_apart_and_rank_together) {
    AUTO(Corpus) *first = corpus_new("first", seed_for(4));
    AUTO(Corpus) *second = corpus_new("second", seed_for(5));
    for (size_t round = 0; round < 3; round++) {
        corpus_write(first, 500, 40);
        corpus_write(second, 300, 10);
    }
    check_requests((Corpus *[]){first, second}, 2, 400);
}
