#include "remote/open.h"
#include "remote/s3/settings.h"
#include "unit/support.h"

Test(address, a_url_gives_a_bucket_and_an_unescaped_path) {
    const char *cases[][3] = {
        {"file:///srv/a%20b/%C3%a9+?", "", "/srv/a b/\xc3\xa9+?"},
        {"s3://logs", "logs", ""},
        {"s3://logs/", "logs", ""},
        {"s3://my.logs/a/b", "my.logs", "a/b/"},
        {"s3://logs/a%40b/", "logs", "a@b/"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_ADDRESS address = {0};
        ASSERT_OK(store_address_parse(cases[i][0], &address));
        cr_assert_str_eq(address.bucket ?: "", cases[i][1]);
        cr_assert_str_eq(address.path, cases[i][2]);
    }
}

Test(address, a_bad_url_is_explained_and_not_quoted) {
    AUTO_FREE char *long_prefix = xformat("s3://b/%0*d", ADDRESS_PREFIX_MAX, 0);
    AUTO_FREE char *long_path = xformat("file:///%0*d", ADDRESS_URL_MAX, 0);
    const char *cases[][2] = {
        {"", "file:///path or s3://"},      {"https://me:hush@host/b", "file:///path or s3://"},
        {"file://hush", "absolute path"},   {"file:///a%2", "two hexadecimal digits"},
        {"file:///a%00b", "control"},       {"file:///a\nb", "control"},
        {"s3://", "bucket's name"},         {"s3://a:9000/b", "bucket's name"},
        {"s3://me:hu/sh@b", "credentials"}, {"s3://b/p?key=hush", "credentials"},
        {"s3://b//p", "may be empty"},      {"s3://b/p/%2e%2E", "may be empty"},
        {long_prefix, "over 512 bytes"},    {long_path, "over 4096 bytes"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_ADDRESS address = {0};
        AUTO(Error) *error = store_address_parse(cases[i][0], &address);
        cr_assert(error && strstr(error->message, cases[i][1]) && !strstr(error->message, "hush"), "%s",
                  cases[i][0]);
    }
}

Test(address, a_key_stays_in_its_folder) {
    AUTO_FREE char *too_long = xformat("files/%0*d", OBJECT_KEY_MAX - 6, 0);
    const char *keys[] = {"",         "files",    "files/", "/a",    "../a",
                          "files/..", "files/.a", "a/b/c",  "a/b c", too_long};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        ASSERT_FAILS(address_check_key(keys[i]), ERROR_ILLEGAL_ARGUMENT, "not a valid key");
    ASSERT_OK(address_check_key("files/1-2-aB_9.seg"));
}

/* Each test has a process of its own. None of these sends anything. */
static void set_only_credentials(void) {
    const char *names[] = {"AWS_SESSION_TOKEN", "AWS_REGION", "AWS_DEFAULT_REGION", "AWS_ENDPOINT_URL",
                           "AWS_ENDPOINT_URL_S3"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        unsetenv(names[i]);
    setenv("AWS_ACCESS_KEY_ID", "id", true);
    setenv("AWS_SECRET_ACCESS_KEY", "hush", true);
}

static void assert_located(const char *bucket, const char *expected) {
    AUTO_S3_SETTINGS settings = {0};
    ASSERT_OK(s3_settings_read(&(StoreAddress){(char *)bucket, ""}, &settings));
    cr_assert_str_eq(settings.root_url, expected);
}

Test(s3_settings, the_more_specific_variable_wins, .init = set_only_credentials) {
    assert_located("logs", "https://logs.s3.us-east-1.amazonaws.com/");
    setenv("AWS_DEFAULT_REGION", "cn-north-1", true);
    setenv("AWS_REGION", "", true);
    assert_located("logs", "https://logs.s3.cn-north-1.amazonaws.com.cn/");
    setenv("AWS_REGION", "eu-west-1", true);
    assert_located("my.logs", "https://s3.eu-west-1.amazonaws.com/my.logs");
    setenv("AWS_ENDPOINT_URL", "http://[::1]:9000/", true);
    assert_located("logs", "http://[::1]:9000/logs");
    setenv("AWS_ENDPOINT_URL_S3", "https://127.0.0.1/s3", true);
    assert_located("logs", "https://127.0.0.1/s3/logs");
}

Test(s3_settings, a_bad_variable_is_named_and_not_quoted) {
    const char *cases[][2] = {
        {"AWS_ACCESS_KEY_ID", ""},           {"AWS_SECRET_ACCESS_KEY", ""},
        {"AWS_SECRET_ACCESS_KEY", "hush\n"}, {"AWS_SESSION_TOKEN", "hush\r\nX: y"},
        {"AWS_REGION", "hush.example/"},     {"AWS_ENDPOINT_URL", "hush:9000"},
        {"AWS_ENDPOINT_URL", "http://"},     {"AWS_ENDPOINT_URL_S3", "http://me:hush@127.0.0.1"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        set_only_credentials();
        setenv(cases[i][0], cases[i][1], true);
        AUTO(Objects) *objects = NULL;
        AUTO(Error) *error = objects_open("s3://logs", &objects);
        cr_assert(error && strstr(error->message, cases[i][0]) && !strstr(error->message, "hush"), "case %zu",
                  i);
    }
}
