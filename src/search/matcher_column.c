#include "index/segment/column.h"
#include "search/matcher_field.h"

enum {
    /* So many ranges are each matched against whole blocks; more are searched value by value. */
    FEW_RANGES = 16,
    /* How many values vectors compare for the price of reading a single one. */
    VALUES_PER_LOOK_UP = 32,
};

typedef struct {
    Matcher matcher;
    Column column;
    const ValueRange *ranges;
    size_t count;
} ColumnMatcher;

/* The first range that does not end below `value`, or NULL. */
static inline const ValueRange *range_from(const ColumnMatcher *self, int64_t value) {
    const ValueRange *range = self->ranges;
    for (size_t left = self->count; left > 1; left -= left / 2)
        range += range[left / 2 - 1].high < value ? left / 2 : 0;
    return range->high < value ? NULL : range;
}

static inline bool overlaps(const ColumnMatcher *self, int64_t low, int64_t high) {
    const ValueRange *range = range_from(self, low);
    return range && range->low <= high;
}

static inline bool covers(const ColumnMatcher *self, int64_t low, int64_t high) {
    const ValueRange *range = range_from(self, high);
    return range && range->low <= low;
}

static uint32_t column_next(Matcher *matcher, uint32_t doc) {
    const ColumnMatcher *self = (ColumnMatcher *)matcher;
    if (!self->column.is_plain)
        return doc_set_next(&self->column.docs, doc);
    const Numbers *values = &self->column.values;
    /* Looking further than a window would be repeated for every window that another clause visits. */
    uint64_t block = doc / NUMBERS_BLOCK,
             end = MIN(block + WINDOW_DOCS / NUMBERS_BLOCK, numbers_block_count(values));
    while (block < end && !overlaps(self, values->blocks[block].min, values->blocks[block].max))
        block++;
    return MAX(doc, (uint32_t)(block * NUMBERS_BLOCK));
}

static size_t column_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                           UNUSED double *scores) {
    const ColumnMatcher *self = (ColumnMatcher *)matcher;
    const Numbers *values = &self->column.values;
    size_t kept = 0;
    if (self->column.is_plain && self->count == 1) {
        uint64_t low = (uint64_t)self->ranges->low, span = (uint64_t)self->ranges->high - low;
        for (uint32_t i = 0; i < count; i++) {
            found[kept] = i;
            kept += (uint64_t)numbers_get(values, docs[i]) - low <= span;
        }
        return kept;
    }
    for (uint32_t i = 0; i < count; i++) {
        uint64_t first;
        bool matches = false;
        for (uint32_t left = column_locate(&self->column, docs[i], &first); left && !matches; left--) {
            int64_t value = numbers_get(values, first++);
            matches = overlaps(self, value, value);
        }
        found[kept] = i;
        kept += matches;
    }
    return kept;
}

static void column_fill(Matcher *matcher, Window *window) {
    const ColumnMatcher *self = (ColumnMatcher *)matcher;
    for (const ValueRange *range = self->ranges; range < self->ranges + self->count; range++)
        column_fill_range(&self->column, range->low, range->high, window->base / 64, window->words,
                          window->bits);
}

static void column_mask(Matcher *matcher, Window *window) {
    uint64_t wanted = window_count(window, matcher->scope->kernels);
    if (wanted * VALUES_PER_LOOK_UP < (window->end - window->base) * ((ColumnMatcher *)matcher)->count) {
        matcher_mask_by_probing(matcher, window);
        return;
    }
    Window own;
    window_start_like(&own, window);
    column_fill(matcher, &own);
    window_and(window, &own);
}

/* Counts from the blocks' least and greatest values alone. */
static void measure(ColumnMatcher *self) {
    const Numbers *values = &self->column.values;
    uint64_t possible = 0, certain = 0;
    for (uint64_t block = 0; block < numbers_block_count(values); block++) {
        const NumbersBlock *limits = &values->blocks[block];
        uint64_t size = MIN(values->count - block * NUMBERS_BLOCK, (uint64_t)NUMBERS_BLOCK);
        possible += overlaps(self, limits->min, limits->max) ? size : 0;
        certain += covers(self, limits->min, limits->max) ? size : 0;
    }
    self->matcher.at_most = (uint32_t)MIN(possible, self->column.docs.count);
    self->matcher.at_least = self->column.is_multi ? 0 : (uint32_t)MIN(certain, self->matcher.at_most);
}

Matcher *matcher_column(const Scope *scope, const SegmentField *field, const ValueRange *ranges, size_t count,
                        float score) {
    static const MatcherOps few_ops = {column_next, column_fill, column_mask, column_probe,
                                       .is_constant = true};
    static const MatcherOps many_ops = {column_next, NULL, matcher_mask_by_probing, column_probe,
                                        .is_constant = true};
    ColumnMatcher *self = arena_alloc(scope->arena, sizeof *self);
    *self = (ColumnMatcher){
        {count <= FEW_RANGES ? &few_ops : &many_ops, scope, .max_score = score_snap(score, scope->grid)},
        .ranges = ranges,
        .count = count};
    if (!count || !column_open(&self->column, field) || !overlaps(self, self->column.min, self->column.max))
        return NULL;
    if (covers(self, self->column.min, self->column.max))
        return matcher_doc_set(scope, self->column.docs, score);
    measure(self);
    return self->matcher.at_most ? &self->matcher : NULL;
}
