#include "index/mapping/settings.h"
#include "quoted.h"

Test(settings, defaults_hold_where_nothing_is_set) {
    Settings settings;
    ASSERT_OK(settings_parse("{}", &settings));
    cr_assert(settings.refresh_interval_ms == 1000 && !settings.async_durability &&
              settings.gc_deletes_ms == 60000);
    cr_assert(settings.flush_bytes == 512 * MIB && settings.flush_age_ms == 300000 &&
              settings.max_result_window == 10000);
    cr_assert(settings.segments_per_tier == 10 && settings.max_merge_at_once == 10 &&
              settings.floor_segment == 2 * MIB);
    cr_assert(settings.max_merged_segment == 5120 * MIB && settings.deletes_pct_allowed == 20);
}

Test(settings, every_spelling_comes_to_one_flat_object) {
    AUTO_FREE char *first = NULL, *second = NULL, *refused = NULL;
    ASSERT_OK(settings_merge(
        NULL,
        quoted("{'refresh_interval':-1,'index':{'number_of_shards':3,'translog':{'durability':'ASYNC'}},"
               "'index.translog.flush_threshold_size':'1.5KB'}"),
        &first));
    EXPECT_TEXT(
        first,
        quoted_text("{'index.number_of_shards':'3','index.refresh_interval':'-1',"
                    "'index.translog.durability':'ASYNC','index.translog.flush_threshold_size':'1.5KB'}"));
    Settings settings;
    ASSERT_OK(settings_parse(first, &settings));
    cr_assert(settings.refresh_interval_ms == -1 && settings.async_durability &&
              settings.flush_bytes == 1536);

    ASSERT_OK(settings_merge(
        first,
        quoted("{'settings':{'refresh_interval':'2m','translog.durability':null,'number_of_shards':'3'}}"),
        &second));
    ASSERT_OK(settings_parse(second, &settings));
    cr_assert(settings.refresh_interval_ms == 120000 && !settings.async_durability &&
              settings.flush_bytes == 1536);
    ASSERT_FAILS(settings_merge(first, quoted("{'number_of_shards':1}"), &refused), ERROR_ILLEGAL_ARGUMENT,
                 "non dynamic settings [[index.number_of_shards]]");
}

Test(settings, bad_ones_are_refused_by_name) {
    static const char *const CASES[][2] = {
        {"{'analysis':{'analyzer':{'a':{'type':'x'}}}}", "unknown setting [index.analysis.analyzer.a.type]"},
        {"{'refresh_interval':5}",
         "[5] for setting [index.refresh_interval] must be a whole number and a unit"},
        {"{'refresh_interval':'1.5s'}", "a whole number"},
        {"{'refresh_interval':'1M'}", "a unit"},
        {"{'refresh_interval':'-5micros'}", "[-5micros]"},
        {"{'refresh_interval':['1s']}", "one value"},
        {"{'refresh_interval':'1s\\u0000x'}", "one value"},
        {"{'gc_deletes':'999999999999d'}", "smaller"},
        {"{'number_of_shards':0}", "must be >= 1"},
        {"{'number_of_replicas':''}", "a whole number"},
        {"{'max_result_window':2147483648}", "smaller"},
        {"{'merge.policy.deletes_pct_allowed':50.5}", "must be <= 50"},
        {"{'translog.durability':'never'}", "one of: request, async"},
        {"{'mapping.total_fields.limit':2000}", "one of: 1000"},
        {"{'priority':1,'index.priority':2}", "duplicate settings key [index.priority]"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE char *merged = NULL;
        ASSERT_FAILS(settings_merge(NULL, quoted(CASES[i][0]), &merged), ERROR_ILLEGAL_ARGUMENT, CASES[i][1]);
    }
}

Test(settings, index_names_follow_opensearch) {
    ASSERT_OK(index_name_check(slice_from_text(".logs-2024_été+1")));
    static const char *const CASES[][2] = {
        {"", "empty"},  {"Logs", "lowercase"}, {"Été", "lowercase"}, {"_a", "start with"},
        {"..", "'..'"}, {"a/b", "following"},  {"a b", "following"}, {"a#", "'#'"},
        {"a:b", "':'"}, {"a\n", "control"},    {"a\xff", "UTF-8"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        ASSERT_FAILS(index_name_check(slice_from_text(CASES[i][0])), ERROR_INDEX_NAME, CASES[i][1]);
    char name[256];
    memset(name, 'a', sizeof name);
    ASSERT_OK(index_name_check(slice_of(name, 255)));
    ASSERT_FAILS(index_name_check(slice_of(name, 256)), ERROR_INDEX_NAME, "too long, (256 > 255)");
}
