#include "quoted.h"

static Error *parse(Slice json) {
    AUTO(Mapping) *mapping = NULL;
    return mapping_parse(json, &mapping);
}

Test(mapping, canonical_json_is_sorted_drops_defaults_and_reads_back) {
    AUTO(Mapping) *empty = mapping_of("{'properties':{}}");
    EXPECT_TEXT(mapping_json(empty), "{}");
    AUTO(Mapping) *mapping = mapping_of(
        "{'_meta':{'b':1,'a':[]},'dynamic':false,'properties':{'z':{'index':'false','type':'long','store':"
        "false},"
        "'a.b':{'type':'text','analyzer':'standard','fields':{'raw':{'type':'keyword','ignore_above':'5'}}},"
        "'a':{'properties':{'c':{'type':'date','doc_values':true}}},'o':{'enabled':false}}}");
    EXPECT_TEXT(
        mapping_json(mapping),
        quoted_text(
            "{'dynamic':'false','_meta':{'a':[],'b':1},'properties':{'a':{'properties':{"
            "'b':{'type':'text','analyzer':'standard','fields':{'raw':{'type':'keyword','ignore_above':5}}},"
            "'c':{'type':'date'}}},'o':{'type':'object','enabled':false},'z':{'type':'long','index':false}}"
            "}"));
    AUTO(Mapping) *again = mapping_of(mapping_json(mapping));
    EXPECT_TEXT(mapping_json(again), mapping_json(mapping));

    const Field *raw = mapping_find(mapping, quoted("a.b.raw")), *text = mapping_find(mapping, quoted("a.b"));
    cr_assert(raw->shape == SHAPE_KEYWORD && raw->doc_values &&
              mapping_field_at(mapping, raw->number) == raw);
    EXPECT_TEXT(raw->name, "a.b.raw");
    cr_assert(text->search_analyzer == analyzer_standard() && !text->doc_values && text->indexed);
    cr_assert(!mapping_find(mapping, quoted("z"))->indexed && mapping_field_count(mapping) == 4);
    cr_assert(!mapping_find(mapping, quoted("a")) && !mapping_find(mapping, quoted("z.")) &&
              !mapping_find(mapping, (Slice){0}));
}

Test(mapping, what_is_not_supported_is_refused_by_name) {
    static const char *const CASES[][2] = {
        {"'f':{'type':'nested'}", "No handler for type [nested] declared on field [f]"},
        {"'f':{'index':false}", "No type specified for field [f]"},
        {"'f':'text'", "Expected map"},
        {"'f':{'type':'text','analyzer':'english'}", "analyzer [english]"},
        {"'f':{'type':'text','ignore_above':5}",
         "unknown parameter [ignore_above] on mapper [f] of type [text]"},
        {"'f':{'type':'text','norms':false}", "[norms] on mapper [f] is not supported"},
        {"'f':{'type':'text','copy_to':'g'}", "[copy_to]"},
        {"'f':{'type':'text','properties':{}}", "unknown parameter [properties]"},
        {"'f':{'type':'keyword','ignore_above':-1}", "must be positive"},
        {"'f':{'type':'long','index':'no'}", "only [true] or [false]"},
        {"'f':{'type':'byte','null_value':300}", "[null_value] on field [f]: Value [300] is out of range"},
        {"'f':{'type':'date','format':'qq'}", "Invalid format: [qq]"},
        {"'f':{'dynamic':'runtime'}", "[runtime]"},
        {"'f':{'properties':{},'x':1}", "Mapping definition for [f] has unsupported parameters:  [x : 1]"},
        {"'f':{'type':'text','fields':{'a.b':{'type':'long'}}}", "cannot contain '.'"},
        {"'f':{'type':'text','fields':{'a':{}}}", "cannot be used in multi field"},
        {"'f':{'type':'text','fields':{'a':{'type':'text','fields':{'b':{'type':'text'}}}}}",
         "[fields] inside"},
        {"'':{'type':'text'}", "empty string"},
        {"'a..b':{'type':'text'}", "ambiguous"},
        {"'_id':{'type':'text'}", "metadata field"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE char *json = xformat("{'properties':{%s}}", CASES[i][0]);
        ASSERT_FAILS(parse(quoted(json)), ERROR_MAPPER_PARSING, CASES[i][1]);
    }
    ASSERT_FAILS(parse(quoted("{'_source':{'enabled':false}}")), ERROR_MAPPER_PARSING, "[_source]");
    ASSERT_FAILS(parse(quoted("{'type':'x'}")), ERROR_MAPPER_PARSING,
                 "Root mapping definition has unsupported");
    ASSERT_FAILS(parse(quoted("{'_doc':{}}")), ERROR_ILLEGAL_ARGUMENT, "nested under a type");
}

Test(mapping, a_merge_adds_and_updates_but_never_changes_how_a_field_is_indexed) {
    AUTO(Mapping) *base =
        mapping_of("{'dynamic':'strict','properties':{'n':{'type':'long','index':false},"
                   "'k':{'type':'keyword','fields':{'t':{'type':'text'}}},'o':{'type':'object'}}}");
    AUTO(Mapping) *same = NULL, *merged = NULL, *refused = NULL;
    ASSERT_OK(mapping_merge(base, quoted("{'properties':{'k':{'type':'keyword'}}}"), &same));
    cr_assert_eq(same, base);
    ASSERT_OK(mapping_merge(
        base, quoted("{'properties':{'k':{'type':'keyword','ignore_above':3},'o.x':{'type':'byte'}}}"),
        &merged));
    EXPECT_TEXT(mapping_json(merged),
                quoted_text("{'dynamic':'strict','properties':{'k':{'type':'keyword','ignore_above':3,'"
                            "fields':{'t':{'type':'text'}}},"
                            "'n':{'type':'long','index':false},'o':{'properties':{'x':{'type':'byte'}}}}}"));
    cr_assert_null(mapping_find(base, quoted("o.x")));
    static const char *const CONFLICTS[][2] = {
        {"'n':{'type':'text'}", "mapper [n] cannot be changed from type [long] to [text]"},
        {"'n':{'type':'long'}", "Cannot update parameter [index] from [false] to [true]"},
        {"'n.x':{'type':'long'}", "non object mapping [n]"},
        {"'o':{'type':'long'}", "non object mapping [o]"},
        {"'o':{'enabled':false}", "[enabled] parameter can't be updated"},
        {"'k':{'type':'keyword','fields':{'t':{'type':'long'}}}", "mapper [k.t]"},
    };
    for (size_t i = 0; i < COUNT_OF(CONFLICTS); i++) {
        AUTO_FREE char *json = xformat("{'properties':{%s}}", CONFLICTS[i][0]);
        ASSERT_FAILS(mapping_merge(base, quoted(json), &refused), ERROR_ILLEGAL_ARGUMENT, CONFLICTS[i][1]);
    }
}

/* `count` fields, each named by `prefixes` copies of `prefix` and its number. */
static Error *parse_generated(int count, const char *prefix, int prefixes) {
    AUTO_BUFFER json = {0};
    buffer_append_text(&json, "{\"properties\":{");
    for (int i = 0; i < count; i++) {
        buffer_append_text(&json, i ? ",\"" : "\"");
        for (int copy = 0; copy < prefixes; copy++)
            buffer_append_text(&json, prefix);
        buffer_printf(&json, "%d\":{\"type\":\"long\"}", i);
    }
    buffer_append_text(&json, "}}");
    return parse(buffer_slice(&json));
}

Test(mapping, limits_hold_exactly) {
    ASSERT_OK(parse_generated(1000, "", 0));
    ASSERT_FAILS(parse_generated(1001, "", 0), ERROR_ILLEGAL_ARGUMENT, "Limit of total fields [1000]");
    ASSERT_OK(parse_generated(1, "a.", 19));
    ASSERT_FAILS(parse_generated(1, "a.", 20), ERROR_ILLEGAL_ARGUMENT, "Limit of mapping depth [20]");
    ASSERT_OK(parse_generated(1, "a", 1023));
    ASSERT_FAILS(parse_generated(1, "a", 1024), ERROR_ILLEGAL_ARGUMENT, "limit of [1024] bytes");
    ASSERT_FAILS(parse_generated(1, "abcd", 1 << 20), ERROR_ILLEGAL_ARGUMENT, "Limit of mapping size");
}
