#include "unit/search/corpus.h"

#include <math.h>

const FieldModel FIELDS[FIELD_COUNT] = {
    [BODY] = {"body", FIELD_TEXT, 0, 2000},      [TITLE] = {"title", FIELD_TEXT, 0, 50},
    [TAGS] = {"tags", FIELD_KEYWORD, 0, 700},    [KIND] = {"kind", FIELD_KEYWORD, 0, 20},
    [RANK] = {"rank", FIELD_LONG, -5000, 50000}, [TIME] = {"time", FIELD_DATE, 100000, 20000},
    [PRICE] = {"price", FIELD_DOUBLE, -40, 200}, [FLAG] = {"flag", FIELD_BOOLEAN, 0, 2},
    [RARE] = {"extra.rare", FIELD_LONG, 0, 30},
};

Corpus *corpus_new(const char *name, uint64_t seed) {
    AUTO_BUFFER mapping = {0};
    for (size_t i = 0; i < FIELD_COUNT; i++)
        buffer_printf(&mapping, "%s'%s':{'type':'%s'}", i ? "," : "{'properties':{", FIELDS[i].name,
                      field_type_name(FIELDS[i].type));
    buffer_append_text(&mapping, "}}");
    Corpus *corpus = NEW(Corpus);
    corpus->index = test_index_new(name, buffer_text(&mapping), NULL);
    corpus->seed = seed;
    return corpus;
}

void corpus_free(Corpus *corpus) {
    test_index_free(corpus->index);
    arena_free(&corpus->arena);
    VEC_FREE(corpus->written);
    VEC_FREE(corpus->newest);
    free(corpus);
}

CorpusField corpus_field(const char *name) {
    CorpusField field = 0;
    while (field < FIELD_COUNT && strcmp(FIELDS[field].name, name) != 0)
        field++;
    return field;
}

json_t *corpus_spell(CorpusField field, int32_t value) {
    switch (FIELDS[field].type) {
    case FIELD_TEXT:
    case FIELD_KEYWORD:
        return json_sprintf("w%05d", value);
    case FIELD_DOUBLE:
        return json_real(value / 4.0);
    case FIELD_BOOLEAN:
        return json_boolean(value);
    default:
        return json_integer(value);
    }
}

int32_t corpus_unspell(CorpusField field, const json_t *json) {
    if (json_is_string(json))
        return (int32_t)strtol(json_string_value(json) + 1, NULL, 10);
    if (json_is_boolean(json))
        return json_is_true(json);
    return (int32_t)(json_number_value(json) * (FIELDS[field].type == FIELD_DOUBLE ? 4 : 1));
}

static uint32_t below(Corpus *corpus, uint32_t bound) {
    return random_below(&corpus->seed, bound);
}

static bool one_in(Corpus *corpus, uint32_t bound) {
    return below(corpus, bound) == 0;
}

/* Words follow Zipf's law, so that a few are in most documents and most are in a few. */
static int32_t random_value(Corpus *corpus, CorpusField field) {
    const FieldModel *model = &FIELDS[field];
    if (model->type == FIELD_TEXT || model->type == FIELD_KEYWORD)
        return (int32_t)pow(model->spread, below(corpus, 1000000) / 1e6) - 1;
    return model->lowest + (int32_t)below(corpus, model->spread);
}

static uint32_t random_count(Corpus *corpus, CorpusField field) {
    switch (field) {
    case BODY:
        return one_in(corpus, 100) ? below(corpus, 400) : 1 + below(corpus, 20);
    case TITLE:
    case TAGS:
    case PRICE:
        return below(corpus, 4);
    case RANK:
        return !one_in(corpus, 20000);
    case FLAG:
        return below(corpus, 2);
    case RARE:
        return one_in(corpus, 150);
    default:
        return 1;
    }
}

static Values random_values(Corpus *corpus, CorpusField field) {
    uint32_t count = random_count(corpus, field);
    int32_t *items = arena_alloc(&corpus->arena, count * sizeof *items);
    for (uint32_t i = 0; i < count; i++)
        items[i] = random_value(corpus, field);
    if (field == TIME)
        items[0] = FIELDS[TIME].lowest + (int32_t)(corpus->written.count / 2 + below(corpus, 4));
    /* Some words come in bursts, which leaves long gaps between their blocks. */
    if (field == BODY && count && corpus->written.count / 600 % 16 == 3)
        items[0] = 1500 + (int32_t)below(corpus, 2);
    /* A few documents repeat one word, so that its blocks differ in their best score. */
    for (uint32_t i = field == BODY && one_in(corpus, 60) ? below(corpus, count + 1) : 0; i > 1; i--)
        items[i - 1] = items[0];
    if (field == BODY && count > 4 && one_in(corpus, 4))
        items[1 + below(corpus, count - 2)] = VALUE_BREAK;
    return (Values){items, count};
}

static void put_values(Buffer *source, CorpusField field, Values values) {
    FieldType type = FIELDS[field].type;
    bool is_quoted = type == FIELD_TEXT && values.count;
    buffer_printf(source, "%s'%s':[%s", field ? "," : "{", FIELDS[field].name, is_quoted ? "'" : "");
    for (uint32_t i = 0; i < values.count; i++) {
        int32_t value = values.items[i];
        if (i)
            buffer_append_u8(source, type == FIELD_TEXT ? ' ' : ',');
        if (type == FIELD_TEXT && value == VALUE_BREAK)
            buffer_append_text(source, "','");
        else if (type == FIELD_TEXT || type == FIELD_KEYWORD)
            buffer_printf(source, type == FIELD_TEXT ? "w%05d" : "'w%05d'", value);
        else if (type == FIELD_BOOLEAN)
            buffer_append_text(source, value ? "true" : "false");
        else
            buffer_printf(source, "%.10g", type == FIELD_DOUBLE ? value / 4.0 : value);
    }
    buffer_append_text(source, is_quoted ? "']" : "]");
}

static uint32_t length_of(CorpusField field, Values values) {
    uint32_t length = 0;
    for (uint32_t i = 0; i < values.count; i++) {
        bool counts = values.items[i] != VALUE_BREAK;
        for (uint32_t before = 0; FIELDS[field].type != FIELD_TEXT && before < i; before++)
            counts = counts && values.items[before] != values.items[i];
        length += counts;
    }
    return length;
}

static void write_one(Corpus *corpus, uint32_t id, bool is_delete) {
    AUTO_FREE char *name = xformat("%u", id);
    RawDocument document = {.id = id, .is_live = !is_delete};
    AUTO_BUFFER source = {0};
    for (CorpusField field = 0; field < FIELD_COUNT && !is_delete; field++) {
        document.values[field] = random_values(corpus, field);
        document.lengths[field] = length_of(field, document.values[field]);
        put_values(&source, field, document.values[field]);
    }
    buffer_append_u8(&source, '}');
    uint64_t seq_no = is_delete ? test_index_delete(corpus->index, name)
                                : test_index_put(corpus->index, name, buffer_text(&source));
    VEC_PUSH(corpus->written, document);
    if (id == corpus->newest.count) {
        VEC_PUSH(corpus->newest, seq_no);
        return;
    }
    corpus->written.items[corpus->newest.items[id]].is_live = false;
    corpus->newest.items[id] = seq_no;
}

void corpus_write(Corpus *corpus, size_t added, size_t changed) {
    for (size_t i = 0; i < added; i++)
        write_one(corpus, corpus->newest.count, false);
    for (size_t i = 0; i < changed; i++)
        write_one(corpus, below(corpus, corpus->newest.count), one_in(corpus, 2));
    test_index_refresh(corpus->index);
}

static json_t *with_boost(Corpus *corpus, json_t *options) {
    static const double BOOSTS[] = {0, 0.3, 2, 7.5};
    if (one_in(corpus, 6))
        json_object_set_new(options, "boost", json_real(BOOSTS[below(corpus, COUNT_OF(BOOSTS))]));
    return options;
}

static json_t *on_field(Corpus *corpus, const char *type, CorpusField field, json_t *options) {
    return json_pack("{s:{s:o}}", type, FIELDS[field].name, with_boost(corpus, options));
}

/* A run of words from a document, so that conjunctions and phrases match; or else random ones. */
static json_t *random_words(Corpus *corpus, CorpusField field, uint32_t count) {
    Values values = corpus->written.items[below(corpus, corpus->written.count)].values[field];
    bool is_run = values.count >= count && !one_in(corpus, 3), is_common = one_in(corpus, 3);
    uint32_t first = is_run ? below(corpus, values.count - count + 1) : 0;
    AUTO_BUFFER text = {0};
    for (uint32_t i = 0; i < count; i++) {
        int32_t word = is_run      ? values.items[first + i]
                       : is_common ? (int32_t)below(corpus, 5)
                                   : random_value(corpus, field);
        buffer_printf(&text, "w%05d ", word == VALUE_BREAK || one_in(corpus, 30) ? 1500 : word);
    }
    return json_string(buffer_text(&text));
}

static json_t *random_match(Corpus *corpus) {
    CorpusField field = one_in(corpus, 5) ? TITLE : BODY;
    if (one_in(corpus, 4))
        return on_field(corpus, "match_phrase", field,
                        json_pack("{s:o}", "query", random_words(corpus, field, 1 + below(corpus, 4))));
    uint32_t count = 1 + below(corpus, one_in(corpus, 10) ? 30 : 4);
    json_t *options = json_pack("{s:o}", "query", random_words(corpus, field, count));
    if (one_in(corpus, 3))
        json_object_set_new(options, "operator", json_string("and"));
    else if (one_in(corpus, 5))
        json_object_set_new(options, "minimum_should_match", json_integer(below(corpus, 4)));
    return on_field(corpus, "match", field, options);
}

static json_t *random_range(Corpus *corpus) {
    static const CorpusField CHOICES[] = {RANK, RANK, TIME, TIME, PRICE, TAGS, KIND, RARE, TITLE};
    CorpusField field = CHOICES[below(corpus, COUNT_OF(CHOICES))];
    int32_t low = random_value(corpus, field);
    int32_t high = low + (int32_t)below(corpus, 2 + FIELDS[field].spread / (one_in(corpus, 2) ? 2 : 50));
    json_t *options = json_object();
    if (!one_in(corpus, 5))
        json_object_set_new(options, one_in(corpus, 2) ? "gt" : "gte", corpus_spell(field, low));
    if (!one_in(corpus, 5))
        json_object_set_new(options, one_in(corpus, 2) ? "lt" : "lte", corpus_spell(field, high));
    return on_field(corpus, "range", field, options);
}

static json_t *random_exact(Corpus *corpus) {
    CorpusField field = below(corpus, FIELD_COUNT);
    if (one_in(corpus, 2))
        return on_field(corpus, "term", field,
                        json_pack("{s:o}", "value", corpus_spell(field, random_value(corpus, field))));
    json_t *values = json_array();
    bool by_id = one_in(corpus, 4);
    for (uint32_t left = below(corpus, one_in(corpus, 3) ? 200 : 5); left; left--)
        json_array_append_new(values, by_id ? json_sprintf("%u", below(corpus, corpus->newest.count + 2))
                                            : corpus_spell(field, random_value(corpus, field)));
    return json_pack("{s:o}", by_id ? "ids" : "terms",
                     with_boost(corpus, json_pack("{s:o}", by_id ? "values" : FIELDS[field].name, values)));
}

static json_t *random_query(Corpus *corpus, unsigned depth);

static json_t *random_bool(Corpus *corpus, unsigned depth) {
    static const char *const OCCURS[] = {"must", "filter", "should", "must_not"};
    json_t *options = json_object();
    for (size_t i = 0; i < COUNT_OF(OCCURS); i++) {
        if (one_in(corpus, 2))
            continue;
        json_t *clauses = json_array();
        for (uint32_t left = i == 2 ? 1 + below(corpus, 4) : 1U + one_in(corpus, 4); left; left--)
            json_array_append_new(clauses, random_query(corpus, depth + 1));
        json_object_set_new(options, OCCURS[i], clauses);
    }
    if (json_object_get(options, "should") && one_in(corpus, 3))
        json_object_set_new(options, "minimum_should_match", json_integer(below(corpus, 3)));
    return json_pack("{s:o}", "bool", with_boost(corpus, options));
}

static json_t *random_query(Corpus *corpus, unsigned depth) {
    if (depth < 3 && one_in(corpus, depth ? 6 : 2))
        return random_bool(corpus, depth);
    uint32_t choice = below(corpus, 20);
    if (choice < 12)
        return random_match(corpus);
    if (choice < 15)
        return random_range(corpus);
    if (choice < 18)
        return random_exact(corpus);
    if (choice == 18)
        return json_pack(
            "{s:o}", "exists",
            with_boost(corpus, json_pack("{s:s}", "field", FIELDS[below(corpus, FIELD_COUNT)].name)));
    return json_pack("{s:o}", one_in(corpus, 4) ? "match_none" : "match_all",
                     with_boost(corpus, json_object()));
}

static CorpusField random_column(Corpus *corpus) {
    return TAGS + below(corpus, FIELD_COUNT - TAGS);
}

static json_t *random_sort_key(Corpus *corpus) {
    json_t *options = json_pack("{s:s}", "order", one_in(corpus, 2) ? "asc" : "desc");
    if (one_in(corpus, 5))
        return json_pack("{s:o}", one_in(corpus, 2) ? "_score" : "_doc", options);
    CorpusField field = random_column(corpus);
    if (one_in(corpus, 3))
        json_object_set_new(options, "missing",
                            one_in(corpus, 2) ? json_string("_first")
                                              : corpus_spell(field, random_value(corpus, field)));
    if (one_in(corpus, 5))
        json_object_set_new(options, "mode", json_string(one_in(corpus, 2) ? "min" : "max"));
    return json_pack("{s:o}", FIELDS[field].name, options);
}

static json_t *random_aggregation(Corpus *corpus) {
    CorpusField field = random_column(corpus);
    json_t *options = json_pack("{s:s,s:i}", "field", FIELDS[field].name, "size", 1 + (int)below(corpus, 30));
    if (one_in(corpus, 2))
        json_object_set_new(
            options, "order",
            json_pack("{s:s}", one_in(corpus, 2) ? "_key" : "_count", one_in(corpus, 2) ? "asc" : "desc"));
    if (one_in(corpus, 3))
        json_object_set_new(options, "min_doc_count", json_integer(below(corpus, 4)));
    if (one_in(corpus, 4))
        json_object_set_new(options, "missing", corpus_spell(field, random_value(corpus, field)));
    return json_pack("{s:{s:o}}", "by", "terms", options);
}

json_t *corpus_common_words_request(Corpus *corpus) {
    json_t *words = json_sprintf("w%05u w%05u ", below(corpus, 12), below(corpus, 12));
    json_t *options = json_pack("{s:o}", "query", words);
    if (one_in(corpus, 2))
        json_object_set_new(options, "operator", json_string("and"));
    return json_pack("{s:o,s:b,s:i}", "query", on_field(corpus, "match", BODY, options), "_source", false,
                     "size", 1 + (int)below(corpus, 20));
}

json_t *corpus_random_request(Corpus *corpus) {
    json_t *body = json_pack("{s:o,s:b,s:i,s:i}", "query", random_query(corpus, 0), "_source", false, "size",
                             (int)below(corpus, one_in(corpus, 10) ? 300 : 12), "from",
                             one_in(corpus, 5) ? (int)below(corpus, 20) : 0);
    if (!one_in(corpus, 4))
        json_object_set_new(body, "track_total_hits",
                            one_in(corpus, 3) ? json_integer(below(corpus, 3000)) : json_true());
    if (one_in(corpus, 3)) {
        json_t *keys = json_array();
        for (uint32_t left = 1 + below(corpus, 3); left; left--)
            json_array_append_new(keys, random_sort_key(corpus));
        json_object_set_new(body, "sort", keys);
        json_object_set_new(body, "track_scores", json_boolean(one_in(corpus, 4)));
    }
    if (one_in(corpus, 5))
        json_object_set_new(body, "aggs", random_aggregation(corpus));
    return body;
}
