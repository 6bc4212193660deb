#include "node/options.h"

#include "node/address.h"
#include "unit/support.h"

#define PARSE(options, ...)                                                                                  \
    options_parse(options, COUNT_OF(((const char *[]){__VA_ARGS__})), (const char *[]){__VA_ARGS__})

Test(options, a_primary_needs_only_a_folder) {
    AUTO_OPTIONS options = {0};
    ASSERT_OK(PARSE(&options, "primary", "--data", "d"));
    cr_assert(options.action == ACTION_SERVE && options.config.starts_as_primary);
    cr_assert_str_eq(options.config.http_url, "http://127.0.0.1:9200");
    cr_assert_str_eq(options.config.address, "127.0.0.1:9300");
    cr_assert(options.compress == COMPRESS_AUTO && !options.config.min_copies &&
              !options.config.index_memory);
}

Test(options, every_flag_reaches_the_config) {
    AUTO_OPTIONS options = {0};
    ASSERT_OK(PARSE(&options, "--data=a=b", "replica", "--primary", "one:1,[::1]:2", "--search-only",
                    "--http", "0.0.0.0:80", "--listen", "[::]:90", "--advertise", "[fd00::7]:91",
                    "--min-copies=3", "--compress", "never", "--index-memory", "64MB"));
    const Config *config = &options.config;
    cr_assert_str_eq(options.data, "a=b");
    cr_assert(!config->starts_as_primary && config->search_only && config->seed_count == 2);
    cr_assert_str_eq(config->seeds[0], "one:1");
    cr_assert_str_eq(config->seeds[1], "[::1]:2");
    cr_assert_str_eq(options.listen, "[::]:90");
    cr_assert_str_eq(config->address, "[fd00::7]:91");
    cr_assert_str_eq(config->http_url, "http://[fd00::7]:80");
    cr_assert(config->min_copies == 3 && options.compress == COMPRESS_NEVER &&
              config->index_memory == 64 * MIB);
}

Test(options, a_follower_is_search_only) {
    AUTO_OPTIONS options = {0};
    ASSERT_OK(PARSE(&options, "replica", "--data", "d", "--follow", "one:1,two:2"));
    cr_assert(options.config.search_only && options.config.follows_replicas);
    cr_assert_eq(options.config.seed_count, 2);
    cr_assert_str_eq(options.config.seeds[1], "two:2");
}

Test(options, the_cap_the_lag_and_the_drain_time_reach_the_config) {
    AUTO_OPTIONS options = {0};
    ASSERT_OK(
        PARSE(&options, "primary", "--data", "d", "--copy-rate=3mb", "--max-lag=1m", "--drain-time=2s"));
    cr_assert(options.config.copy_rate == 3 * MIB && options.config.max_lag_ms == 60000);
    cr_assert_eq(options.drain_ms, 2000);
}

Test(options, a_bad_flag_is_named) {
    static const char *const cases[][3] = {
        {"--shards", "2", "unknown flag --shards"},
        {"--etcd", "x", "is not http://HOST:PORT"},
        {"--data", "again", "--data is given twice"},
        {"--http", "--listen", "--http needs a value"},
        {"--http", "9200", "--http: '9200' is not HOST:PORT"},
        {"--http", "::1:9200", "[IPV6]:PORT"},
        {"--http", "a b:1", "is not HOST:PORT"},
        {"--http", "host:65536", "from 1 to 65535"},
        {"--http", "host:", "from 1 to 65535"},
        {"--listen", "0.0.0.0:1", "--advertise must say"},
        {"--listen", "[::0]:1", "--advertise must say"},
        {"--advertise", "0:1", "wildcard"},
        {"--primary", "a:1,", "--primary: '' is not"},
        {"--min-copies", "0", "from 1 to"},
        {"--min-copies", "-1", "from 1 to"},
        {"--min-copies", "2x", "from 1 to"},
        {"--compress", "yes", "auto, always or never"},
        {"--index-memory", "99999999999gb", "is not a size"},
        {"--index-memory", "256", "less than 1mb"},
        {"--copy-rate", "100kb", "not from 1mb"},
        {"--max-lag", "1999ms", "less than 2s"},
        {"--drain-time", "5", "is not a time"},
        {"--remote-grace", "0s", "is not a time"},
        {"--search-only=no", "", "takes no value"},
        {"--search-only", "--compress=auto", "is for replicas"},
        {"--follow", "a:1,", "--follow: '' is not"},
        {"--follow", "a:1", "--follow is for replicas"},
        {"--follow=a:1", "--primary=b:1", "not both"},
        {"--primary=a:1", "--follow=b:1", "not both"},
        {"extra", "", "unexpected argument 'extra'"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_OPTIONS options = {0};
        ASSERT_FAILS(PARSE(&options, "primary", "--data", "d", cases[i][0], cases[i][1]),
                     ERROR_ILLEGAL_ARGUMENT, cases[i][2]);
    }
}

Test(options, what_is_missing_is_named) {
    Options options = {0};
    ASSERT_FAILS(PARSE(&options, "--data", "d"), ERROR_ILLEGAL_ARGUMENT, "'primary' or 'replica'");
    options = (Options){0};
    ASSERT_FAILS(PARSE(&options, "primary"), ERROR_ILLEGAL_ARGUMENT, "--data is required");
    ASSERT_FAILS(PARSE(&options, "replica", "--data", "d"), ERROR_ILLEGAL_ARGUMENT, "needs --primary");
    ASSERT_FAILS(PARSE(&options, "primary", "--data"), ERROR_ILLEGAL_ARGUMENT, "needs a value");
}

Test(address, loopback_is_told_from_other_machines) {
    static const struct {
        const char *text;
        bool is_loopback;
    } cases[] = {{"127.0.0.1:1", true},          {"127.9.9.9:1", true},    {"[::1]:1", true},
                 {"[::ffff:127.0.0.1]:1", true}, {"192.0.2.127:1", false}, {"[2001:db8::1]:1", false}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        Address address;
        char text[ADDRESS_MAX];
        ASSERT_OK(address_parse(cases[i].text, &address));
        AUTO(Endpoints) *endpoints = address_numeric(&address);
        cr_assert_eq(endpoint_is_loopback(endpoints->ai_addr), cases[i].is_loopback, "%s", cases[i].text);
        endpoint_format(endpoints->ai_addr, endpoints->ai_addrlen, text);
        cr_assert_str_eq(text, cases[i].text);
    }
}
