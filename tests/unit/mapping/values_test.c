#include <math.h>

#include "index/mapping/values.h"
#include "quoted.h"

static Mapping *mapping;

static void set_up(void) {
    mapping =
        mapping_of("{'properties':{'long':{'type':'long'},'byte':{'type':'byte'},'float':{'type':'float'},"
                   "'double':{'type':'double'},'half':{'type':'half_float'},'flag':{'type':'boolean'},"
                   "'date':{'type':'date'}}}");
}

static void tear_down(void) {
    mapping_unref(mapping);
}

TestSuite(values, .init = set_up, .fini = tear_down);

static const Field *field(const char *name) {
    return mapping_find(mapping, slice_from_text(name));
}

/* `bounds` is "[]", "(]" and so on; a NULL side is open. */
static const char *range(const char *name, const char *bounds, const char *low, const char *high) {
    static Buffer out;
    ValueBound lower = {low ? slice_from_text(low) : (Slice){0}, bounds[0] == '['};
    ValueBound upper = {high ? slice_from_text(high) : (Slice){0}, bounds[1] == ']'};
    ValueRange found;
    ASSERT_OK(value_parse_range(field(name), lower, upper, NULL, &found));
    if (found.low > found.high)
        return "nothing";
    out.length = 0;
    value_put_sort(&out, field(name), found.low);
    buffer_append_u8(&out, ' ');
    value_put_sort(&out, field(name), found.high);
    return buffer_text(&out);
}

Test(values, integer_bounds_round_inward) {
    EXPECT_TEXT(range("long", "()", "1", "5"), "2 4");
    EXPECT_TEXT(range("long", "[]", "1.5", "4.5"), "2 4");
    EXPECT_TEXT(range("long", "()", "-4.5", "-0.5"), "-4 -1");
    EXPECT_TEXT(range("long", "[]", "-1e-9999999", "12.5e1"), "0 125");
    EXPECT_TEXT(range("long", "[]", NULL, "9007199254740993.0"), "-9223372036854775808 9007199254740993");
    EXPECT_TEXT(range("long", "(]", "9223372036854775807", NULL), "nothing");
    EXPECT_TEXT(range("long", "[)", NULL, "-9223372036854775808"), "nothing");
    EXPECT_TEXT(range("flag", "(]", "false", "true"), "1 1");
}

Test(values, floating_bounds_step_to_the_next_value) {
    EXPECT_TEXT(range("float", "()", "1", "2"), "1.0000001 1.9999999");
    EXPECT_TEXT(range("double", "(]", "-1", NULL), "-0.9999999999999999 \"Infinity\"");
    EXPECT_TEXT(range("float", "[)", NULL, "0"), "\"-Infinity\" -0.0");
    EXPECT_TEXT(range("half", "[]", "0.1", "0.2"), "0.1 0.2");
}

Test(values, dates_round_up_for_lte_and_gt) {
    EXPECT_TEXT(range("date", "[]", "1970-01-01", "1970-01-02"), "0 172799999");
    EXPECT_TEXT(range("date", "()", "1970-01-01", "1970-01-03"), "86400000 172799999");
    EXPECT_TEXT(range("date", "(]", "10000", "20000"), "10001 20000");
    ValueRange found;
    DateOptions options = {.format = "dd.MM.yyyy", .time_zone = "-01:00"};
    ASSERT_OK(value_parse_term(field("date"), quoted("01.01.1970"), &options, &found));
    cr_assert(found.low == 3600000 && found.high == 89999999);
    options.time_zone = "Europe/Paris";
    ASSERT_FAILS(value_parse_term(field("date"), quoted("01.01.1970"), &options, &found), ERROR_QUERY,
                 "Europe/Paris");
}

Test(values, terms_match_one_value_or_none) {
    ValueRange found;
    ASSERT_OK(value_parse_term(field("long"), quoted("1.5"), NULL, &found));
    cr_assert_gt(found.low, found.high);
    ASSERT_OK(value_parse_term(field("half"), quoted("0.1"), NULL, &found));
    cr_assert(found.low == found.high && value_to_double(field("half"), found.low) == 0.0999755859375);
    static const char *const BAD[][3] = {
        {"byte", "128", "Value [128] is out of range for a byte"},
        {"long", "9223372036854775807.5", "out of range"},
        {"long", "-9223372036854775809", "out of range"},
        {"long", "1e30", "out of range"},
        {"long", "", "For input string"},
        {"long", ".", "For input string"},
        {"double", "0x10", "For input string: \"0x10\""},
        {"float", "1e39", "only finite"},
        {"half", "65520", "only finite"},
        {"flag", "1", "only [true] or [false]"},
        {"date", "now", "[now]"},
    };
    for (size_t i = 0; i < COUNT_OF(BAD); i++)
        ASSERT_FAILS(value_parse_term(field(BAD[i][0]), quoted(BAD[i][1]), NULL, &found), ERROR_QUERY,
                     BAD[i][2]);
}

Test(values, stored_floating_values_sort_as_they_do) {
    static const double ASCENDING[] = {-INFINITY, -65504, -1.5, -0x1p-24, -0.0, 0, 0x1p-24, 2048, INFINITY};
    static const char *const NAMES[] = {"double", "float", "half"};
    for (size_t type = 0; type < COUNT_OF(NAMES); type++) {
        int64_t previous = INT64_MIN;
        for (size_t i = 0; i < COUNT_OF(ASCENDING); i++) {
            int64_t stored = value_from_double(field(NAMES[type]), ASCENDING[i]);
            cr_assert(stored > previous && value_to_double(field(NAMES[type]), stored) == ASCENDING[i]);
            previous = stored;
        }
    }
}

Test(values, keys_are_written_as_opensearch_does) {
    AUTO_BUFFER out = {0};
    value_put_key(&out, field("float"), value_from_double(field("float"), 0.1));
    value_put_key_string(&out, field("flag"), 1);
    value_put_key_string(&out, field("date"), -1);
    EXPECT_TEXT(buffer_text(&out), quoted_text("0.10000000149011612'true''1969-12-31T23:59:59.999Z'"));
    cr_assert(value_has_key_string(field("date")) && !value_has_key_string(field("long")));
}
