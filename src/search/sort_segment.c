/* Windows are visited in the order of the best first key that each can hold, which the column's blocks
 * tell, until one cannot compete. Where matches are many, the column goes first in a window, and the query
 * is only asked about the documents whose value competes. */
#include "search/sort_segment.h"

#include "search/heap.h"

/* The column goes first if at least one document in so many may match. */
enum {
    COLUMN_FIRST_GAP = 64
};

typedef struct {
    int64_t best;
    uint32_t base;
} Prospect;

static inline bool row_precedes(const void *left, const void *right, const void *key_count) {
    const int64_t *a = left, *b = right;
    size_t at = 0;
    while (at < *(const size_t *)key_count && a[at] == b[at])
        at++;
    return a[at] < b[at];
}

static inline int64_t value_rank(const RankSource *source, int64_t value) {
    return (source->is_keyword ? ordinal_rank(value) : value) ^ source->flip;
}

static inline int64_t field_rank(const RankSource *source, uint32_t doc) {
    uint64_t first;
    uint32_t count = source->has_column ? column_locate(&source->column, doc, &first) : 0;
    if (!count)
        return source->missing;
    uint64_t index = source->key->takes_highest ? first + count - 1 : first;
    return value_rank(source, source->is_keyword ? column_ordinal(&source->column, index)
                                                 : numbers_get(&source->column.values, index));
}

static inline int64_t rank_of(const SegmentSort *sort, const RankSource *source, uint32_t doc, float score) {
    if (source->key->kind == SORT_BY_FIELD)
        return field_rank(source, doc);
    return (int64_t)(source->key->kind == SORT_BY_DOC ? sort->doc_base + doc : load_u32(&score)) ^
           source->flip;
}

static int64_t best_field_rank(const RankSource *source, uint32_t from, uint32_t to) {
    const Column *column = &source->column;
    if (!source->has_column)
        return source->missing;
    bool has_gaps = doc_set_rank(&column->docs, to) - doc_set_rank(&column->docs, from) < to - from;
    int64_t best = RANK_LAST;
    uint64_t first = column_start(column, from), end = column_start(column, to);
    if (first < end) {
        for (uint64_t block = first / NUMBERS_BLOCK; block <= (end - 1) / NUMBERS_BLOCK; block++) {
            const NumbersBlock *limits = &column->values.blocks[block];
            best = MIN(best, source->flip ? ~limits->max : limits->min);
        }
        int64_t value = best ^ source->flip;
        best = value_rank(source, source->is_keyword ? (uint32_t)value : value);
    }
    return has_gaps ? MIN(best, source->missing) : best;
}

/* No document from `from` to just before `to` has a lower first key. */
static int64_t best_rank(const SegmentSort *sort, uint32_t from, uint32_t to) {
    const RankSource *source = sort->sources;
    if (source->key->kind == SORT_BY_FIELD)
        return best_field_rank(source, from, to);
    bool by_bound = source->key->kind == SORT_BY_SCORE && source->flip;
    return rank_of(sort, source, source->flip ? to - 1 : from,
                   by_bound ? (float)matcher_bound(sort->matcher, from, to) : 0);
}

/* The highest first key that may still get a document from `from` on among the rows. False if none may. */
static inline bool worst_rank(const SegmentSort *sort, uint32_t from, int64_t *worst) {
    const int64_t *bar = sort->count == sort->wanted ? sort->rows : sort->bar;
    *worst = bar ? bar[0] : RANK_LAST;
    if (!bar || sort->key_count > 1 || bar[1] > row_tail(from, 0))
        return true;
    return !__builtin_sub_overflow(*worst, 1, worst);
}

static void offer(SegmentSort *sort, uint32_t doc, float score) {
    int64_t row[SORT_KEYS_MAX + 1];
    size_t keys = sort->key_count;
    for (size_t i = 0; i < keys; i++)
        row[i] = rank_of(sort, &sort->sources[i], doc, score);
    row[keys] = row_tail(doc, score);
    if (!sort->bar || row_precedes(row, sort->bar, &keys))
        heap_offer(sort->rows, &sort->count, sort->wanted, row,
                   (HeapOrder){(keys + 1) * sizeof *row, row_precedes, &keys});
}

static size_t keep_competitive(const SegmentSort *sort, uint32_t *docs, size_t count, int64_t worst) {
    const RankSource *source = sort->sources;
    if (source->key->kind == SORT_BY_SCORE || worst == RANK_LAST)
        return count;
    size_t kept = 0;
    if (source->has_column && source->column.is_plain && !source->is_keyword) {
        /* The blocks' limits are small enough to stay in the cache, and the values are not. */
        const NumbersBlock *blocks = source->column.values.blocks;
        for (size_t i = 0; i < count; i++) {
            const NumbersBlock *limits = &blocks[docs[i] / NUMBERS_BLOCK];
            docs[kept] = docs[i];
            kept += (source->flip ? ~limits->max : limits->min) <= worst;
        }
        count = kept;
        kept = 0;
        for (size_t i = 0; i < count; i++) {
            docs[kept] = docs[i];
            kept += (numbers_get(&source->column.values, docs[i]) ^ source->flip) <= worst;
        }
        return kept;
    }
    for (size_t i = 0; i < count; i++) {
        docs[kept] = docs[i];
        kept += rank_of(sort, source, docs[i], 0) <= worst;
    }
    return kept;
}

static void collect(SegmentSort *sort, const Window *window) {
    uint32_t docs[BATCH_ROOM], found[BATCH_ROOM], word = 0;
    double scores[BATCH_ROOM];
    for (size_t count;
         (count = window_list(window, sort->matcher->scope->kernels, &word, docs, BATCH_MAX));) {
        int64_t worst;
        if (!worst_rank(sort, docs[0], &worst))
            return;
        count = keep_competitive(sort, docs, count, worst);
        if (!sort->is_scored) {
            for (size_t i = 0; i < count; i++)
                offer(sort, docs[i], 0);
            continue;
        }
        count = matcher_probe(sort->matcher, docs, count, found, scores);
        for (size_t i = 0; i < count; i++)
            offer(sort, docs[found[i]], (float)scores[i]);
    }
}

static bool column_goes_first(const SegmentSort *sort, int64_t worst) {
    const RankSource *source = sort->sources;
    return source->has_column && worst < RANK_LAST &&
           (source->missing > worst || doc_set_is_full(&source->column.docs)) &&
           (uint64_t)sort->matcher->at_most * COLUMN_FIRST_GAP >= sort->matcher->scope->docs;
}

static void visit(SegmentSort *sort, uint32_t base, int64_t worst) {
    const Scope *scope = sort->matcher->scope;
    Window window;
    window_start(&window, base, scope->docs);
    if (column_goes_first(sort, worst)) {
        const RankSource *source = sort->sources;
        int64_t limit =
            source->is_keyword ? (worst ^ source->flip) / RANKS_PER_ORDINAL : worst ^ source->flip;
        column_fill_range(&source->column, source->flip ? limit : INT64_MIN, source->flip ? INT64_MAX : limit,
                          base / 64, window.words, window.bits);
        matcher_mask(sort->matcher, &window);
    } else {
        matcher_fill(sort->matcher, &window);
    }
    window_drop_deleted(&window, scope->deletes);
    collect(sort, &window);
}

/* A heap's root ranks last, so this order is upside down. */
static inline bool is_worse_prospect(const void *left, const void *right, UNUSED const void *context) {
    const Prospect *a = left, *b = right;
    return a->best != b->best ? a->best > b->best : a->base > b->base;
}

void segment_sort_run(SegmentSort *sort) {
    const Scope *scope = sort->matcher->scope;
    const HeapOrder order = {sizeof(Prospect), is_worse_prospect, NULL};
    Prospect *prospects = arena_alloc(scope->arena, (scope->docs / WINDOW_DOCS + 1) * sizeof *prospects);
    size_t count = 0;
    for (uint32_t from = matcher_next(sort->matcher, 0); from < scope->docs;) {
        uint32_t base = from - from % WINDOW_DOCS,
                 end = base + MIN(scope->docs - base, (uint32_t)WINDOW_DOCS);
        heap_push(prospects, count++, &(Prospect){best_rank(sort, base, end), base}, order);
        from = end < scope->docs ? matcher_next(sort->matcher, end) : NO_DOC;
    }
    while (count) {
        Prospect best = prospects[0];
        int64_t worst;
        if (!worst_rank(sort, best.base, &worst) || best.best > worst)
            return;
        visit(sort, best.base, worst);
        if (--count)
            heap_replace_root(prospects, count, &prospects[count], order);
    }
}
