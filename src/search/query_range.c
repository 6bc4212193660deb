/* The queries for spans of values: range, and exists, which spans them all. */
#include "index/segment/terms.h"
#include "search/matcher_bool.h"
#include "search/matcher_field.h"
#include "search/query.h"

typedef struct {
    Query query;
    const Field *field;
    const ValueRange *ranges;
    size_t count;
} NumbersQuery;

static Matcher *open_numbers(const Query *query, const Scope *scope) {
    const NumbersQuery *self = (const NumbersQuery *)query;
    const SegmentField *field = field_in_segment(scope, self->field);
    return field ? matcher_column(scope, field, self->ranges, self->count, (float)query->max_score) : NULL;
}

static int compare_ranges(const void *left, const void *right) {
    const ValueRange *a = left, *b = right;
    return (a->low > b->low) - (a->low < b->low);
}

const Query *query_ranges(QueryContext *context, const Field *field, ValueRange *ranges, size_t count,
                          float score) {
    qsort(ranges, count, sizeof *ranges, compare_ranges);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (ranges[i].low > ranges[i].high)
            continue;
        if (kept && ranges[i].low <= ranges[kept - 1].high)
            ranges[kept - 1].high = MAX(ranges[kept - 1].high, ranges[i].high);
        else
            ranges[kept++] = ranges[i];
    }
    if (!kept)
        return NULL;
    NumbersQuery *self = arena_alloc(context->arena, sizeof *self);
    *self = (NumbersQuery){{open_numbers, score}, field, ranges, kept};
    return &self->query;
}

typedef struct {
    Query query;
    const Field *field;
    ValueBound lower, upper;
} TermRangeQuery;

/* The ordinal of the first term from the bound's text on; or past it, if `is_after`. */
static uint32_t ordinal_at(const SegmentField *field, Slice text, bool is_after) {
    AUTO_TERM_CURSOR cursor = term_cursor(field);
    if (!term_cursor_seek(&cursor, text))
        return field->term_count;
    return cursor.info.ordinal + (is_after && slice_equal(cursor.term, text));
}

static Matcher *open_term_range(const Query *query, const Scope *scope) {
    const TermRangeQuery *self = (const TermRangeQuery *)query;
    const SegmentField *field = field_in_segment(scope, self->field);
    if (!field)
        return NULL;
    uint32_t first = self->lower.text.data ? ordinal_at(field, self->lower.text, !self->lower.inclusive) : 0;
    uint32_t end = self->upper.text.data ? ordinal_at(field, self->upper.text, self->upper.inclusive)
                                         : field->term_count;
    if (first >= end)
        return NULL;
    TermUnion terms = {scope, field};
    if (field->has_column && (!field->has_postings || end - first > COUNT_OF(terms.first))) {
        ValueRange *range = arena_alloc(scope->arena, sizeof *range);
        *range = (ValueRange){first, end - 1};
        return matcher_column(scope, field, range, 1, (float)query->max_score);
    }
    AUTO_TERM_CURSOR cursor = term_cursor(field);
    for (uint32_t ordinal = first; ordinal < end && term_cursor_seek_ordinal(&cursor, ordinal); ordinal++)
        term_union_add(&terms, &cursor.info);
    return term_union_finish(&terms, (float)query->max_score);
}

typedef struct {
    Query query;
    const Field **fields;
    size_t count;
} ExistsQuery;

static Matcher *open_exists(const Query *query, const Scope *scope) {
    const ExistsQuery *self = (const ExistsQuery *)query;
    Matchers clauses = {arena_alloc(scope->arena, self->count * sizeof(Matcher *)), self->count};
    for (size_t i = 0; i < self->count; i++) {
        const SegmentField *field = field_in_segment(scope, self->fields[i]);
        clauses.items[i] = field ? matcher_doc_set(scope, field_docs(field), 0) : NULL;
    }
    return matcher_constant(matcher_disjunction(scope, clauses, 1), (float)query->max_score);
}

static const Query *query_exists(QueryContext *context, const Field **fields, size_t count, float score) {
    ExistsQuery *self = arena_alloc(context->arena, sizeof *self);
    *self = (ExistsQuery){{open_exists, score}, fields, count};
    return &self->query;
}

/* The field with this name, or else every field in the object with it. */
static const Query *query_exists_by_name(QueryContext *context, const char *name, float score) {
    const Mapping *mapping = context->view->mapping;
    const Field *own = query_find_field(context, name);
    const Field **fields =
        arena_alloc(context->arena, (own ? 1 : mapping_field_count(mapping)) * sizeof *fields);
    size_t count = 0, length = strlen(name);
    if (own)
        fields[count++] = own;
    for (size_t i = 0; !own && i < mapping_field_count(mapping); i++) {
        const Field *field = mapping_field_at(mapping, i);
        if (strncmp(field->name, name, length) == 0 && field->name[length] == '.')
            fields[count++] = field;
    }
    return query_exists(context, fields, count, score);
}

Error *query_parse_exists(QueryContext *context, json_t *body, float boost, const Query **query) {
    TRY(parameter_check_keys(body, "[exists] query", KEYS("field", "boost")));
    TRY(query_read_boost(body, &boost));
    if (!json_object_get(body, "field"))
        return error_new(ERROR_PARSING, "[exists] must be provided with a [field]");
    const char *name;
    TRY(parameter_text(json_object_get(body, "field"), "field", &name));
    if (strchr(name, '*'))
        return error_new(ERROR_PARSING, "[exists] query does not support a wildcard in [field], as in [%s]",
                         name);
    if (strcmp(name, "_source") == 0)
        return error_new(ERROR_QUERY, "The _source field is not searchable");
    if (field_is_metadata(name))
        *query = strcmp(name, "_routing") == 0 ? NULL : query_all(context, boost);
    else if (context->view)
        *query = query_exists_by_name(context, name, boost);
    return NULL;
}

static Error *read_bound(QueryContext *context, const json_t *json, const char *name, ValueBound *bound) {
    bound->text = (Slice){0};
    return json_is_null(json) ? NULL : parameter_scalar(json, name, context->arena, &bound->text);
}

/* Of two keys for one side, the later holds. */
static Error *read_range_key(QueryContext *context, const char *key, const json_t *value,
                             TermRangeQuery *range, DateOptions *dates) {
    if (strcmp(key, "format") == 0)
        return parameter_text(value, key, &dates->format);
    if (strcmp(key, "time_zone") == 0)
        return parameter_text(value, key, &dates->time_zone);
    if (strcmp(key, "include_lower") == 0)
        return parameter_bool(value, key, &range->lower.inclusive);
    if (strcmp(key, "include_upper") == 0)
        return parameter_bool(value, key, &range->upper.inclusive);
    if (strcmp(key, "from") == 0 || strcmp(key, "to") == 0)
        return read_bound(context, value, key, *key == 'f' ? &range->lower : &range->upper);
    if (strcmp(key, "boost") == 0)
        return NULL;
    ValueBound *bound = *key == 'g' ? &range->lower : &range->upper;
    bound->inclusive = key[2] == 'e';
    return read_bound(context, value, key, bound);
}

Error *query_parse_range(QueryContext *context, json_t *body, float boost, const Query **query) {
    const char *name, *key;
    json_t *options, *value;
    TRY(query_read_field(body, "range", &name, &options));
    if (!json_is_object(options))
        return error_new(ERROR_PARSING, "[range] query does not support [%s]", name);
    TRY(parameter_check_keys(options, "[range] query",
                             KEYS("gt", "gte", "lt", "lte", "from", "to", "include_lower", "include_upper",
                                  "format", "time_zone", "boost")));
    TRY(query_read_boost(options, &boost));
    TermRangeQuery *range = arena_alloc(context->arena, sizeof *range);
    *range = (TermRangeQuery){{open_term_range, boost}, .lower.inclusive = true, .upper.inclusive = true};
    DateOptions dates = {.now_ms = context->now_ms};
    json_object_foreach (options, key, value)
        TRY(read_range_key(context, key, value, range, &dates));
    TRY(query_searchable_field(context, name, &range->field));
    if (!range->field)
        return NULL;
    if (!range->lower.text.data && !range->upper.text.data) {
        *query = query_exists(context, &range->field, 1, boost);
    } else if (range->field->shape == SHAPE_NUMBER) {
        ValueRange *values = arena_alloc(context->arena, sizeof *values);
        TRY(value_parse_range(range->field, range->lower, range->upper, &dates, values));
        *query = query_ranges(context, range->field, values, 1, boost);
    } else {
        *query = &range->query;
    }
    return NULL;
}
