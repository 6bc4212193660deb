#include "index/segment/column.h"

#include "index/segment/reading.h"

enum {
    BLOCK_WORDS = NUMBERS_BLOCK / 64
};

bool column_open(Column *column, const SegmentField *field) {
    *column = (Column){0};
    if (!field->has_column)
        return false;
    const OpenField *open = open_field(field);
    File *file = open->segment->file;
    DocSet docs = field_docs(field);
    if (docs.count == 0 || !numbers_check(file, &open->values) || !numbers_check(file, &open->starts))
        return false;
    *column = (Column){.docs = docs,
                       .values = open->values,
                       .min = (int64_t)open->layout.min,
                       .max = (int64_t)open->layout.max,
                       .is_multi = open->starts.count > 0,
                       .is_plain = open->starts.count == 0 && doc_set_is_full(&docs),
                       .starts = open->starts};
    return true;
}

/* `rank` counts the documents that have a value. */
static uint64_t start_at_rank(const Column *column, uint32_t rank) {
    uint64_t start = column->is_multi ? (uint64_t)numbers_get(&column->starts, rank) : rank;
    return MIN(start, column->values.count);
}

uint64_t column_start(const Column *column, uint32_t doc) {
    return start_at_rank(column, doc_set_rank(&column->docs, doc));
}

uint32_t column_locate_any(const Column *column, uint32_t doc, uint64_t *first) {
    uint32_t rank = doc_set_index(&column->docs, doc);
    *first = 0;
    if (rank == NO_DOC)
        return 0;
    *first = start_at_rank(column, rank);
    uint64_t end = start_at_rank(column, rank + 1);
    return end > *first ? (uint32_t)(end - *first) : 0;
}

/* The matches in the block of values that was asked about last. */
typedef struct {
    const Numbers *values;
    int64_t low, high;
    uint64_t block, words[BLOCK_WORDS];
} Matches;

static uint64_t matches_word(Matches *matches, uint64_t word) {
    if (matches->block != word / BLOCK_WORDS) {
        matches->block = word / BLOCK_WORDS;
        numbers_match(matches->values, matches->block, matches->low, matches->high, matches->words);
    }
    return matches->words[word % BLOCK_WORDS];
}

/* The index of the first match from `index` on; `end` or more if there is none before that. */
static uint64_t next_match(Matches *matches, uint64_t index, uint64_t end) {
    for (; index < end; index = (index | 63) + 1) {
        uint64_t bits = matches_word(matches, index / 64) >> index % 64;
        if (bits)
            return index + (uint64_t)__builtin_ctzll(bits);
    }
    return end;
}

/* Walks the documents and the matching values side by side, and stops with the last match. */
static void fill_by_walking(const Column *column, Matches *matches, uint32_t from, uint32_t to,
                            uint64_t *words) {
    const DocSet *docs = &column->docs;
    uint32_t rank = doc_set_rank(docs, from);
    uint64_t end = column_start(column, to), match = next_match(matches, start_at_rank(column, rank), end);
    for (uint32_t doc = doc_set_next(docs, from); doc < to && rank < docs->count && match < end;) {
        uint64_t doc_end = start_at_rank(column, ++rank);
        if (match < doc_end) {
            words[(doc - from) / 64] |= 1ULL << doc % 64;
            match = next_match(matches, doc_end, end);
        }
        doc = docs->list && rank < docs->count ? MAX(docs->list[rank], from) : doc_set_next(docs, doc + 1);
    }
}

void column_fill_range(const Column *column, int64_t low, int64_t high, uint32_t first, uint32_t count,
                       uint64_t *words) {
    uint64_t from = (uint64_t)first * 64, to = MIN(from + (uint64_t)count * 64, column->docs.docs);
    Matches matches = {&column->values, low, high, UINT64_MAX};
    if (from >= to || low > high || low > column->max || high < column->min)
        return;
    if (low <= column->min && high >= column->max)
        doc_set_fill(&column->docs, first, count, words);
    else if (!column->is_plain)
        fill_by_walking(column, &matches, (uint32_t)from, (uint32_t)to, words);
    else
        for (uint64_t word = first; word * 64 < to; word++)
            words[word - first] |= matches_word(&matches, word);
}
