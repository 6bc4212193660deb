#include "api/routes/routes.h"
#include "unit/api/recorder.h"

Test(router, every_route_is_reached_and_refuses_an_unknown_parameter) {
    AUTO(Recorder) *recorder = recorder_new();
    for (const Route *route = ROUTES; route < ROUTES + ROUTE_COUNT; route++) {
        AUTO_FREE char *url = xformat("%s?pretty&human&error_trace&timeout=1s&colour=red", route->path);
        for (unsigned method = 1; method < METHOD_OTHER; method *= 2)
            if (route->methods & method)
                ASSERT_CALL(recorder, (Method)method, url, "", 400, "unrecognized parameter: [colour]");
    }
}

Test(router, what_fits_no_route_says_why_and_does_nothing) {
    static const struct {
        Method method;
        int status;
        const char *url, *body, *text;
    } CASES[] = {
        {METHOD_GET, 400, "/a/b/c", "", "no handler found for uri [/a/b/c]"},
        {METHOD_GET, 400, "/a/_doc/1/2/3/4/5/6", "", "no handler found"},
        {METHOD_POST, 400, "/_msearch", "", "no handler found"},
        {METHOD_DELETE, 400, "//a", "", "no handler found"},
        {METHOD_DELETE, 400, "/a//", "", "no handler found"},
        {METHOD_DELETE, 400, "/a%00b", "", "no handler found"},
        {METHOD_DELETE, 405, "/a/_doc/", "", "allowed: [POST]"},
        {METHOD_DELETE, 405, "/_search", "", "allowed: [GET, POST]"},
        {METHOD_OTHER, 405, "/a", "", "allowed: [GET, HEAD, PUT, DELETE]"},
        {METHOD_PUT, 400, "/_a", "", "invalid_index_name_exception"},
        {METHOD_GET, 400, "/a%2", "", "invalid escape"},
        {METHOD_GET, 400, "/_search?sort=%ff", "", "not UTF-8"},
        {METHOD_GET, 400, "/_search?scroll=1m", "", "[scroll] is not supported"},
        {METHOD_GET, 400, "/_search?size=ten", "", "[size] must be a whole number"},
        {METHOD_POST, 400, "/a/_forcemerge", "{\"max_num_segments\":1}", "does not support having a body"},
        {METHOD_POST, 400, "/a/_flush?force=yes", "", "[force] must be [true] or [false]"},
        {METHOD_DELETE, 400, "/a?ignore_unavailable=1", "", "[ignore_unavailable]"},
        {METHOD_PUT, 400, "/a/_doc/1", " \n", "request body is required"},
        {METHOD_PUT, 400, "/a/_doc/%ff", "{}", "not valid UTF-8"},
        {METHOD_PUT, 400, "/a/_doc/1?refresh=soon", "{}", "[refresh] must be one of"},
        {METHOD_PUT, 400, "/a/_doc/1?op_type=update", "{}", "[op_type]"},
        {METHOD_PUT, 400, "/a/_doc/1?version=2", "{}", "internal versioning can not be used"},
        {METHOD_PUT, 400, "/a/_doc/1?version_type=external", "{}", "needs a version"},
        {METHOD_PUT, 400, "/a/_doc/1?if_seq_no=2", "{}", "primary term is [0]"},
        {METHOD_PUT, 400, "/a/_doc/1?if_primary_term=2", "{}", "ifSeqNo is unassigned"},
        {METHOD_PUT, 400, "/a/_create/1?if_seq_no=1&if_primary_term=1", "{}", "compare and set"},
        {METHOD_POST, 400, "/a/_doc?version=1&version_type=external", "{}", "an id must be provided"},
        {METHOD_POST, 400, "/a/_update/1", "{\"upsert\":{}}", "script or doc is missing"},
        {METHOD_POST, 400, "/a/_update/1", "{\"doc\":[]}", "START_ARRAY"},
        {METHOD_POST, 400, "/a/_update/1", "{\"doc\":{}} x", "json_parse_exception"},
        {METHOD_POST, 400, "/_nrtd/promote?known_term=-1", "", "[known_term]"},
        {METHOD_POST, 400, "/_nrtd/forget", "", "[member] is missing"},
    };
    AUTO(Recorder) *recorder = recorder_new();
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        ASSERT_CALL(recorder, CASES[i].method, CASES[i].url, CASES[i].body, CASES[i].status, CASES[i].text);
        cr_assert_eq(recorder->trace.length, 0, "%s", CASES[i].url);
    }
}

Test(router, an_id_may_hold_any_text_up_to_its_limit) {
    AUTO(Recorder) *recorder = recorder_new();
    ASSERT_CALL(recorder, METHOD_PUT, "/a/_doc/x%2Fy+%22%C3%A9", "{}", 201, "\"_id\":\"x/y+\\\"\xc3\xa9\"");
    AUTO_FREE char *longest = xformat("/a/_doc/%0512d", 1), *longer = xformat("/a/_doc/%0513d", 1);
    ASSERT_CALL(recorder, METHOD_PUT, longest, "{}", 201, "created");
    ASSERT_CALL(recorder, METHOD_PUT, longer, "{}", 400, "no longer than 512 bytes but was: 513");
}

Test(router, conditions_and_versions_reach_the_item) {
    AUTO(Recorder) *recorder = recorder_new();
    const Item *item = &recorder->last_item;
    ASSERT_CALL(recorder, METHOD_DELETE, "/a/_doc/1?if_seq_no=0&if_primary_term=3", "", 404, "not_found");
    cr_assert(item->has_condition && item->if_seq_no == 0 && item->if_term == 3);
    ASSERT_CALL(recorder, METHOD_PUT, "/a/_doc/1?version=9223372036854775807&version_type=external_gte", "{}",
                201, "created");
    cr_assert(!item->has_condition && item->version == INT64_MAX &&
              item->version_type == VERSION_EXTERNAL_GTE);
    ASSERT_CALL(recorder, METHOD_POST, "/a/_update/1?_source=x",
                "{\"doc_as_upsert\":true,\"doc\":{\"x\":1.50,\"y\":2}}", 201, "\"_source\":{\"x\":1.50}");
    cr_assert(item->detect_noop && item->upsert.length == 16 && item->source.length == 16);
}

Test(router, failures_say_whether_a_retry_is_safe) {
    static const struct {
        ErrorKind kind;
        int status;
        const char *text;
    } CASES[] = {
        {ERROR_UNAVAILABLE, 503, "unavailable_shards_exception"},
        {ERROR_OUTCOME_UNKNOWN, 500, "the outcome is unknown: a "},
        {ERROR_BUSY, 429, "rejected_execution_exception"},
        {ERROR_REFUSED, 409, "\"root_cause\":[{\"type\":\"operation_refused_exception\""},
        {ERROR_DAMAGED, 500, "corrupt_index_exception"},
        {ERROR_INDEX_NOT_FOUND, 404, "\"reason\":\"a \\\"cause\\\"\",\"index\":\"a\"},\"status\":404}"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO(Recorder) *recorder = recorder_new();
        recorder->failure = error_new(CASES[i].kind, "a \"cause\"");
        ASSERT_CALL(recorder, METHOD_PUT, "/a/_doc/1", "{}", CASES[i].status, CASES[i].text);
    }
}

Test(router, with_every_waiting_place_taken_writes_get_429_and_searches_and_promotion_go_on) {
    AUTO(Recorder) *recorder = recorder_new();
    recorder->api.waiting = recorder->api.waiting_max;
    ASSERT_CALL(recorder, METHOD_PUT, "/a/_doc/1", "{}", 429, "waiting on the cluster");
    ASSERT_CALL(recorder, METHOD_POST, "/a/_bulk", "{\"index\":{}}\n{}\n", 200, "\"status\":429");
    cr_assert_eq(recorder->trace.length, 0);
    ASSERT_CALL(recorder, METHOD_GET, "/_count", "", 200, "\"count\":0");
    cr_assert_eq(recorder_call(recorder, METHOD_POST, "/_nrtd/promote", ""), 200);
    cr_assert_str_eq(buffer_text(&recorder->trace), "12::0:0 | ");
    recorder->api.waiting--;
    ASSERT_CALL(recorder, METHOD_PUT, "/a/_doc/1", "{}", 201, "created");
    cr_assert_eq(recorder->api.waiting, 0);
}

Test(router, a_force_merge_flushes_only_when_asked) {
    AUTO(Recorder) *recorder = recorder_new();
    ASSERT_CALL(recorder, METHOD_POST, "/a/_forcemerge?max_num_segments=1", "", 200, "\"successful\":1");
    cr_assert_str_eq(buffer_text(&recorder->trace), "8:a:0:0 | ");
    ASSERT_CALL(recorder, METHOD_POST, "/a/_forcemerge?flush=true", "", 200, "\"successful\":1");
    cr_assert_str_eq(buffer_text(&recorder->trace), "8:a:0:0 | 7:a:0:0 | ");
}
