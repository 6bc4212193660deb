#include <math.h>

#include "unit/search/reference.h"

enum {
    KEYS_MAX = 3,
    VALUE_OFFSET = 10000, /* makes every value of the corpus an array index */
    VALUE_LIMIT = 200000,
};

typedef struct {
    const RawDocument *document;
    const char *index;
    size_t place, doc; /* among all matches; in its index */
    float score;
    double keys[KEYS_MAX]; /* negated where the order descends */
} Match;

typedef VEC(Match) Matches;

typedef struct {
    const char *name;
    json_t *options;
    CorpusField field;
    double sign;
} Key;

static bool says(const json_t *options, const char *name, const char *text) {
    return slice_is(json_slice(json_object_get(options, name)), text);
}

static Key read_key(json_t *sort, size_t at) {
    void *member = json_object_iter(json_array_get(sort, at));
    Key key = {json_object_iter_key(member), json_object_iter_value(member)};
    key.field = corpus_field(key.name);
    key.sign = says(key.options, "order", "desc") ? -1 : 1;
    return key;
}

static double key_of(const Key *key, const Match *match) {
    if (key->field == FIELD_COUNT)
        return key->sign * (strcmp(key->name, "_doc") == 0 ? (double)match->doc : match->score);
    Values values = match->document->values[key->field];
    if (!values.count) {
        const json_t *missing = json_object_get(key->options, "missing");
        if (!missing || says(key->options, "missing", "_first"))
            return missing ? -INFINITY : INFINITY;
        return key->sign * corpus_unspell(key->field, missing);
    }
    bool highest = json_object_get(key->options, "mode") ? says(key->options, "mode", "max") : key->sign < 0;
    int32_t value = values.items[0];
    for (uint32_t i = 1; i < values.count; i++)
        value = highest ? MAX(value, values.items[i]) : MIN(value, values.items[i]);
    return key->sign * value;
}

static json_t *spell_value(CorpusField field, double value) {
    FieldType type = field == FIELD_COUNT ? FIELD_LONG : FIELDS[field].type;
    if (isfinite(value))
        return type == FIELD_KEYWORD || type == FIELD_DOUBLE ? corpus_spell(field, (int32_t)value)
                                                             : json_integer((json_int_t)value);
    if (type == FIELD_KEYWORD)
        return json_null();
    if (type == FIELD_DOUBLE)
        return json_string(value > 0 ? "Infinity" : "-Infinity");
    if (type == FIELD_BOOLEAN)
        return json_integer(value > 0 ? INT32_MAX : INT32_MIN);
    return json_integer(value > 0 ? INT64_MAX : INT64_MIN);
}

static int compare_matches(const void *left, const void *right) {
    const Match *a = left, *b = right;
    for (size_t i = 0; i < KEYS_MAX; i++)
        if (a->keys[i] != b->keys[i])
            return a->keys[i] < b->keys[i] ? -1 : 1;
    return a->place < b->place ? -1 : 1;
}

static json_t *spell_hit(const Match *match, const Key *keys, size_t key_count, bool scored) {
    json_t *hit = json_pack("{s:s,s:o,s:o}", "_index", match->index, "_id", json_sprintf("%u", match->document->id),
                            "_score", scored ? json_real(match->score) : json_null());
    if (key_count)
        json_object_set_new(hit, "sort", json_array());
    for (size_t i = 0; i < key_count; i++)
        json_array_append_new(json_object_get(hit, "sort"), strcmp(keys[i].name, "_score") == 0
                                                                ? json_real(match->score)
                                                                : spell_value(keys[i].field, keys[i].sign * match->keys[i]));
    return hit;
}

static json_t *spell_total(size_t total, const json_t *track) {
    size_t limit = !track ? 10000 : json_is_true(track) ? SIZE_MAX : (size_t)json_integer_value(track);
    return json_pack("{s:I,s:s}", "value", (json_int_t)MIN(total, limit), "relation", total > limit ? "gte" : "eq");
}

static json_t *find_hits(Matches *matches, json_t *body) {
    Key keys[KEYS_MAX];
    size_t key_count = MIN(json_array_size(json_object_get(body, "sort")), (size_t)KEYS_MAX);
    bool tracked = json_is_true(json_object_get(body, "track_scores")), scored = tracked || !key_count;
    for (size_t i = 0; i < key_count; i++) {
        keys[i] = read_key(json_object_get(body, "sort"), i);
        scored = scored || strcmp(keys[i].name, "_score") == 0;
    }
    bool by_score = !key_count || (strcmp(keys[0].name, "_score") == 0 && keys[0].sign < 0);
    if (by_score && key_count == 1)
        key_count = 0;
    float max_score = 0;
    VEC_EACH(match, *matches) {
        max_score = MAX(max_score, match->score);
        match->keys[0] = -match->score;
        for (size_t i = 0; i < key_count; i++)
            match->keys[i] = key_of(&keys[i], match);
    }
    if (matches->count)
        qsort(matches->items, matches->count, sizeof(Match), compare_matches);
    size_t from = json_integer_value(json_object_get(body, "from")), size = json_integer_value(json_object_get(body, "size"));
    json_t *hits = json_array();
    for (size_t i = from; i < MIN(from + size, matches->count); i++)
        json_array_append_new(hits, spell_hit(&matches->items[i], keys, key_count, scored));
    return json_pack("{s:o,s:o,s:o}", "total", spell_total(matches->count, json_object_get(body, "track_total_hits")),
                     "max_score", size && matches->count && (by_score || tracked) ? json_real(max_score) : json_null(),
                     "hits", hits);
}

typedef struct {
    bool is_seen;
    uint32_t count;
    const RawDocument *last;
} Counter;

static void count_document(Counter *counters, const RawDocument *document, json_t *options, bool is_match) {
    CorpusField field = corpus_field(json_string_value(json_object_get(options, "field")));
    Values values = document->values[field];
    int32_t missing = corpus_unspell(field, json_object_get(options, "missing"));
    if (!values.count && json_object_get(options, "missing"))
        values = (Values){&missing, 1};
    for (uint32_t i = 0; i < values.count; i++) {
        Counter *counter = &counters[VALUE_OFFSET + values.items[i]];
        counter->is_seen = true;
        if (is_match && counter->last != document) {
            counter->last = document;
            counter->count++;
        }
    }
}

/* Buckets are sorted as Matches are, with their value for `doc`. */
static json_t *spell_buckets(const Counter *counters, size_t total, json_t *options) {
    const json_t *order = json_object_get(options, "order"), *least = json_object_get(options, "min_doc_count");
    Matches buckets = {0};
    for (size_t value = 0; value < VALUE_LIMIT; value++) {
        double count = counters[value].count;
        if (!counters[value].is_seen || count < (least ? json_number_value(least) : 1))
            continue;
        double key = says(order, "_key", "asc") ? (double)value : says(order, "_key", "desc") ? -(double)value
                     : says(order, "_count", "asc") ? count : -count;
        VEC_PUSH(buckets, (Match){.place = value, .doc = value, .keys = {key}});
    }
    if (buckets.count)
        qsort(buckets.items, buckets.count, sizeof(Match), compare_matches);
    CorpusField field = corpus_field(json_string_value(json_object_get(options, "field")));
    json_t *list = json_array();
    for (size_t i = 0; i < MIN(buckets.count, (size_t)json_integer_value(json_object_get(options, "size"))); i++) {
        size_t value = buckets.items[i].doc;
        total -= counters[value].count;
        json_array_append_new(list, json_pack("{s:o,s:i}", "key", spell_value(field, (double)value - VALUE_OFFSET),
                                              "doc_count", counters[value].count));
    }
    VEC_FREE(buckets);
    return json_pack("{s:{s:i,s:I,s:o}}", "by", "doc_count_error_upper_bound", 0, "sum_other_doc_count",
                     (json_int_t)total, "buckets", list);
}

static json_t *aggregate(const Reference *references, size_t count, const Matches *matches, json_t *options) {
    AUTO_FREE Counter *counters = xcalloc(VALUE_LIMIT, sizeof *counters);
    for (size_t i = 0; i < count; i++)
        VEC_EACH(document, references[i].documents)
            if ((*document)->is_live)
                count_document(counters, *document, options, false);
    VEC_EACH(match, *matches)
        count_document(counters, match->document, options, true);
    size_t total = 0;
    for (size_t value = 0; value < VALUE_LIMIT; value++)
        total += counters[value].count;
    return spell_buckets(counters, total, options);
}

json_t *reference_reply(const Reference *references, size_t count, json_t *body) {
    Matches matches = {0};
    for (const Reference *reference = references; reference < references + count; reference++) {
        AUTO_FREE double *scores = reference_scores(reference, json_object_get(body, "query"), 1);
        for (size_t doc = 0; doc < reference->documents.count; doc++) {
            Match match = {reference->documents.items[doc], reference->name, matches.count, doc, (float)scores[doc]};
            if (scores[doc] != NO_MATCH && match.document->is_live)
                VEC_PUSH(matches, match);
        }
    }
    json_t *reply = json_pack("{s:o}", "hits", find_hits(&matches, body)), *terms = json_at(body, "aggs.by.terms");
    if (terms)
        json_object_set_new(reply, "aggregations", aggregate(references, count, &matches, terms));
    VEC_FREE(matches);
    return reply;
}
