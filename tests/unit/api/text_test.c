#include "api/text.h"

#include <fnmatch.h>

#include "api/params.h"
#include "api/pretty.h"
#include "unit/support.h"

Test(text, wildcards_agree_with_fnmatch) {
    uint64_t seed = 3;
    for (int round = 0; round < 50000; round++) {
        char pattern[8] = {0}, name[10] = {0};
        for (uint32_t i = random_below(&seed, sizeof pattern); i--;)
            pattern[i] = "ab*"[random_below(&seed, 3)];
        for (uint32_t i = random_below(&seed, sizeof name); i--;)
            name[i] = "ab"[random_below(&seed, 2)];
        CHECK(text_matches(slice_from_text(pattern), slice_from_text(name)) == !fnmatch(pattern, name, 0),
              "%s against %s", pattern, name);
    }
}

Test(text, numbers_are_whole_and_in_range) {
    int64_t number = 0;
    cr_assert(text_to_number(slice_from_text("-12"), &number) && number == -12);
    const char *const BAD[] = {"", "-", "1.0", " 1", "+1", "9223372036854775808"};
    for (size_t i = 0; i < COUNT_OF(BAD); i++)
        cr_assert_not(text_to_number(slice_from_text(BAD[i]), &number), "%s", BAD[i]);
}

Test(text, parameters_are_unescaped_and_the_last_one_counts) {
    AUTO_ARENA arena = {0};
    Params params = {0};
    ASSERT_OK(params_parse(slice_from_text("a=1&&a=x+y%3D=&flag&m=2m&n=1500000nanos&t=5"), &arena, &params));
    cr_assert_str_eq(param_text(&params, "a"), "x y==");
    cr_assert(param_flag(&params, "flag", false));
    cr_assert_eq(param_duration(&params, "m", 0), 120000);
    cr_assert_eq(param_duration(&params, "n", 0), 1);
    ASSERT_OK(params_check(&params));
    cr_assert_eq(param_duration(&params, "t", 7), 7);
    ASSERT_FAILS(params_check(&params), ERROR_ILLEGAL_ARGUMENT, "[t] must be a time with its unit");
}

Test(text, pretty_keeps_spellings_and_what_strings_hold) {
    AUTO_BUFFER json = {0};
    buffer_append_text(&json, "{\"a\": [1.50,{ }],\"b\\\\\":\"{\\\", :\"}");
    pretty_print(&json);
    cr_assert_str_eq(buffer_text(&json),
                     "{\n  \"a\" : [\n    1.50,\n    { }\n  ],\n  \"b\\\\\" : \"{\\\", :\"\n}\n");
}
