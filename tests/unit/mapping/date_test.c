#include <time.h>

#include "index/mapping/calendar.h"
#include "index/mapping/date.h"
#include "quoted.h"

static const char *iso(int64_t ms, Buffer *out) {
    out->length = 0;
    date_print(DATE_FORMAT_DEFAULT, ms, out);
    return buffer_text(out);
}

Test(date, the_calendar_agrees_with_the_c_library) {
    uint64_t seed = 1;
    for (int round = 0; round < 50000; round++) {
        int64_t ms = (int64_t)next_random(&seed) >> (2 + random_below(&seed, 30)), back = 0;
        struct tm expected;
        gmtime_r(&(time_t){floor_divide(ms, 1000)}, &expected);
        CivilTime time = calendar_from_ms(ms);
        CivilTime known = {{expected.tm_year + 1900, expected.tm_mon + 1, expected.tm_mday, expected.tm_hour,
                            expected.tm_min, expected.tm_sec, floor_modulo(ms, 1000)}};
        CHECK(memcmp(&time, &known, sizeof time) == 0 && calendar_weekday(ms) == (expected.tm_wday + 6) % 7,
              "round %d", round);
        CHECK(calendar_to_ms(&time, &back) && back == ms, "round %d", round);
    }
}

Test(date, formats_take_their_own_spellings_and_no_others) {
    static const char *const CASES[][3] = {
        {DATE_FORMAT_DEFAULT, "2024", "2024-01-01T00:00:00.000Z"},
        {DATE_FORMAT_DEFAULT, "2024-02-29T10", "2024-02-29T10:00:00.000Z"},
        {DATE_FORMAT_DEFAULT, "2024-02-29T10:20:30.123456789+01:30", "2024-02-29T08:50:30.123Z"},
        {DATE_FORMAT_DEFAULT, "2024-02-29T10:20:30,5-0100", "2024-02-29T11:20:30.500Z"},
        {DATE_FORMAT_DEFAULT, "1700000000123", "2023-11-14T22:13:20.123Z"},
        {DATE_FORMAT_DEFAULT, "-1.5", "1969-12-31T23:59:59.998Z"},
        {DATE_FORMAT_DEFAULT, "+12345-01-01", "+12345-01-01T00:00:00.000Z"},
        {DATE_FORMAT_DEFAULT, "2023-02-29"},
        {DATE_FORMAT_DEFAULT, "2024-2-9"},
        {DATE_FORMAT_DEFAULT, "2024-02-09 10:00:00"},
        {DATE_FORMAT_DEFAULT, "2024-02-09T24:00"},
        {DATE_FORMAT_DEFAULT, "2024-02-09T10:00+19:00"},
        {DATE_FORMAT_DEFAULT, "99999999999999999999"},
        {DATE_FORMAT_DEFAULT, ""},
        {"date_optional_time", "2024-2-9T1:2", "2024-02-09T01:02:00.000Z"},
        {"epoch_second", "1700000000.25", "2023-11-14T22:13:20.250Z"},
        {"basic_date_time", "20240209T102030.000Z", "2024-02-09T10:20:30.000Z"},
        {"strict_date_time", "2024-02-09T10:20:30"},
        {"yyyy-MM-dd HH:mm:ss||dd/MM/yy", "09/02/24", "2024-02-09T00:00:00.000Z"},
        {"dd/MMM/yyyy:HH:mm:ss Z", "09/Feb/2024:10:20:30 -0700", "2024-02-09T17:20:30.000Z"},
        {"EEE, d MMMM uuuu[ h:mm a]", "Fri, 9 February 2024 12:05 AM", "2024-02-09T00:05:00.000Z"},
        {"EEE, d MMMM uuuu", "Sat, 9 February 2024"},
    };
    AUTO_BUFFER out = {0};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        int64_t ms;
        ASSERT_OK(date_format_check(slice_from_text(CASES[i][0])));
        bool parsed = date_try_parse(CASES[i][0], slice_from_text(CASES[i][1]), (DateDefaults){0}, &ms);
        EXPECT_TEXT(parsed ? iso(ms, &out) : CASES[i][1], CASES[i][2] ? CASES[i][2] : CASES[i][1]);
        cr_expect_eq(parsed, CASES[i][2] != NULL, "%s", CASES[i][1]);
    }
}

Test(date, prints_in_the_first_format) {
    static const char *const CASES[][2] = {
        {"epoch_second||date", "1700000000.12"},
        {"epoch_millis", "1700000000120"},
        {"basic_date", "20231114"},
        {"EEE d MMM yy h 'o''clock' a, ss.SSSSSS xxx", "Tue 14 Nov 23 10 o'clock PM, 20.120000 +00:00"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_BUFFER out = {0};
        date_print(CASES[i][0], 1700000000120, &out);
        EXPECT_TEXT(buffer_text(&out), CASES[i][1]);
    }
}

Test(date, unsupported_formats_are_refused_by_name) {
    static const char *const CASES[][2] = {
        {"YYYY-ww", "[YYYY]"}, {"week_date", "[week_date]"}, {"yyyy'T", "quote"},      {"yyyy]", "brackets"},
        {"[yyyy", "brackets"}, {"date||", "empty"},          {"hh:mm", "[h] and [a]"}, {"", "Invalid format"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        ASSERT_FAILS(date_format_check(slice_from_text(CASES[i][0])), ERROR_ILLEGAL_ARGUMENT, CASES[i][1]);
}

Test(date, math_adds_and_rounds_in_the_given_zone) {
    static const struct {
        const char *text;
        DateDefaults defaults;
        const char *expected;
    } CASES[] = {
        {"now-1h+30m", {0}, "2023-11-14T21:43:20.000Z"},
        {"now/w", {0}, "2023-11-13T00:00:00.000Z"},
        {"now/M", {true}, "2023-11-30T23:59:59.999Z"},
        {"now+y/y", {0}, "2024-01-01T00:00:00.000Z"},
        {"now/d", {false, 2 * HOUR_MS}, "2023-11-14T22:00:00.000Z"},
        {"2024-01-31||+1M", {true}, "2024-02-29T00:00:00.000Z"},
        {"2024-05", {true}, "2024-05-01T23:59:59.999Z"},
    };
    AUTO_BUFFER out = {0};
    int64_t ms, now = 1700000000000;
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        ASSERT_OK(date_parse_math(DATE_FORMAT_DEFAULT, slice_from_text(CASES[i].text), CASES[i].defaults, now,
                                  &ms));
        EXPECT_TEXT(iso(ms, &out), CASES[i].expected);
    }
    static const char *const BAD[][2] = {
        {"now+1", "missing unit"},
        {"now+1x", "unit not"},
        {"now*2d", "operator"},
        {"now/2d", "single unit"},
        {"now+999999999y", "out of range"},
        {"9223372036854775807||+1s", "out of range"},
    };
    for (size_t i = 0; i < COUNT_OF(BAD); i++)
        ASSERT_FAILS(
            date_parse_math(DATE_FORMAT_DEFAULT, slice_from_text(BAD[i][0]), (DateDefaults){0}, now, &ms),
            ERROR_ILLEGAL_ARGUMENT, BAD[i][1]);
}
