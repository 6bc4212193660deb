/* The `terms` aggregation. Each segment yields a run of its values and their counts, in order. Merging the
 * runs gives exact counts, of which only the buckets to be shown are kept. */
#include <inttypes.h>

#include "common/json_out.h"
#include "index/segment/terms.h"
#include "search/aggregation.h"
#include "search/heap.h"
#include "search/value_counts.h"

typedef struct {
    ValueCounts counts;
    const Field *field;
    TermCursor cursor; /* for keywords; without a field in the run of `missing` */
    size_t at;

} Run;

typedef struct {
    uint64_t docs;
    size_t place; /* in the order of keys */
    Run *run;     /* one that has its key */
    int64_t value;
} Bucket;

typedef struct {
    Aggregation aggregation;
    const char *name;
    int64_t size, min_doc_count;
    Slice missing;
    int by_count, by_key; /* 1 ascends, -1 descends, 0 does not count */

    AggregationBudget *budget;
    const Field *model; /* the field in the first index that has it; or NULL */
    int64_t missing_value;
    const Field *field; /* in the present segment's index */
    const SegmentField *part;
    ValueCounter counter;
    VEC(Run) runs;
    uint64_t without_value;
    bool has_seen_none;
} Terms;

static Error *parse_order(json_t *json, Terms *terms) {
    terms->by_count = terms->by_key = 0;
    for (size_t i = 0; i < parameter_list_size(json); i++) {
        json_t *order = parameter_list_at(json, i);
        if (json_object_size(order) != 1)
            return error_new(ERROR_PARSING, "[terms] [order] takes objects with one key each");
        const char *key = json_object_iter_key(json_object_iter(order));
        bool is_key = strcmp(key, "_key") == 0 || strcmp(key, "_term") == 0, descending;
        if (!is_key && strcmp(key, "_count") != 0)
            return error_new(ERROR_ILLEGAL_ARGUMENT,
                             "Invalid aggregation order path [%s]: only [_count] and [_key] are supported",
                             key);
        TRY(parameter_direction(json_object_get(order, key), "order", &descending));
        /* Keys are distinct, so nothing after one of them matters. */
        int *direction = is_key ? &terms->by_key : &terms->by_count;
        if (!terms->by_key && !*direction)
            *direction = descending ? -1 : 1;
    }
    return NULL;
}

static Error *parse_number(const json_t *body, const char *name, int64_t least, int64_t *value) {
    if (json_object_get(body, name))
        TRY(parameter_int(json_object_get(body, name), name, value));
    if (*value < least)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "[%s] must be greater than %s0. Found [%" PRId64 "] in [terms]", name,
                         least ? "" : "or equal to ", *value);
    return NULL;
}

static Error *terms_parse(json_t *body, Arena *arena, Aggregation **aggregation) {
    /* The last three only trade accuracy or memory for speed in OpenSearch. Here counts are exact. */
    TRY(parameter_check_keys(body, "[terms] aggregation",
                             KEYS("field", "size", "order", "min_doc_count", "missing", "shard_size",
                                  "execution_hint", "collect_mode")));
    Terms *terms = arena_alloc(arena, sizeof *terms);
    *terms = (Terms){.size = 10, .min_doc_count = 1, .by_count = -1};
    if (!json_object_get(body, "field"))
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "Required one of fields [field, script], but none were specified.");
    TRY(parameter_text(json_object_get(body, "field"), "field", &terms->name));
    TRY(parse_number(body, "size", 1, &terms->size));
    TRY(parse_number(body, "min_doc_count", 0, &terms->min_doc_count));
    if (json_object_get(body, "missing"))
        TRY(parameter_scalar(json_object_get(body, "missing"), "missing", arena, &terms->missing));
    if (parameter_list_size(json_object_get(body, "order")))
        TRY(parse_order(json_object_get(body, "order"), terms));
    *aggregation = &terms->aggregation;
    return NULL;
}

static bool is_integer(const Field *field) {
    return field->type >= FIELD_LONG && field->type <= FIELD_BYTE;
}

static bool is_floating(const Field *field) {
    return field->type >= FIELD_DOUBLE && field->type <= FIELD_HALF_FLOAT;
}

static bool has_numbers(const Terms *terms) {
    return terms->model && terms->model->shape == SHAPE_NUMBER;
}

static Error *terms_bind(Aggregation *aggregation, const Targets *targets, AggregationBudget *budget) {
    Terms *terms = (Terms *)aggregation;
    terms->budget = budget;
    for (size_t i = 0; i < targets->view_count; i++) {
        const Field *field, *model = terms->model;
        TRY(field_with_column(targets->views[i]->mapping, terms->name, &field));
        if (field && model && field->type != model->type && !(is_integer(field) && is_integer(model)) &&
            !(is_floating(field) && is_floating(model)))
            return error_new(
                ERROR_ILLEGAL_ARGUMENT,
                "Can't aggregate on field [%s]; it has incompatible types: [%s] and [%s] across indices",
                terms->name, field_type_name(model->type), field_type_name(field->type));
        terms->model = model ? model : field;
    }
    if (terms->missing.data && has_numbers(terms))
        TRY(error_wrap(value_parse(terms->model, terms->missing, &terms->missing_value),
                       "[missing] of the aggregation [%s]", aggregation->name));
    return NULL;
}

static void terms_open(Aggregation *aggregation, const Target *target) {
    Terms *terms = (Terms *)aggregation;
    terms->field = mapping_find(target->view->mapping, slice_from_text(terms->name));
    terms->part = terms->field ? field_in_segment(&target->scope, terms->field) : NULL;
    value_counter_start(&terms->counter, &target->scope, terms->part,
                        AGGREGATION_VALUES_MAX - terms->budget->values);
    if (terms->min_doc_count > 0)
        return;
    Matcher *all = matcher_all(&target->scope, 0);
    Window window;
    for (uint32_t from = 0; matcher_next_window(all, &from, &window);)
        value_counter_note(&terms->counter, &window);
}

static void terms_collect(Aggregation *aggregation, const Window *window) {
    value_counter_add(&((Terms *)aggregation)->counter, window);
}

static Error *terms_close(Aggregation *aggregation) {
    Terms *terms = (Terms *)aggregation;
    ValueCounts counts = value_counter_finish(&terms->counter);
    if (counts.count)
        VEC_PUSH(terms->runs, (Run){counts, terms->field, term_cursor(terms->part)});
    terms->budget->values += counts.count;
    terms->without_value += terms->counter.without_value;
    terms->has_seen_none |= terms->counter.has_seen_none;
    if (terms->counter.is_over_limit)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "the aggregation [%s] meets more distinct values than the limit of [%d]",
                         aggregation->name, AGGREGATION_VALUES_MAX);
    return NULL;
}

static void load_text(const Terms *terms, Run *run, int64_t value) {
    if (!run->cursor.field)
        run->cursor.term = terms->missing;
    else if (!term_cursor_seek_ordinal(&run->cursor, (uint32_t)value))
        run->cursor.term = (Slice){0};
}

enum {
    ABSTRACT_BYTES = 8
};

/* A text's first seven bytes, and then its length up to eight. These sort as the texts do, and only those of
 * texts with eight bytes or more can tie where the texts differ. */
static uint64_t abstract_of(Slice text) {
    uint64_t abstract = MIN(text.length, ABSTRACT_BYTES);
    for (size_t i = 0; text.data && i < text.length && i < ABSTRACT_BYTES - 1; i++)
        abstract |= (uint64_t)text.data[i] << (56 - 8 * i);
    return abstract;
}

static int compare_keys(const Terms *terms, const Run *a, const Run *b) {
    if (!has_numbers(terms))
        return slice_compare(a->cursor.term, b->cursor.term);
    int64_t left = a->counts.items[a->at].value, right = b->counts.items[b->at].value;
    if (a->field->type == b->field->type || !is_floating(a->field))
        return (left > right) - (left < right);
    double left_real = value_to_double(a->field, left), right_real = value_to_double(b->field, right);
    return (left_real > right_real) - (left_real < right_real);
}

/* A run's present key. The abstracts of numbers all tie. */
typedef struct {
    uint64_t abstract;
    Run *run;
} Head;

static inline int order_heads(const Terms *terms, const Head *a, const Head *b) {
    if (a->abstract != b->abstract)
        return a->abstract > b->abstract ? 1 : -1;
    return (a->abstract & 0xff) < ABSTRACT_BYTES ? 0 : compare_keys(terms, a->run, b->run);
}

/* A heap's root ranks last, so this order is upside down. */
static inline bool is_later_run(const void *left, const void *right, const void *terms) {
    return order_heads(terms, left, right) > 0;
}

static inline bool bucket_precedes(const void *left, const void *right, const void *context) {
    const Bucket *a = left, *b = right;
    const Terms *terms = context;
    if (terms->by_count && a->docs != b->docs)
        return (a->docs < b->docs) == (terms->by_count > 0);
    return terms->by_key < 0 ? a->place > b->place : a->place < b->place;
}

#define HEAD_ORDER(terms) ((HeapOrder){sizeof(Head), is_later_run, terms})

typedef struct {
    Head *items; /* a heap, with the lowest key at its root */
    size_t count;
} Merge;

/* A run on its own needs no texts. */
static Head head_of(const Terms *terms, Run *run) {
    if (has_numbers(terms) || terms->runs.count == 1)
        return (Head){ABSTRACT_BYTES, run};
    load_text(terms, run, run->counts.items[run->at].value);
    return (Head){abstract_of(run->cursor.term), run};
}

/* Moves the run at the root to its next key, or drops it at its end. */
static inline void merge_advance(const Terms *terms, Merge *merge) {
    Run *run = merge->items->run;
    Head next = ++run->at < run->counts.count ? head_of(terms, run) : merge->items[--merge->count];
    heap_replace_root(merge->items, merge->count, &next, HEAD_ORDER(terms));
}

static Bucket merge_next(const Terms *terms, Merge *merge, size_t place) {
    Head first = merge->items[0];
    ValueCount sum = first.run->counts.items[first.run->at];
    /* The first run stands aside meanwhile, as it holds the key that the others are compared with. */
    Head last = merge->items[--merge->count];
    heap_replace_root(merge->items, merge->count, &last, HEAD_ORDER(terms));
    while (merge->count && order_heads(terms, &first, merge->items) == 0) {
        sum.docs += merge->items->run->counts.items[merge->items->run->at].docs;
        merge_advance(terms, merge);
    }
    if (++first.run->at < first.run->counts.count) {
        Head next = head_of(terms, first.run);
        heap_push(merge->items, merge->count++, &next, HEAD_ORDER(terms));
    }
    return (Bucket){sum.docs, place, first.run, sum.value};
}

/* Returns the number of buckets, `most` at most, and sums up the documents of all keys. */
static size_t select_buckets(Terms *terms, Bucket *buckets, size_t most, uint64_t *all_docs) {
    const HeapOrder order = {sizeof(Bucket), bucket_precedes, terms};
    AUTO_FREE Head *heap = xcalloc(terms->runs.count + 1, sizeof *heap);
    Merge merge = {heap};
    VEC_EACH (run, terms->runs) {
        Head head = head_of(terms, run);
        heap_push(heap, merge.count++, &head, HEAD_ORDER(terms));
    }
    size_t count = 0;
    Bucket bucket;
    for (size_t place = 0; merge.count; place++) {
        bucket = merge_next(terms, &merge, place);
        *all_docs += bucket.docs;
        if (bucket.docs >= (uint64_t)terms->min_doc_count)
            heap_offer(buckets, &count, most, &bucket, order);
    }
    heap_sort(buckets, count, &bucket, order);
    return count;
}

static void put_bucket(const Terms *terms, const Bucket *bucket, Buffer *out) {
    const Field *field = bucket->run->field;
    buffer_append_text(out, "{\"key\":");
    if (!has_numbers(terms)) {
        load_text(terms, bucket->run, bucket->value);
        json_put_string(out, bucket->run->cursor.term);
    } else {
        value_put_key(out, field, bucket->value);
        if (value_has_key_string(field)) {
            buffer_append_text(out, ",\"key_as_string\":");
            value_put_key_string(out, field, bucket->value);
        }
    }
    buffer_append_text(out, ",\"doc_count\":");
    json_put_int(out, (int64_t)bucket->docs);
    buffer_append_u8(out, '}');
}

static Error *terms_write(Aggregation *aggregation, Buffer *out) {
    Terms *terms = (Terms *)aggregation;
    if (terms->missing.data && terms->has_seen_none) {
        ValueCount *only = NEW(ValueCount);
        *only = (ValueCount){terms->missing_value, terms->without_value};
        VEC_PUSH(terms->runs, (Run){{only, 1}, terms->model});
    }
    size_t allowed = AGGREGATION_BUCKETS_MAX - terms->budget->buckets,
           most = MIN((size_t)terms->size, allowed + 1);
    AUTO_FREE Bucket *buckets = xmalloc(most * sizeof *buckets);
    uint64_t other_docs = 0;
    size_t count = select_buckets(terms, buckets, most, &other_docs);
    if (count > allowed)
        return error_new(
            ERROR_ILLEGAL_ARGUMENT,
            "Trying to create too many buckets. Must be less than or equal to: [%d] but was [%d].",
            AGGREGATION_BUCKETS_MAX, AGGREGATION_BUCKETS_MAX + 1);
    terms->budget->buckets += count;
    for (size_t i = 0; i < count; i++)
        other_docs -= buckets[i].docs;
    buffer_append_text(out, "\"doc_count_error_upper_bound\":0,\"sum_other_doc_count\":");
    json_put_int(out, (int64_t)other_docs);
    buffer_append_text(out, ",\"buckets\":[");
    for (size_t i = 0; i < count && out->length <= SEARCH_REPLY_MAX; i++) {
        if (i)
            buffer_append_u8(out, ',');
        put_bucket(terms, &buckets[i], out);
    }
    buffer_append_u8(out, ']');
    return NULL;
}

static void terms_release(Aggregation *aggregation) {
    Terms *terms = (Terms *)aggregation;
    VEC_EACH (run, terms->runs) {
        free(run->counts.items);
        term_cursor_free(&run->cursor);
    }
    VEC_FREE(terms->runs);
}

const AggregationType TERMS_AGGREGATION = {"terms",       terms_parse, terms_bind,  terms_open,
                                           terms_collect, terms_close, terms_write, terms_release};
