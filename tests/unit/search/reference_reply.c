#include <math.h>

#include "unit/search/reference.h"

enum {
    KEYS_MAX = 3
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

static bool precedes(const Match *a, const Match *b) {
    for (size_t i = 0; i < KEYS_MAX; i++)
        if (a->keys[i] != b->keys[i])
            return a->keys[i] < b->keys[i];
    return a->place < b->place;
}

/* An insertion sort that only keeps the first `wanted` in order. */
static void sort_first(Matches *matches, size_t wanted) {
    for (size_t i = 1; i < matches->count; i++) {
        Match moved = matches->items[i];
        size_t at = MIN(i, wanted);
        matches->items[i] = matches->items[at];
        for (; at && precedes(&moved, &matches->items[at - 1]); at--)
            matches->items[at] = matches->items[at - 1];
        matches->items[at] = moved;
    }
}

static json_t *spell_hit(const Match *match, const Key *keys, size_t key_count, bool scored) {
    json_t *hit =
        json_pack("{s:s,s:o,s:o}", "_index", match->index, "_id", json_sprintf("%u", match->document->id),
                  "_score", scored ? json_real(match->score) : json_null());
    if (key_count)
        json_object_set_new(hit, "sort", json_array());
    for (size_t i = 0; i < key_count; i++)
        json_array_append_new(json_object_get(hit, "sort"),
                              strcmp(keys[i].name, "_score") == 0
                                  ? json_real(match->score)
                                  : spell_value(keys[i].field, keys[i].sign * match->keys[i]));
    return hit;
}

static json_t *spell_total(size_t total, const json_t *track) {
    size_t limit = !track ? 10000 : json_is_true(track) ? SIZE_MAX : (size_t)json_integer_value(track);
    return json_pack("{s:I,s:s}", "value", (json_int_t)MIN(total, limit), "relation",
                     total > limit ? "gte" : "eq");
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
    VEC_EACH (match, *matches) {
        max_score = MAX(max_score, match->score);
        match->keys[0] = -match->score;
        for (size_t i = 0; i < key_count; i++)
            match->keys[i] = key_of(&keys[i], match);
    }

    size_t from = json_integer_value(json_object_get(body, "from")),
           size = json_integer_value(json_object_get(body, "size"));
    sort_first(matches, from + size);
    json_t *hits = json_array();
    for (size_t i = from; i < MIN(from + size, matches->count); i++)
        json_array_append_new(hits, spell_hit(&matches->items[i], keys, key_count, scored));
    return json_pack("{s:o,s:o,s:o}", "total",
                     spell_total(matches->count, json_object_get(body, "track_total_hits")), "max_score",
                     size && matches->count && (by_score || tracked) ? json_real(max_score) : json_null(),
                     "hits", hits);
}

typedef struct {
    bool is_seen;
    uint32_t count;
    const RawDocument *last;
} Counter; /* one for each value, from the field's lowest */

static CorpusField field_of(const json_t *options) {
    return corpus_field(json_string_value(json_object_get(options, "field")));
}

static void count_document(Counter *counters, const RawDocument *document, CorpusField field,
                           const json_t *stand_in, bool is_match) {
    Values values = document->values[field];
    int32_t missing = corpus_unspell(field, stand_in);
    if (!values.count && stand_in)
        values = (Values){&missing, 1};
    for (uint32_t i = 0; i < values.count; i++) {
        Counter *counter = &counters[values.items[i] - FIELDS[field].lowest];
        counter->is_seen = true;
        if (is_match && counter->last != document) {
            counter->last = document;
            counter->count++;
        }
    }
}

/* Buckets are sorted as Matches are, with their value for `doc`. */
static json_t *spell_buckets(const Counter *counters, size_t total, json_t *options) {
    const json_t *order = json_object_get(options, "order"),
                 *least = json_object_get(options, "min_doc_count");
    CorpusField field = field_of(options);
    Matches buckets = {0};
    for (size_t value = 0; value < (size_t)FIELDS[field].spread; value++) {
        double count = counters[value].count;
        if (!counters[value].is_seen || count < (least ? json_number_value(least) : 1))
            continue;
        double key = says(order, "_key", "asc")     ? (double)value
                     : says(order, "_key", "desc")  ? -(double)value
                     : says(order, "_count", "asc") ? count
                                                    : -count;
        VEC_PUSH(buckets, (Match){.place = value, .doc = value, .keys = {key}});
    }
    size_t size = json_integer_value(json_object_get(options, "size"));
    sort_first(&buckets, size);
    json_t *list = json_array();
    for (size_t i = 0; i < MIN(buckets.count, size); i++) {
        size_t value = buckets.items[i].doc;
        total -= counters[value].count;
        json_array_append_new(list, json_pack("{s:o,s:i}", "key",
                                              spell_value(field, (double)value + FIELDS[field].lowest),
                                              "doc_count", counters[value].count));
    }
    VEC_FREE(buckets);
    return json_pack("{s:{s:i,s:I,s:o}}", "by", "doc_count_error_upper_bound", 0, "sum_other_doc_count",
                     (json_int_t)total, "buckets", list);
}

static json_t *aggregate(const Reference *references, size_t count, const Matches *matches, json_t *options) {
    CorpusField field = field_of(options);
    const json_t *missing = json_object_get(options, "missing");
    size_t spread = FIELDS[field].spread;
    AUTO_FREE Counter *counters = xcalloc(spread, sizeof *counters);
    for (size_t i = 0; i < count; i++)
        VEC_EACH (document, references[i].documents)
            if ((*document)->is_live)
                count_document(counters, *document, field, missing, false);
    VEC_EACH (match, *matches)
        count_document(counters, match->document, field, missing, true);
    size_t total = 0;
    for (size_t value = 0; value < spread; value++)
        total += counters[value].count;
    return spell_buckets(counters, total, options);
}

json_t *reference_reply(const Reference *references, size_t count, json_t *body) {
    Matches matches = {0};
    for (const Reference *reference = references; reference < references + count; reference++) {
        AUTO_FREE double *scores = reference_scores(reference, json_object_get(body, "query"), 1);
        for (size_t doc = 0; doc < reference->documents.count; doc++) {
            Match match = {reference->documents.items[doc], reference->name, matches.count, doc,
                           (float)scores[doc]};
            if (scores[doc] != NO_MATCH && match.document->is_live)
                VEC_PUSH(matches, match);
        }
    }
    json_t *reply = json_pack("{s:o}", "hits", find_hits(&matches, body)),
           *terms = json_at(body, "aggs.by.terms");
    if (terms)
        json_object_set_new(reply, "aggregations", aggregate(references, count, &matches, terms));
    VEC_FREE(matches);
    return reply;
}
