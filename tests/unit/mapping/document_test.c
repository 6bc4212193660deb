#include "index/mapping/document.h"
#include "index/mapping/values.h"
#include "quoted.h"

/* Writes each value as "name=value;", and then the mapping if it grew. */
static Error *describe(Mapping *mapping, Slice source, DocumentMode mode, Buffer *out) {
    AUTO_ARENA arena = {0};
    AUTO(Mapping) *grown = NULL;
    const Document *document;
    out->length = 0;
    TRY(document_parse(mapping, source, mode, &arena, &document, &grown));
    if (!document) {
        buffer_append_text(out, "no document");
        return NULL;
    }
    CHECK(document->mapping == (grown ? grown : mapping), "the document names its mapping");
    for (const FieldValue *value = document->values; value < document->values + document->count; value++) {
        CHECK(mapping_field_at(document->mapping, value->field->number) == value->field,
              "a field of that mapping");
        buffer_printf(out, "%s=", value->field->name);
        if (value->field->shape == SHAPE_NUMBER)
            value_put_sort(out, value->field, value->number);
        else
            buffer_append_slice(out, value->text);
        buffer_append_u8(out, ';');
    }
    buffer_append_text(out, grown ? mapping_json(grown) : "");
    return NULL;
}

static void expect(Mapping *mapping, const char *source, DocumentMode mode, const char *expected) {
    AUTO_BUFFER out = {0};
    ASSERT_OK(describe(mapping, quoted(source), mode, &out));
    EXPECT_TEXT(buffer_text(&out), quoted_text(expected));
}

static Mapping *sample(void) {
    return mapping_of(
        "{'properties':{'b':{'type':'boolean'},'d':{'type':'date'},'f':{'type':'float'},"
        "'i':{'type':'integer','null_value':7},'k':{'type':'keyword','ignore_above':2,'null_value':'no'},"
        "'l':{'type':'long','coerce':false},'o':{'dynamic':'strict','properties':{'p':{'properties':{'x':{'"
        "type':'short'}}}}},"
        "'off':{'enabled':false},'open':{'dynamic':false},'t':{'type':'text','fields':{'k':{'type':'keyword'}"
        "}}}}");
}

Test(document, values_are_converted_and_grouped_by_field) {
    AUTO(Mapping) *mapping = sample();
    expect(mapping, "{}", DOCUMENT_FIXED, "");
    expect(mapping, "{'t':['a\\u00e9',[1.50,null],true],'b':['',true,'false']}", DOCUMENT_FIXED,
           "b=0;b=1;b=0;t=aé;t=1.50;t=true;t.k=aé;t.k=1.50;t.k=true;");
    expect(mapping, "{'i':[-1.9,'12',null,''],'f':['0.1',''],'l':2.0,'d':['1970-01-02',12345]}",
           DOCUMENT_FIXED, "d=86400000;d=12345;f=0.1;i=-1;i=12;i=7;i=7;l=2;");
    expect(mapping, "{'k':['abc','中文','😀','a😀',null,'']}", DOCUMENT_FIXED, "k=中文;k=😀;k=no;k=;");
    expect(mapping, "{'o.p.x':1,'l':5,'o':[{'p':{'x':2}},null,{'p.x':[3]}]}", DOCUMENT_FIXED,
           "l=5;o.p.x=1;o.p.x=2;o.p.x=3;");
    expect(mapping, "{'off':[1,{'':2}],'off.a':1,'open':{'a':[{'b':1}],'c.d':1},'new':null,'none':[[],null]}",
           DOCUMENT_FIXED, "");
}

Test(document, many_values_keep_their_order_within_each_field) {
    AUTO(Mapping) *mapping = sample();
    AUTO_BUFFER source = {0}, expected = {0}, out = {0};
    for (int i = 0; i < 400; i++) {
        if (i < 200)
            buffer_printf(&source, "%s%d", i ? "," : "{\"t\":[", i);
        buffer_printf(&expected, "%s=%d;", i < 200 ? "t" : "t.k", i % 200);
    }
    buffer_append_text(&source, "]}");
    ASSERT_OK(describe(mapping, buffer_slice(&source), DOCUMENT_FIXED, &out));
    EXPECT_TEXT(buffer_text(&out), buffer_text(&expected));
}

Test(document, what_does_not_fit_fails_unless_it_was_logged) {
    static const struct {
        const char *member, *message;
        ErrorKind kind;
    } CASES[] = {
        {"'i':'x'", "failed to parse field [i] of type [integer]. Preview of field's value: 'x'",
         ERROR_MAPPER_PARSING},
        {"'i':2147483648", "out of range for an integer", ERROR_MAPPER_PARSING},
        {"'i':true", "[integer]", ERROR_MAPPER_PARSING},
        {"'l':'1'", "[coerce]", ERROR_MAPPER_PARSING},
        {"'l':1.5", "decimal part", ERROR_MAPPER_PARSING},
        {"'f':'NaN'", "finite", ERROR_MAPPER_PARSING},
        {"'d':''", "failed to parse date field []", ERROR_MAPPER_PARSING},
        {"'t':{'a':[1]}", "field [t] of type [text]", ERROR_MAPPER_PARSING},
        {"'t.k':['x']", "must be of type object but found [text]", ERROR_MAPPER_PARSING},
        {"'o':[1]", "object mapping for [o] tried to parse field [o] as object", ERROR_MAPPER_PARSING},
        {"'_id':'1'", "[_id] is a metadata field", ERROR_MAPPER_PARSING},
        {"'_source.a':{}", "[_source] is a metadata field", ERROR_MAPPER_PARSING},
        {"'':{'a':1}", "empty string", ERROR_MAPPER_PARSING},
        {"'a.':1", "ambiguous", ERROR_MAPPER_PARSING},
        {"' ':1", "only whitespace", ERROR_MAPPER_PARSING},
        {"'a\\u0000':1", "U+0000", ERROR_MAPPER_PARSING},
        {"'n':[1,'x']", "field [n] of type [long]", ERROR_MAPPER_PARSING},
        {"'o':{'p':{'y':[]}}", "dynamic introduction of [y] within [o.p] is not allowed",
         ERROR_STRICT_MAPPING},
    };
    AUTO(Mapping) *mapping = sample();
    AUTO_BUFFER out = {0};
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO_FREE char *source = xformat("{%s,'b':true}", CASES[i].member);
        ASSERT_FAILS(describe(mapping, quoted(source), DOCUMENT_DYNAMIC, &out), CASES[i].kind,
                     CASES[i].message);
        expect(mapping, source, DOCUMENT_LOGGED, "b=1;");
    }
    static const char *const MALFORMED[] = {"", "[]", "{'off':{'a':1,'a':2}}", "{}x", "{'new':1,"};
    for (size_t i = 0; i < COUNT_OF(MALFORMED); i++) {
        ASSERT_FAILS(describe(mapping, quoted(MALFORMED[i]), DOCUMENT_DYNAMIC, &out), ERROR_MAPPER_PARSING,
                     "failed to parse");
        expect(mapping, MALFORMED[i], DOCUMENT_LOGGED, "");
    }
}

Test(document, new_fields_grow_a_copy_of_the_mapping) {
    AUTO(Mapping) *empty = mapping_of("{}");
    expect(empty, "{'a':1}", DOCUMENT_FIXED, "no document");
    expect(empty, "{'s':'2024','a.b':[null,1,2.5],'e':{},'f':1e0,'g':[{'h':false}]}", DOCUMENT_DYNAMIC,
           "a.b=1;a.b=2;f=1.0;g.h=0;s=2024;s.keyword=2024;{'properties':{'a':{'properties':{'b':{'type':'"
           "long'}}},"
           "'e':{'type':'object'},'f':{'type':'float'},'g':{'properties':{'h':{'type':'boolean'}}},"
           "'s':{'type':'text','fields':{'keyword':{'type':'keyword','ignore_above':256}}}}}");
    expect(empty, "{'a':'1970-01-02','b':'1970/01/01 00:00:01'}", DOCUMENT_DYNAMIC,
           "a=86400000;b=1000;{'properties':{'a':{'type':'date'},"
           "'b':{'type':'date','format':'yyyy/MM/dd HH:mm:ss||yyyy/MM/dd||epoch_millis'}}}");
    cr_assert_eq(mapping_field_count(empty), 0);
    AUTO(Mapping) *tuned = mapping_of("{'date_detection':false,'numeric_detection':true}");
    expect(tuned, "{'a':'1970-01-02','b':'1.5'}", DOCUMENT_DYNAMIC,
           "a=1970-01-02;a.keyword=1970-01-02;b=1.5;{'date_detection':false,'numeric_detection':true,'"
           "properties':{"
           "'a':{'type':'text','fields':{'keyword':{'type':'keyword','ignore_above':256}}},'b':{'type':'"
           "float'}}}");
}

Test(document, limits_hold) {
    AUTO(Mapping) *mapping = sample();
    AUTO_BUFFER source = {0}, out = {0};
    buffer_printf(&source, "{\"t\":\"%*s\"}", KEYWORD_BYTES_MAX, "");
    ASSERT_OK(describe(mapping, buffer_slice(&source), DOCUMENT_FIXED, &out));
    source.length = 0;
    buffer_printf(&source, "{\"t\":\"%*s\"}", KEYWORD_BYTES_MAX + 1, "");
    ASSERT_FAILS(describe(mapping, buffer_slice(&source), DOCUMENT_FIXED, &out), ERROR_ILLEGAL_ARGUMENT,
                 "immense term in field=\"t.k\"");
    source.length = 0;
    for (int i = 0; i <= DOCUMENT_VALUES_MAX / 2; i++)
        buffer_append_text(&source, i ? ",1" : "{\"t\":[1");
    buffer_append_text(&source, "]}");
    ASSERT_FAILS(describe(mapping, buffer_slice(&source), DOCUMENT_FIXED, &out), ERROR_ILLEGAL_ARGUMENT,
                 "Limit of values");
    source.length = 0;
    for (int i = 0; i < MAPPING_FIELDS_MAX; i++)
        buffer_printf(&source, "%c\"f%d\":1", i ? ',' : '{', i);
    buffer_append_text(&source, "}");
    ASSERT_FAILS(describe(mapping, buffer_slice(&source), DOCUMENT_DYNAMIC, &out), ERROR_ILLEGAL_ARGUMENT,
                 "Limit of total fields");
    AUTO(Mapping) *empty = mapping_of("{}");
    ASSERT_OK(describe(empty, buffer_slice(&source), DOCUMENT_DYNAMIC, &out));
}

Test(document, a_partial_update_merges_objects_and_keeps_spellings) {
    static const char *const CASES[][3] = {
        {"{'a':1.50,'o':{'x':1,'y':[ 1 ]}}", "{'o':{'x':2,'z':null},'n':'\\u00e9'}",
         "{'a':1.50,'o':{'x':2,'y':[ 1 ],'z':null},'n':'\\u00e9'}"},
        {"{'a':[1,2],'o':{'x':1},'p':1}", "{'a':[1],'o':3,'p':{}}", "{'a':[1],'o':3,'p':{}}"},
        {"{'a':1,'o':{ 'x' : 1 }}", "{'a':1.0,'o':{}}", "{'a':1.0,'o':{ 'x' : 1 }}"},
        {"{'a':[{'x':1,'y':2}]}", "{'a':[{'x':1}]}", "{'a':[{'x':1}]}"},
        {"{ 'a':[{'x':1.5,'y':'é'}], 'b':null }", "{'\\u0062':null,'a':[{'y':'\\u00e9','x':15e-1}]}"},
        {"{ }", "{}"},
    };
    AUTO_ARENA arena = {0};
    Slice merged;
    bool changed;
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        ASSERT_OK(document_merge(quoted(CASES[i][0]), quoted(CASES[i][1]), &arena, &merged, &changed));
        EXPECT_TEXT((const char *)merged.data, quoted_text(CASES[i][CASES[i][2] ? 2 : 0]));
        cr_expect_eq(changed, CASES[i][2] != NULL, "case %zu", i);
    }
    ASSERT_FAILS(document_merge(quoted("{}"), quoted("[]"), &arena, &merged, &changed), ERROR_PARSING,
                 "[doc]");
    ASSERT_FAILS(document_merge(quoted("{}"), quoted("{'a':1,'a':2}"), &arena, &merged, &changed), ERROR_JSON,
                 "Duplicate");
}
