#include "search/source_filter.h"

#include "common/json_in.h"
#include "unit/support.h"

static Error *parse(const char *text, Arena *arena, SourceFilter *filter) {
    AUTO(json_t) *json = json_loads(text, JSON_DECODE_ANY, NULL);
    cr_assert_not_null(json);
    return source_filter_parse(json, arena, filter);
}

static void expect(const char *text, const char *source, const char *expected) {
    AUTO_ARENA arena = {0};
    AUTO_BUFFER out = {0};
    SourceFilter filter;
    ASSERT_OK(parse(text, &arena, &filter));
    source_filter_apply(&filter, slice_from_text(source), &out);
    cr_assert_str_eq(buffer_text(&out), expected, "%s gave %s", text, buffer_text(&out));
}

static const char SOURCE[] =
    "{ \"a\": {\"b\": 1.50, \"c\": \"x\\\"}\"}, \"ab\": [{\"b\":1},{\"c\":2},3], \"d\":null }";

Test(source_filter, without_patterns_the_source_is_untouched) {
    expect("true", SOURCE, SOURCE);
    expect("[]", SOURCE, SOURCE);
}

Test(source_filter, includes_name_whole_paths_and_keep_their_spelling) {
    expect("\"a\"", SOURCE, "{\"a\":{\"b\": 1.50, \"c\": \"x\\\"}\"}}");
    expect("[\"a.b\",\"d\"]", SOURCE, "{\"a\":{\"b\":1.50},\"d\":null}");
    expect("\"ab.c\"", SOURCE, "{\"ab\":[{\"c\":2}]}");
    expect("\"nothing\"", SOURCE, "{}");
}

Test(source_filter, wildcards_cross_dots) {
    expect("\"*.b\"", SOURCE, "{\"a\":{\"b\":1.50},\"ab\":[{\"b\":1}]}");
    expect("\"a*c\"", SOURCE, "{\"a\":{\"c\":\"x\\\"}\"},\"ab\":[{\"c\":2}]}");
}

Test(source_filter, excludes_win_over_includes) {
    expect("{\"includes\":\"a\",\"excludes\":[\"*.c\"]}", SOURCE, "{\"a\":{\"b\":1.50}}");
    expect("{\"excludes\":[\"a.*\",\"ab\"]}", SOURCE, "{\"a\":{},\"d\":null}");
}

Test(source_filter, dotted_and_escaped_keys_match_by_meaning) {
    expect("\"a\"", "{\"a.b\":1,\"ab\":2,\"\\u0061\":3}", "{\"a.b\":1,\"\\u0061\":3}");
}

Test(source_filter, a_cut_source_ends_the_walk) {
    expect("\"a.b\"", "{\"a\":{\"b\":[1,\"x\\", "{\"a\":{\"b\":[1,\"x\\}}");
}

Test(source_filter, false_disables_and_bad_forms_are_refused) {
    AUTO_ARENA arena = {0};
    SourceFilter filter;
    ASSERT_OK(parse("false", &arena, &filter));
    cr_assert(filter.disabled);
    ASSERT_FAILS(parse("3", &arena, &filter), ERROR_PARSING, "[_source] must be");
    ASSERT_FAILS(parse("[3]", &arena, &filter), ERROR_PARSING, "field names");
    ASSERT_FAILS(parse("{\"only\":[]}", &arena, &filter), ERROR_PARSING, "[only]");
}
