#include <math.h>
#include <stdio.h>

#include "common/json_out.h"
#include "quoted.h"

#define EXPECT_WRITES(put, value, expected)                                                                  \
    do {                                                                                                     \
        AUTO_BUFFER out_ = {0};                                                                              \
        put(&out_, value);                                                                                   \
        EXPECT_TEXT(buffer_text(&out_), expected);                                                           \
    } while (0)

Test(json_out, strings_are_escaped_and_mended) {
    EXPECT_WRITES(json_put_string, (Slice){0}, "\"\"");
    EXPECT_WRITES(json_put_string, slice_of("a\0\x1f\n\"\\", 6), "\"a\\u0000\\u001F\\n\\\"\\\\\"");
    EXPECT_WRITES(json_put_text, "sixteen and more: é\xff😀\xe4\xb8",
                  "\"sixteen and more: é\ufffd😀\ufffd\ufffd\"");
}

Test(json_out, numbers_are_spelled_as_java_does) {
    EXPECT_WRITES(json_put_int, 0, "0");
    EXPECT_WRITES(json_put_int, INT64_MIN, "-9223372036854775808");
    EXPECT_WRITES(json_put_float, 1, "1.0");
    EXPECT_WRITES(json_put_float, -0.0F, "-0.0");
    EXPECT_WRITES(json_put_float, 0.2876821F, "0.2876821");
    EXPECT_WRITES(json_put_float, 0.001F, "0.001");
    EXPECT_WRITES(json_put_float, 9999999, "9999999.0");
    EXPECT_WRITES(json_put_float, 1e7F, "1.0E7");
    EXPECT_WRITES(json_put_float, -1.25e-4F, "-1.25E-4");
    EXPECT_WRITES(json_put_float, NAN, "\"NaN\"");
    EXPECT_WRITES(json_put_double, 1200, "1200.0");
    EXPECT_WRITES(json_put_double, 0.1F, "0.10000000149011612");
    EXPECT_WRITES(json_put_double, 1.7976931348623157e308, "1.7976931348623157E308");
    EXPECT_WRITES(json_put_double, -INFINITY, "\"-Infinity\"");
}

static int significant_digits(const char *text) {
    int count = 0, zeros = 0;
    for (text += strspn(text, "-0."); *text && *text != 'E'; text++) {
        count += *text != '.';
        zeros = *text == '0' ? zeros + 1 : *text == '.' ? zeros : 0;
    }
    return count - zeros;
}

Test(json_out, random_numbers_read_back_and_have_no_digit_to_spare) {
    AUTO_BUFFER out = {0};
    uint64_t seed = 1;
    for (int round = 0; round < 60000; round++) {
        bool single = round % 4;
        double value;
        store_u64(&value, next_random(&seed));
        if (single)
            value = ldexpf((float)(1 + random_below(&seed, 1 << 24)), (int)random_below(&seed, 50) - 40);
        if (!isfinite(value))
            continue;
        out.length = 0;
        single ? json_put_float(&out, (float)value) : json_put_double(&out, value);
        const char *text = buffer_text(&out);
        CHECK((single ? strtof(text, NULL) : strtod(text, NULL)) == value, "%s is not %a", text, value);
        char shorter[40];
        int digits = significant_digits(text);
        snprintf(shorter, sizeof shorter, "%.*e", MIN(MAX(digits - 2, 0), 17), value);
        CHECK(digits == 1 || (single ? strtof(shorter, NULL) : strtod(shorter, NULL)) != value,
              "%s could be %s", text, shorter);
    }
}
