/* Sorting across segments and indices. Each segment is sorted by ranks of its own; the best of it are
 * turned into values and merged, and the last of those so far is turned back into the next one's bar. */
#include <math.h>

#include "index/segment/terms.h"
#include "search/heap.h"
#include "search/sort_segment.h"

/* A key of a hit. A keyword's rank only tells whether it is missing. */
typedef struct {
    int64_t rank;
    const Field *field; /* NULL for _score and _doc */
    Slice text;
} Key;

typedef struct {
    uint32_t target, doc;
    float score;
    Key keys[];
} Entry;

/* A key in the present index and segment. */
typedef struct {
    const Field *field;
    const SegmentField *part;
} Binding;

typedef struct {
    const Sort *sort;
    const Targets *targets;
    bool is_scored;
    Entry *entries, *spare;
    size_t entry_size, count, wanted;
    size_t text_bytes;
    Binding bindings[SORT_KEYS_MAX];
    RankSource *sources;
} Sorter;

static bool is_missing(int64_t rank) {
    return rank == RANK_FIRST || rank == RANK_LAST;
}

static bool is_floating(const Field *field) {
    return field->type == FIELD_DOUBLE || field->type == FIELD_FLOAT || field->type == FIELD_HALF_FLOAT;
}

/* Whether two numeric fields store the same number in the same way. */
static bool rank_alike(const Field *a, const Field *b) {
    return !a || !b || a->type == b->type || (!is_floating(a) && !is_floating(b));
}

static int64_t flip_of(const SortKey *key) {
    return key->descending ? -1 : 0;
}

/* Wide enough for every int64_t and every double. */
static long double number_of(const Key *value, const SortKey *key) {
    int64_t stored = value->rank ^ flip_of(key);
    return is_floating(value->field) ? (long double)value_to_double(value->field, stored)
                                     : (long double)stored;
}

static int compare_keys(const Key *a, const Key *b, const SortKey *key) {
    int order = (a->rank > b->rank) - (a->rank < b->rank);
    if (!a->field || is_missing(a->rank) || is_missing(b->rank))
        return order;
    if (a->field->shape == SHAPE_KEYWORD)
        return key->descending ? slice_compare(b->text, a->text) : slice_compare(a->text, b->text);
    if (rank_alike(a->field, b->field))
        return order;
    long double left = number_of(a, key), right = number_of(b, key);
    return ((left > right) - (left < right)) * (key->descending ? -1 : 1);
}

static bool entry_precedes(const void *left, const void *right, const void *context) {
    const Entry *a = left, *b = right;
    const Sort *sort = context;
    for (size_t i = 0; i < sort->count; i++) {
        int order = compare_keys(&a->keys[i], &b->keys[i], &sort->keys[i]);
        if (order)
            return order < 0;
    }
    return a->target != b->target ? a->target < b->target : a->doc < b->doc;
}

static HeapOrder entry_order(const Sorter *sorter) {
    return (HeapOrder){sorter->entry_size, entry_precedes, sorter->sort};
}

/* Finds the key's field in an index, and the rank of a document without a number there. */
static Error *bind_key(const SortKey *key, const View *view, Binding *binding, RankSource *source) {
    *source = (RankSource){key, flip_of(key), .missing = key->missing_first ? RANK_FIRST : RANK_LAST};
    if (key->kind != SORT_BY_FIELD)
        return NULL;
    const Field *field;
    TRY(field_with_column(view->mapping, key->name, &field));
    field = field ? field : key->unmapped;
    if (!field)
        return error_new(ERROR_QUERY, "No mapping found for [%s] in order to sort on", key->name);
    if (binding->field && binding->field->shape != field->shape)
        return error_new(
            ERROR_ILLEGAL_ARGUMENT,
            "Can't sort on field [%s]; the field has incompatible sort types: [%s] and [%s] across indices",
            key->name, field_type_name(binding->field->type), field_type_name(field->type));
    binding->field = field;
    source->is_keyword = field->shape == SHAPE_KEYWORD;
    if (key->missing.data && !source->is_keyword) {
        TRY(error_wrap(value_parse(field, key->missing, &source->missing), "[missing] of the sort on [%s]",
                       key->name));
        source->missing ^= source->flip;
    }
    return NULL;
}

static Error *bind_index(Sorter *sorter, const View *view) {
    for (size_t i = 0; i < sorter->sort->count; i++)
        TRY(bind_key(&sorter->sort->keys[i], view, &sorter->bindings[i], &sorter->sources[i]));
    return NULL;
}

/* A word that the segment lacks falls into a gap, where the key's `missing` may be too. */
static int64_t text_rank(const SegmentField *part, const SortKey *key, Slice text) {
    int64_t ordinal = 0;
    if (part) {
        AUTO_TERM_CURSOR cursor = term_cursor(part);
        bool is_within = term_cursor_seek(&cursor, text);
        if (is_within && slice_equal(cursor.term, text))
            return ordinal_rank(cursor.info.ordinal) ^ flip_of(key);
        ordinal = is_within ? cursor.info.ordinal : part->term_count;
    }
    int order = slice_compare(text, key->missing);
    return (ordinal * RANKS_PER_ORDINAL + 1 + (order > 0) - (order < 0)) ^ flip_of(key);
}

static void bind_segment(Sorter *sorter, const Scope *scope) {
    for (size_t i = 0; i < sorter->sort->count; i++) {
        Binding *binding = &sorter->bindings[i];
        RankSource *source = &sorter->sources[i];
        binding->part = binding->field ? field_in_segment(scope, binding->field) : NULL;
        source->has_column = binding->part && column_open(&source->column, binding->part);
        if (source->is_keyword && source->key->missing.data)
            source->missing = text_rank(binding->part, source->key, source->key->missing);
    }
}

/* False if there is no bar yet, or none that this segment's ranks can express. */
static bool make_bar(const Sorter *sorter, int64_t *bar) {
    if (sorter->count < sorter->wanted)
        return false;
    for (size_t i = 0; i < sorter->sort->count; i++) {
        const Key *last = &sorter->entries->keys[i];
        bar[i] = last->rank;
        if (is_missing(last->rank))
            continue;
        if (sorter->sources[i].is_keyword)
            bar[i] = text_rank(sorter->bindings[i].part, &sorter->sort->keys[i], last->text);
        else if (!rank_alike(last->field, sorter->bindings[i].field))
            return false;
    }
    bar[sorter->sort->count] = INT64_MIN; /* an earlier segment wins ties */
    return true;
}

static Slice text_of(Sorter *sorter, size_t key, int64_t rank) {
    const RankSource *source = &sorter->sources[key];
    if (rank == source->missing)
        return source->key->missing;
    AUTO_TERM_CURSOR cursor = term_cursor(sorter->bindings[key].part);
    if (!term_cursor_seek_ordinal(&cursor, (uint32_t)((rank ^ source->flip) / RANKS_PER_ORDINAL)))
        return (Slice){0};
    sorter->text_bytes += cursor.term.length;
    return arena_copy(sorter->targets->arena, cursor.term);
}

static Error *merge_row(Sorter *sorter, uint32_t target, const int64_t *row) {
    Entry *entry = sorter->spare;
    int64_t tail = row[sorter->sort->count];
    *entry = (Entry){target, tail_doc(tail), sorter->is_scored ? score_from_bits(tail) : NAN};
    for (size_t i = 0; i < sorter->sort->count; i++)
        entry->keys[i] = (Key){row[i], sorter->bindings[i].field,
                               sorter->sources[i].is_keyword ? text_of(sorter, i, row[i]) : (Slice){0}};
    heap_offer(sorter->entries, &sorter->count, sorter->wanted, entry, entry_order(sorter));
    if (sorter->text_bytes > SEARCH_REPLY_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "the keywords to sort by are longer than the limit of %zu MiB: lower [size]",
                         SEARCH_REPLY_MAX / MIB);
    return NULL;
}

static Error *sort_target(Sorter *sorter, uint32_t at) {
    const Target *target = &sorter->targets->items[at];
    Matcher *matcher = targets_open(sorter->targets, at);
    if (!matcher || !matcher->at_most)
        return NULL;
    TRY(bind_index(sorter, target->view));
    bind_segment(sorter, &target->scope);
    int64_t bar[SORT_KEYS_MAX + 1];
    size_t wanted = MIN(sorter->wanted, matcher->at_most), width = sorter->sort->count + 1;
    SegmentSort run = {.matcher = matcher,
                       .sources = sorter->sources,
                       .key_count = sorter->sort->count,
                       .doc_base = target->doc_base,
                       .is_scored = sorter->is_scored,
                       .bar = make_bar(sorter, bar) ? bar : NULL,
                       .rows = arena_alloc(target->scope.arena, wanted * width * sizeof(int64_t)),
                       .wanted = wanted};
    segment_sort_run(&run);
    for (size_t i = 0; i < run.count; i++)
        TRY(merge_row(sorter, at, run.rows + i * width));
    return NULL;
}

/* As in OpenSearch, a missing number shows as the end of its type's range. */
static SortValue show_key(const Key *value, const SortKey *key) {
    int64_t stored = value->rank ^ flip_of(key);
    const Field *field = value->field;
    if (key->kind == SORT_BY_SCORE)
        return (SortValue){SORT_VALUE_FLOAT, .real = score_from_bits(stored)};
    if (field && field->shape == SHAPE_KEYWORD)
        return (SortValue){is_missing(stored) ? SORT_VALUE_NULL : SORT_VALUE_TEXT, .text = value->text};
    if (field && is_floating(field))
        return (SortValue){field->type == FIELD_DOUBLE ? SORT_VALUE_DOUBLE : SORT_VALUE_FLOAT,
                           .real = is_missing(stored) ? copysign(INFINITY, (double)stored)
                                                      : value_to_double(field, stored)};
    if (field && field->type != FIELD_LONG && field->type != FIELD_DATE)
        stored = MAX(INT32_MIN, MIN(stored, INT32_MAX));
    return (SortValue){SORT_VALUE_INTEGER, .integer = stored};
}

static void show_hits(Sorter *sorter, Hits *hits) {
    const Sort *sort = sorter->sort;
    Arena *arena = sorter->targets->arena;
    heap_sort(sorter->entries, sorter->count, sorter->spare, entry_order(sorter));
    hits->items = arena_alloc(arena, sorter->count * sizeof *hits->items);
    hits->count = sorter->count;
    for (size_t i = 0; i < sorter->count; i++) {
        const Entry *entry = heap_at(sorter->entries, i, entry_order(sorter));
        SortValue *values = arena_alloc(arena, sort->count * sizeof *values);
        for (size_t key = 0; key < sort->count; key++)
            values[key] = show_key(&entry->keys[key], &sort->keys[key]);
        hits->items[i] = (Hit){entry->target, entry->doc, entry->score, values};
    }
}

Error *sort_find_hits(const Sort *sort, const Targets *targets, size_t wanted, bool track_scores,
                      Hits *hits) {
    size_t entry_size = sizeof(Entry) + sort->count * sizeof(Key);
    Sorter sorter = {.sort = sort,
                     .targets = targets,
                     .is_scored = track_scores || sort_needs_scores(sort),
                     .entries = arena_alloc(targets->arena, wanted * entry_size),
                     .spare = arena_alloc(targets->arena, entry_size),
                     .entry_size = entry_size,
                     .wanted = wanted,
                     .sources = arena_alloc(targets->arena, sort->count * sizeof(RankSource))};
    for (size_t i = 0; i < targets->view_count; i++)
        TRY(bind_index(&sorter, targets->views[i]));
    for (uint32_t i = 0; wanted && i < targets->count; i++)
        TRY(sort_target(&sorter, i));
    show_hits(&sorter, hits);
    return NULL;
}
