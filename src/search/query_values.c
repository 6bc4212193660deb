/* The queries for given values, which are not analyzed: term, terms and ids. */
#include "index/segment/terms.h"
#include "search/matcher_field.h"
#include "search/query.h"

typedef struct {
    Slice *items;
    size_t count;
} Texts;

typedef struct {
    Query query;
    const Field *field; /* NULL for ids */
    Texts texts;
} SetQuery;

static int compare_docs(const void *left, const void *right) {
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

static Matcher *open_ids(const Query *query, const Scope *scope) {
    Texts ids = ((const SetQuery *)query)->texts;
    uint32_t *docs = arena_alloc(scope->arena, ids.count * sizeof *docs);
    size_t count = 0;
    for (size_t i = 0; i < ids.count; i++) {
        docs[count] = segment_find_id(scope->segment, ids.items[i], id_hash(ids.items[i]));
        count += docs[count] < scope->docs;
    }
    qsort(docs, count, sizeof *docs, compare_docs);
    return matcher_list(scope, docs, count, (float)query->max_score);
}

static Matcher *open_ordinals(const SetQuery *self, const SegmentField *field, const Scope *scope) {
    ValueRange *ranges = arena_alloc(scope->arena, self->texts.count * sizeof *ranges);
    size_t count = 0;
    TermInfo info;
    for (size_t i = 0; i < self->texts.count; i++)
        if (terms_find(field, self->texts.items[i], &info))
            ranges[count++] = (ValueRange){info.ordinal, info.ordinal};
    return matcher_column(scope, field, ranges, count, (float)self->query.max_score);
}

static Matcher *open_terms(const Query *query, const Scope *scope) {
    const SetQuery *self = (const SetQuery *)query;
    const SegmentField *field = field_in_segment(scope, self->field);
    if (!field)
        return NULL;
    if (!field->has_postings)
        return open_ordinals(self, field, scope);
    TermUnion terms = {scope, field};
    TermInfo info;
    for (size_t i = 0; i < self->texts.count; i++)
        if (terms_find(field, self->texts.items[i], &info))
            term_union_add(&terms, &info);
    return term_union_finish(&terms, (float)query->max_score);
}

static int compare_texts(const void *left, const void *right) {
    return slice_compare(*(const Slice *)left, *(const Slice *)right);
}

static const Query *query_texts(QueryContext *context, const Field *field, Texts texts, float score) {
    if (texts.items)
        qsort(texts.items, texts.count, sizeof *texts.items, compare_texts);
    size_t distinct = 0;
    for (size_t i = 0; texts.items && i < texts.count; i++)
        if (!distinct || !slice_equal(texts.items[distinct - 1], texts.items[i]))
            texts.items[distinct++] = texts.items[i];
    SetQuery *self = arena_alloc(context->arena, sizeof *self);
    *self = (SetQuery){{field ? open_terms : open_ids, score}, field, {texts.items, distinct}};
    return &self->query;
}

static Error *read_texts(QueryContext *context, json_t *values, const char *name, Texts *texts) {
    size_t count = parameter_list_size(values);
    context->terms += count;
    if (context->terms > QUERY_TERMS_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "The number of terms [%zu] used in the Terms Query request has exceeded the allowed "
                         "maximum of [%d].",
                         context->terms, QUERY_TERMS_MAX);
    *texts = (Texts){arena_alloc(context->arena, count * sizeof(Slice)), count};
    for (size_t i = 0; i < count; i++)
        TRY(parameter_scalar(parameter_list_at(values, i), name, context->arena, &texts->items[i]));
    return NULL;
}

static Error *query_numbers(QueryContext *context, const Field *field, Texts texts, float score,
                            const Query **query) {
    ValueRange *ranges = arena_alloc(context->arena, texts.count * sizeof *ranges);
    for (size_t i = 0; i < texts.count; i++)
        TRY(value_parse_term(field, texts.items[i], NULL, &ranges[i]));
    *query = query_ranges(context, field, ranges, texts.count, score);
    return NULL;
}

/* The documents with any of the values, all with one score. */
static Error *query_any_of(QueryContext *context, const char *name, Texts texts, float score,
                           const Query **query) {
    if (strcmp(name, "_id") == 0) {
        *query = query_texts(context, NULL, texts, score);
        return NULL;
    }
    if (strcmp(name, "_index") == 0) {
        for (size_t i = 0; context->view && i < texts.count; i++)
            if (slice_is(texts.items[i], context->view->checkpoint->index.name))
                *query = query_all(context, score);
        return NULL;
    }
    const Field *field;
    TRY(query_searchable_field(context, name, &field));
    if (field && field->shape == SHAPE_NUMBER)
        return query_numbers(context, field, texts, score, query);
    *query = field ? query_texts(context, field, texts, score) : NULL;
    return NULL;
}

Error *query_exact(QueryContext *context, const char *name, json_t *value, float boost, const Query **query) {
    Texts texts = {arena_alloc(context->arena, sizeof(Slice)), 1};
    TRY(parameter_scalar(value, name, context->arena, texts.items));
    const Field *field = query_find_field(context, name);
    if (!field || field->shape == SHAPE_NUMBER || !field->indexed)
        return query_any_of(context, name, texts, boost, query);
    *query = query_term(context, field, texts.items[0], boost);
    return NULL;
}

Error *query_parse_term(QueryContext *context, json_t *body, float boost, const Query **query) {
    const char *name;
    json_t *value;
    TRY(query_read_field(body, "term", &name, &value));
    if (json_is_object(value)) {
        TRY(parameter_check_keys(value, "[term] query", KEYS("value", "boost")));
        TRY(query_read_boost(value, &boost));
        value = json_object_get(value, "value");
    }
    if (json_is_array(value))
        return error_new(ERROR_PARSING, "[term] query does not support array of values");
    if (!value || json_is_null(value))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[term] query: value cannot be null");
    return query_exact(context, name, value, boost, query);
}

Error *query_parse_terms(QueryContext *context, json_t *body, float boost, const Query **query) {
    const char *name = NULL, *key;
    json_t *value;
    json_object_foreach (body, key, value) {
        if (json_is_object(value))
            return error_new(ERROR_PARSING,
                             "[terms] query does not support a terms lookup, as given for [%s]", key);
        if (!json_is_array(value) && strcmp(key, "boost") != 0)
            return error_new(ERROR_PARSING, "[terms] query does not support [%s]", key);
        if (json_is_array(value) && name)
            return error_new(ERROR_PARSING, "[terms] query does not support multiple fields");
        if (json_is_array(value))
            name = key;
        else
            TRY(query_read_boost(body, &boost));
    }
    if (!name)
        return error_new(ERROR_PARSING, "[terms] query requires a field name, followed by array of terms");
    Texts texts = {0};
    TRY(read_texts(context, json_object_get(body, name), name, &texts));
    return query_any_of(context, name, texts, boost, query);
}

Error *query_parse_ids(QueryContext *context, json_t *body, float boost, const Query **query) {
    TRY(parameter_check_keys(body, "[ids] query", KEYS("values", "boost")));
    TRY(query_read_boost(body, &boost));
    Texts texts = {0};
    TRY(read_texts(context, json_object_get(body, "values"), "values", &texts));
    return query_any_of(context, "_id", texts, boost, query);
}
