#include "common/map.h"
#include "unit/api/recorder.h"

static json_t *item_at(const Recorder *recorder, size_t at) {
    json_t *item = json_array_get(json_object_get(recorder->reply, "items"), at);
    return json_object_iter_value(json_object_iter(item));
}

static const char *item_text(const Recorder *recorder, size_t at, const char *member) {
    return json_string_value(json_object_get(item_at(recorder, at), member));
}

static int item_code(const Recorder *recorder, size_t at) {
    return (int)json_integer_value(json_object_get(item_at(recorder, at), "status"));
}

Test(bulk, the_reply_has_the_shape_that_log_shippers_look_for) {
    AUTO(Recorder) *recorder = recorder_new();
    ASSERT_CALL(
        recorder, METHOD_PUT, "/a/_bulk",
        "\r\n{\"index\":{\"_id\":1,\"_type\":\"_doc\"}}\r\n{}\r\n\n{\"delete\":{\"_id\":\"\\u0032\"}}\n", 200,
        ",\"errors\":false,\"items\":[{\"index\":{\"_index\":\"a\",\"_id\":\"1\",\"_version\":1,"
        "\"result\":\"created\",\"_shards\":{\"total\":1,\"successful\":1,\"failed\":0},\"_seq_no\":5,"
        "\"_primary_term\":2,\"status\":201}},{\"delete\":{\"_index\":\"a\",\"_id\":\"2\"");
    cr_assert(!strncmp(buffer_text(&recorder->response.body), "{\"took\":", 8));
    cr_assert_eq(item_code(recorder, 1), 404);
}

Test(bulk, a_bad_action_fails_alone) {
    static const char *const CASES[][2] = {
        {"{\"index\":{\"_index\":\"a\",\"_id\":\"\"}}\n{}\n", "must not be empty"},
        {"{\"index\":{}}\n{}\n", "index is missing"},
        {"{\"index\":{\"_index\":\"A\"}}\n{}\n", "invalid_index_name_exception"},
        {"{\"index\":{\"_index\":\"a\\u0000b\"}}\n{}\n", "invalid_index_name_exception"},
        {"{\"index\":{\"_index\":\"a\"}}\n\n", "source is missing"},
        {"{\"index\":{\"_index\":\"a\",\"_id\":[1]}}\n{}\n", "a simple value"},
        {"{\"index\":{\"_index\":\"a\",\"colour\":1}}\n{}\n", "unknown parameter [colour]"},
        {"{\"index\":{\"_index\":\"a\",\"pipeline\":\"p\"}}\n{}\n", "[pipeline] is not supported"},
        {"{\"index\":{\"_index\":\"a\",\"_id\":1,\"version\":-1}}\n{}\n", "whole number"},
        {"{\"delete\":{\"_index\":\"a\"}}\n", "id is missing"},
        {"{\"update\":{\"_index\":\"a\",\"_id\":1}}\n{\"doc\":\n", "json_parse_exception"},
        {"{\"update\":{\"_index\":\"a\",\"_id\":1}}\n{\"script\":\"\"}\n", "[script] is not supported"},
        {"{\"create\":{\"_index\":\"a\",\"_id\":\"conflict\"}}\n{}\n", "version_conflict_engine_exception"},
    };
    AUTO(Recorder) *recorder = recorder_new();
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        const char *good = "{\"index\":{\"_index\":\"a\"}}\n{}\n";
        AUTO_FREE char *body = xformat("%s%s%s", good, CASES[i][0], good);
        ASSERT_CALL(recorder, METHOD_POST, "/_bulk", body, 200, CASES[i][1]);
        cr_assert(json_is_true(json_object_get(recorder->reply, "errors")));
        cr_assert(item_code(recorder, 0) == 201 && item_code(recorder, 1) >= 400 &&
                  item_code(recorder, 2) == 201);
    }
}

Test(bulk, nothing_is_written_from_a_body_that_is_malformed_further_on) {
    static const char *const CASES[][2] = {
        {"{}\n", "line [40001], expected FIELD_NAME but found [END_OBJECT]"},
        {"{\"upsert\":{}}\n{}\n", "but found [upsert]"},
        {"{\"index\":{},\"delete\":{}}\n{}\n", "expected END_OBJECT"},
        {"{\"index\":{\"bad\":1,\n{}\n", "line [40001]"},
        {"{\"index\":{}}\n", "no source line"},
        {"{\"index\":{}}\n{}", "terminated by a newline"},
    };
    AUTO(Recorder) *recorder = recorder_new();
    AUTO_BUFFER good = {0};
    for (int i = 0; i < 20000; i++)
        buffer_append_text(&good, "{\"index\":{}}\n{}\n");
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE char *body = xformat("%s%s", buffer_text(&good), CASES[i][0]);
        ASSERT_CALL(recorder, METHOD_POST, "/a/_bulk", body, 400, CASES[i][1]);
        cr_assert_eq(recorder->trace.length, 0);
    }
}

Test(bulk, is_split_per_index_keeps_its_order_and_refreshes_each_index_once) {
    AUTO(Recorder) *recorder = recorder_new();
    AUTO_BUFFER body = {0};
    for (int i = 0; i < 17000; i++)
        buffer_printf(&body, "{\"index\":{\"_index\":\"%s\",\"_id\":%d}}\n{}\n", i < 9 && i % 2 ? "b" : "a",
                      i);
    buffer_append_text(&body, "{\"delete\":{\"_index\":\"b\"}}\n");
    ASSERT_CALL(recorder, METHOD_POST, "/_bulk?refresh=wait_for", buffer_text(&body), 200, "id is missing");
    cr_assert_str_eq(buffer_text(&recorder->trace),
                     "0:a:4096:0 0:b:4:2 0:a:4096:0 0:a:4096:0 0:a:4092:0 | 0:a:616:2 | ");
    for (long i = 0; i < 17000; i++)
        CHECK(strtol(item_text(recorder, (size_t)i, "_id"), NULL, 10) == i, "item %ld", i);
}

Test(bulk, large_documents_go_in_bounded_requests_and_runs) {
    AUTO(Recorder) *recorder = recorder_new();
    AUTO_BUFFER body = {0};
    for (int i = 0; i < 60; i++)
        buffer_printf(&body, "{\"index\":{}}\n{\"text\":\"%500000d\"}\n", i);
    ASSERT_CALL(recorder, METHOD_POST, "/a/_bulk", buffer_text(&body), 200, "\"errors\":false");
    cr_assert_eq(item_code(recorder, 59), 201);
    cr_assert(recorder->largest_bytes > MIB && recorder->largest_bytes <= REQUEST_BYTES_MAX);
    cr_assert_lt(recorder->largest_run_bytes, 5 * REQUEST_BYTES_MAX);
}

Test(bulk, acknowledged_writes_are_refreshed_though_the_last_request_fails) {
    AUTO(Recorder) *recorder = recorder_new();
    AUTO_BUFFER body = {0};
    for (int i = 0; i < REQUEST_ITEMS_MAX; i++)
        buffer_append_text(&body, "{\"index\":{}}\n{}\n");
    buffer_append_text(&body, "{\"index\":{\"_id\":\"unavailable\"}}\n{}\n");
    ASSERT_CALL(recorder, METHOD_POST, "/a/_bulk?refresh", buffer_text(&body), 200, "\"status\":503");
    cr_assert_str_eq(buffer_text(&recorder->trace), "0:a:4096:0 0:a:1:1 | 6:a:0:0 | ");
}

Test(bulk, automatic_ids_are_distinct_and_safe_in_a_url) {
    AUTO(Recorder) *recorder = recorder_new();
    AUTO_BUFFER body = {0};
    AUTO_ARENA arena = {0};
    AUTO_MAP seen = {0};
    for (int i = 0; i < 5000; i++)
        buffer_append_text(&body, "{\"create\":{}}\n{}\n");
    for (int round = 0; round < 2; round++) {
        ASSERT_CALL(recorder, METHOD_POST, "/a/_bulk", buffer_text(&body), 200, "\"errors\":false");
        for (size_t i = 0; i < 5000; i++) {
            char *id = arena_text(&arena, item_text(recorder, i, "_id"));
            size_t safe = strspn(id, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_");
            CHECK(safe == 20 && !id[safe], "%s", id);
            map_put(&seen, slice_from_text(id), id);
        }
    }
    cr_assert_eq(seen.count, 10000);
}

Test(bulk, the_number_of_actions_is_limited) {
    AUTO(Recorder) *recorder = recorder_new();
    AUTO_BUFFER body = {0};
    for (int i = 0; i <= 500000; i++)
        buffer_append_text(&body, "{\"index\":{}}\n{}\n");
    ASSERT_CALL(recorder, METHOD_POST, "/a/_bulk", buffer_text(&body), 413, "at most 500000 actions");
    cr_assert_eq(recorder->trace.length, 0);
}
