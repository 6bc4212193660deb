#include <math.h>

#include "unit/search/reference.h"

enum {
    WORDS_MAX = 32
};

typedef struct {
    int32_t items[WORDS_MAX];
    size_t count;
} Words;

Reference reference_open(const Corpus *corpus) {
    const View *view = corpus->index->view;
    Reference reference = {view->checkpoint->index.name};
    for (size_t i = 0; i < view->leaf_count; i++) {
        const Segment *segment = view->leaves[i].segment;
        for (uint32_t doc = 0; doc < segment_docs(segment); doc++)
            VEC_PUSH(reference.documents, &corpus->written.items[segment_stamp(segment, doc).seq_no]);
    }
    return reference;
}

void reference_close(Reference *reference) {
    VEC_FREE(reference->documents);
}

static double *all_with(const Reference *reference, double score) {
    double *scores = xcalloc(reference->documents.count + 1, sizeof *scores);
    for (size_t i = 0; i < reference->documents.count; i++)
        scores[i] = score;
    return scores;
}

static uint32_t occurrences(Values values, const int32_t *words, size_t count) {
    uint32_t found = 0;
    for (size_t start = 0; start + count <= values.count; start++) {
        size_t same = 0;
        while (same < count && values.items[start + same] == words[same])
            same++;
        found += same == count;
    }
    return found;
}

/* Beyond 24, a length keeps the four leading bits of its excess. */
static uint32_t stored_length(uint32_t length) {
    if (length < 24)
        return length;
    unsigned dropped = 0;
    while ((length - 24) >> dropped >= 16)
        dropped++;
    return 24 + ((length - 24) >> dropped << dropped);
}

static double *score_phrase(const Reference *reference, CorpusField field, const int32_t *words, size_t count,
                            float boost) {
    uint64_t with_field = 0, total_length = 0, with_word[WORDS_MAX] = {0};
    VEC_EACH (document, reference->documents) {
        Values values = (*document)->values[field];
        with_field += values.count > 0;
        total_length += (*document)->lengths[field];
        for (size_t i = 0; i < count; i++)
            with_word[i] += occurrences(values, words + i, 1) > 0;
    }
    double idf = 0;
    for (size_t i = 0; i < count; i++)
        idf += (float)log(1 + ((double)(with_field - with_word[i]) + 0.5) / ((double)with_word[i] + 0.5));
    float weight = boost * (float)idf, average = (float)((double)total_length / (double)with_field);
    double *scores = all_with(reference, NO_MATCH);
    for (size_t i = 0; i < reference->documents.count; i++) {
        Values values = reference->documents.items[i]->values[field];
        float frequency = (float)occurrences(values, words, count), length = 1;
        if (frequency == 0)
            continue;
        if (FIELDS[field].type == FIELD_TEXT)
            length = (float)stored_length(reference->documents.items[i]->lengths[field]);
        else
            frequency = 1;
        scores[i] = weight - weight / (1 + frequency * (1 / (1.2f * (0.25f + 0.75f * length / average))));
    }
    return scores;
}

typedef struct {
    const Reference *reference;
    double *sums;
    size_t *required, *optional, *excluded; /* how many of each kind of clause a document matches */
} Tally;

static Tally tally_new(const Reference *reference) {
    size_t room = reference->documents.count + 1;
    size_t *counts = xcalloc(3 * room, sizeof *counts);
    return (Tally){reference, all_with(reference, 0), counts, counts + room, counts + 2 * room};
}

static void tally_add(Tally *tally, size_t *counts, double *scores) {
    for (size_t i = 0; i < tally->reference->documents.count; i++) {
        if (scores[i] != NO_MATCH) {
            tally->sums[i] += scores[i];
            counts[i]++;
        }
    }
    free(scores);
}

static double *tally_finish(Tally *tally, size_t required, size_t minimum) {
    for (size_t i = 0; i < tally->reference->documents.count; i++)
        if (tally->required[i] < required || tally->optional[i] < minimum || tally->excluded[i])
            tally->sums[i] = NO_MATCH;
    free(tally->required);
    return tally->sums;
}

static float boosted(const json_t *options, float boost) {
    const json_t *own = json_object_get(options, "boost");
    return own ? boost * (float)json_number_value(own) : boost;
}

static Words read_words(const json_t *options) {
    Words words = {0};
    for (const char *at = json_string_value(json_object_get(options, "query")); *at; at += strlen("w00000 "))
        words.items[words.count++] = (int32_t)strtol(at + 1, NULL, 10);
    return words;
}

static double *score_match(const Reference *reference, CorpusField field, const json_t *options,
                           float boost) {
    Words words = read_words(options);
    size_t minimum = json_integer_value(json_object_get(options, "minimum_should_match")), clauses = 0;
    if (words.count == 1)
        minimum = 0;
    Tally tally = tally_new(reference);
    for (size_t i = 0; i < words.count; i++) {
        /* Lucene folds repeated clauses into one with their boosts' sum, unless it has to count them. */
        uint32_t times =
            minimum > 1 ? 1 : occurrences((Values){words.items, words.count}, words.items + i, 1);
        if (minimum <= 1 && occurrences((Values){words.items, i}, words.items + i, 1))
            continue;
        tally_add(&tally, tally.optional,
                  score_phrase(reference, field, words.items + i, 1, boost * (float)times));
        clauses++;
    }
    return tally_finish(&tally, 0, json_object_get(options, "operator") ? clauses : MAX(minimum, 1));
}

static double *score_bool(const Reference *reference, json_t *options, float boost) {
    if (json_object_size(options) == (json_object_get(options, "boost") != NULL))
        return all_with(reference, boost);
    Tally tally = tally_new(reference);
    size_t at, required = 0, minimum = json_integer_value(json_object_get(options, "minimum_should_match"));
    const char *occur;
    json_t *clauses, *clause;
    json_object_foreach (options, occur, clauses) {
        bool is_should = strcmp(occur, "should") == 0, is_excluded = strcmp(occur, "must_not") == 0;
        json_array_foreach (clauses, at, clause) {
            size_t *counts = is_should ? tally.optional : is_excluded ? tally.excluded : tally.required;
            tally_add(&tally, counts,
                      reference_scores(reference, clause, strcmp(occur, "filter") == 0 ? 0 : boost));
            required += !is_should && !is_excluded;
        }
    }
    bool needs_one = !required && json_object_get(options, "should");
    return tally_finish(&tally, required, MAX(minimum, needs_one));
}

static void mark_range(const Reference *reference, CorpusField field, int64_t low, int64_t high,
                       double *scores, float score) {
    for (size_t i = 0; i < reference->documents.count; i++) {
        Values values = reference->documents.items[i]->values[field];
        for (uint32_t at = 0; at < values.count; at++)
            if (values.items[at] >= low && values.items[at] <= high)
                scores[i] = score;
    }
}

static int64_t read_bound(CorpusField field, const json_t *options, const char *inclusive,
                          const char *exclusive, int64_t inward, int64_t open) {
    if (json_object_get(options, inclusive))
        return corpus_unspell(field, json_object_get(options, inclusive));
    if (json_object_get(options, exclusive))
        return corpus_unspell(field, json_object_get(options, exclusive)) + inward;
    return open;
}

static double *score_range(const Reference *reference, CorpusField field, int64_t low, int64_t high,
                           float boost) {
    double *scores = all_with(reference, NO_MATCH);
    mark_range(reference, field, low, high, scores, boost);
    return scores;
}

static double *score_set(const Reference *reference, CorpusField field, const json_t *list, float boost) {
    enum {
        OFFSET = 10000
    };
    AUTO_FREE bool *is_listed = xcalloc(200000, sizeof *is_listed);
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        is_listed[OFFSET + (field == FIELD_COUNT ? strtol(json_string_value(item), NULL, 10)
                                                 : corpus_unspell(field, item))] = true;
    }
    double *scores = all_with(reference, NO_MATCH);
    for (size_t i = 0; i < reference->documents.count; i++) {
        const RawDocument *document = reference->documents.items[i];
        Values values =
            field == FIELD_COUNT ? (Values){(const int32_t *)&document->id, 1} : document->values[field];
        for (uint32_t at = 0; at < values.count; at++)
            if (is_listed[OFFSET + values.items[at]])
                scores[i] = boost;
    }
    return scores;
}

static double *score_on_field(const Reference *reference, const char *type, CorpusField field,
                              json_t *options, float boost) {
    if (strcmp(type, "terms") == 0 || strcmp(type, "ids") == 0)
        return score_set(reference, field, options, boost);
    if (strcmp(type, "match") == 0)
        return score_match(reference, field, options, boost);
    if (strcmp(type, "match_phrase") == 0) {
        Words words = read_words(options);
        return score_phrase(reference, field, words.items, words.count, boost);
    }
    if (strcmp(type, "range") == 0)
        return score_range(reference, field, read_bound(field, options, "gte", "gt", 1, INT64_MIN),
                           read_bound(field, options, "lte", "lt", -1, INT64_MAX), boost);
    int32_t value = corpus_unspell(field, json_object_get(options, "value"));
    if (FIELDS[field].type == FIELD_TEXT || FIELDS[field].type == FIELD_KEYWORD)
        return score_phrase(reference, field, &value, 1, boost);
    return score_range(reference, field, value, value, boost);
}

double *reference_scores(const Reference *reference, json_t *query, float boost) {
    const char *type = json_object_iter_key(json_object_iter(query));
    json_t *body = json_object_get(query, type);
    boost = boosted(body, boost);
    if (strcmp(type, "bool") == 0)
        return score_bool(reference, body, boost);
    if (strcmp(type, "match_all") == 0 || strcmp(type, "match_none") == 0)
        return all_with(reference, strcmp(type, "match_all") == 0 ? boost : NO_MATCH);
    if (strcmp(type, "exists") == 0)
        return score_range(reference, corpus_field(json_string_value(json_object_get(body, "field"))),
                           INT64_MIN, INT64_MAX, boost);
    const char *name = json_object_iter_key(json_object_iter(body));
    json_t *options = json_object_get(body, name);
    return score_on_field(reference, type, corpus_field(name), options, boosted(options, boost));
}
