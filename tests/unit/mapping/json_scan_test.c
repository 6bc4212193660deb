#include "common/json_in.h"
#include "common/json_scan.h"
#include "quoted.h"

static Error *check(Slice text) {
    AUTO_ARENA arena = {0};
    return json_scan_check(text, SCAN_UNIQUE_KEYS, &arena, NULL);
}

Test(json_scan, errors_name_the_cause_and_the_offset) {
    static const char *const CASES[][2] = {
        {"", "end of input at offset 0"},
        {"{'a':1,}", "character '}' at offset 7: expected a key"},
        {"{'a' 1}", "offset 5: expected ':'"},
        {"[1 2]", "offset 3: expected ',' or ']'"},
        {"[1,]", "offset 3: expected a value"},
        {"{} x", "offset 3: expected the end"},
        {"[01]", "leading zero in a number at offset 1"},
        {"[1.]", "offset 3: expected a digit"},
        {"[tru]", "offset 4: expected true"},
        {"'a\tb'", "control character in a string at offset 2"},
        {"'a\\x'", "invalid escape in a string at offset 2"},
        {"'\\ud800a'", "unpaired surrogate in a string at offset 1"},
        {"'é\xc0\x80'", "invalid UTF-8 in a string at offset 3"},
        {"'\xed\xa0\x80'", "invalid UTF-8"},
        {"'\xf4\x90\x80\x80'", "invalid UTF-8"},
        {"{'a':{'a':1},'\\u0061':2}", "Duplicate field 'a'"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        ASSERT_FAILS(check(quoted(CASES[i][0])), ERROR_JSON, CASES[i][1]);
}

Test(json_scan, items_keep_their_spelling) {
    AUTO_ARENA arena = {0};
    JsonScanner scanner;
    JsonItem item;
    json_scan_start(&scanner, quoted(" {'\\u006b' : [1, {}] ,'s':'a\\n','n':1e2,'k':[0]} "), SCAN_ANY_KEYS,
                    &arena);
    ASSERT_OK(json_scan_next(&scanner, &item));
    ASSERT_OK(json_scan_next(&scanner, &item));
    ASSERT_OK(json_scan_skip(&scanner, &item));
    cr_assert(slice_is(item.key, "k") && slice_is(item.raw_key, "\"\\u006b\"") &&
              slice_is(item.raw, "[1, {}]"));
    ASSERT_OK(json_scan_next(&scanner, &item));
    cr_assert(slice_is(item.text, "a\n") && slice_is(item.raw, "\"a\\n\""));
    ASSERT_OK(json_scan_next(&scanner, &item));
    cr_assert(slice_is(item.text, "1e2") && !item.integral);
    ASSERT_OK(json_scan_finish(&scanner));
}

Test(json_scan, depth_and_keys_are_limited) {
    AUTO_BUFFER text = {0};
    for (int i = 0; i < 2 * SCAN_DEPTH_MAX; i++)
        buffer_append_u8(&text, i < SCAN_DEPTH_MAX ? '[' : ']');
    ASSERT_OK(check(buffer_slice(&text)));
    text.data[SCAN_DEPTH_MAX] = '[';
    ASSERT_FAILS(check(buffer_slice(&text)), ERROR_JSON, "deeper than 100");
    text.length = 0;
    for (int i = 0; i <= SCAN_KEYS_MAX; i++)
        buffer_printf(&text, "%c\"%x\":0", i ? ',' : '{', i);
    ASSERT_FAILS(check(buffer_slice(&text)), ERROR_JSON, "more than 524288 keys");
}

static void random_value(uint64_t *seed, int depth, Buffer *out) {
    static const char *const SCALARS[] = {"0", "-12", "1.5e3", "2E-2", "true", "false", "null"};
    static const char *const PIECES[] = {
        "a", "plain text here", "\\\"",           "\\\\",    "\\n", "\\/", "é", "中",
        "😀", "\\u00e9",         "\\uD83D\\ude00", "\\u0000", "\x7f"};
    uint32_t kind = random_below(seed, depth < 3 ? 4 : 2);
    buffer_append_text(out, random_below(seed, 8) ? "" : " \r\n\t");
    if (kind == 0) {
        buffer_append_text(out, SCALARS[random_below(seed, COUNT_OF(SCALARS))]);
        return;
    }
    buffer_append_u8(out, " \"[{"[kind]);
    for (uint32_t i = 0, count = random_below(seed, depth ? 6 : 45); i < count; i++) {
        if (kind == 1) {
            buffer_append_text(out, PIECES[random_below(seed, COUNT_OF(PIECES))]);
            continue;
        }
        buffer_append_text(out, i ? "," : "");
        if (kind == 3)
            buffer_printf(out, "\"k\\t%u\":", random_below(seed, 1000));
        random_value(seed, depth + 1, out);
    }
    buffer_append_u8(out, " \"]}"[kind]);
}

static void mutate(uint64_t *seed, Buffer *text) {
    static const char BYTES[] = "\"\\{}[],:0-.eud \x01\x80\xc2\xe0\xed\xf4";
    size_t at = random_below(seed, (uint32_t)text->length);
    uint32_t how = random_below(seed, 8);
    if (how == 0)
        text->length = at;
    else if (how <= 2)
        vec_remove(text->data, &text->length, at, 1, 1);
    else
        text->data[at] = (uint8_t)(how == 3 ? 1 + random_below(seed, 255)
                                            : (uint8_t)BYTES[random_below(seed, sizeof BYTES - 1)]);
}

static void compare(JsonScanner *scanner, const JsonItem *item, json_t *value) {
    static const json_type TYPES[] = {JSON_OBJECT, JSON_ARRAY, JSON_STRING, JSON_REAL,
                                      JSON_TRUE,   JSON_FALSE, JSON_NULL};
    CHECK(value && json_typeof(value) == TYPES[item->kind], "the kinds differ");
    if (item->kind == SCAN_STRING)
        CHECK(slice_equal(item->text, json_slice(value)), "the strings differ");
    if (item->kind == SCAN_NUMBER)
        CHECK(strtod((const char *)arena_copy(scanner->arena, item->raw).data, NULL) ==
                  json_real_value(value),
              "the numbers differ");
    if (!scan_kind_opens(item->kind))
        return;
    for (size_t count = 0;; count++) {
        JsonItem inner;
        ASSERT_OK(json_scan_next(scanner, &inner));
        if (scan_kind_closes(inner.kind)) {
            CHECK(count == json_array_size(value) + json_object_size(value), "the sizes differ");
            return;
        }
        compare(scanner, &inner,
                inner.key.data ? json_object_getn(value, (const char *)inner.key.data, inner.key.length)
                               : json_array_get(value, count));
    }
}

Test(json_scan, agrees_with_jansson_on_valid_and_mutated_input) {
    AUTO_BUFFER text = {0};
    uint64_t seed = 1;
    int accepted = 0, refused = 0;
    for (int round = 0; round < 12000; round++) {
        text.length = 0;
        random_value(&seed, 0, &text);
        if (round % 4)
            mutate(&seed, &text);
        json_error_t fault;
        AUTO(json_t) *value = json_loadb(
            (const char *)text.data, text.length,
            JSON_DECODE_ANY | JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, &fault);
        /* These two are limits of Jansson, not of JSON. */
        if (!value && (json_error_code(&fault) == json_error_numeric_overflow ||
                       json_error_code(&fault) == json_error_null_byte_in_key))
            continue;
        AUTO_FREE uint8_t *exact = memcpy(xmalloc(MAX(text.length, 1)), text.data, text.length);
        AUTO(Error) *error = check(slice_of(exact, text.length));
        CHECK(!error == !!value, "round %d: %s", round, error ? error->message : fault.text);
        ++*(error ? &refused : &accepted);
        if (error)
            continue;
        AUTO_ARENA arena = {0};
        JsonScanner scanner;
        JsonItem item;
        json_scan_start(&scanner, slice_of(exact, text.length), SCAN_UNIQUE_KEYS, &arena);
        ASSERT_OK(json_scan_next(&scanner, &item));
        compare(&scanner, &item, value);
    }
    cr_assert(accepted > 3000 && refused > 3000, "%d accepted, %d refused", accepted, refused);
}

Test(json_in, takes_exactly_one_object) {
    AUTO(json_t) *object = NULL;
    ASSERT_FAILS(json_read_object(quoted("[]"), &object), ERROR_JSON, "expected a JSON object");
    ASSERT_FAILS(json_read_object((Slice){0}, &object), ERROR_JSON, "end of file");
    ASSERT_FAILS(json_read_object(quoted("{'a':1,\n'a':2}"), &object), ERROR_JSON, "line 2, column 3");
    ASSERT_FAILS(json_read_object(slice_of("{\"a\":1\0}", 8), &object), ERROR_JSON, "");
    ASSERT_OK(json_read_object(quoted("{'a':'\\u0000b'}"), &object));
    cr_assert_eq(json_slice(json_object_get(object, "a")).length, 2);
}
