/* A field's values by document: numbers, or the ordinals of keywords in the field's dictionary. A plain
 * value that lives as long as its segment; any thread.
 *
 * All values lie in one array, in the order of their documents. Those of one document ascend; numbers
 * may repeat there, and ordinals do not. */
#pragma once

#include "index/segment/field.h"
#include "index/segment/numbers.h"

typedef struct {
    DocSet docs;
    Numbers values;
    int64_t min, max; /* of all values */
    bool is_multi;    /* some document has several values */
    bool is_plain;    /* every document has exactly one, so a value's index is its document */
    Numbers starts;   /* private */
} Column;

/* False, with an empty column, if the field has none or the file is damaged. */
bool column_open(Column *column, const SegmentField *field);

/* The index of the first value of `doc`, or else of a later document; or the number of values. So the
 * documents from a to just before b have the values from column_start(a) to just before column_start(b). */
uint64_t column_start(const Column *column, uint32_t doc);

uint32_t column_locate_any(const Column *column, uint32_t doc, uint64_t *first);
/* How many values the document has, and the index of the first, for numbers_get. */
static inline uint32_t column_locate(const Column *column, uint32_t doc, uint64_t *first) {
    *first = doc;
    return column->is_plain ? 1 : column_locate_any(column, doc, first);
}

/* numbers_get, for a column of keywords: never beyond the dictionary, whatever is read. */
static inline uint32_t column_ordinal(const Column *column, uint64_t index) {
    uint64_t ordinal = (uint64_t)numbers_get(&column->values, index);
    return (uint32_t)MIN(ordinal, (uint64_t)column->max);
}

/* Sets the bit of each document with a value from `low` to `high`, in `count` words of which the first
 * stands for the documents from 64 * `first`. Decodes only blocks that lie partly in that range. */
void column_fill_range(const Column *column, int64_t low, int64_t high, uint32_t first, uint32_t count,
                       uint64_t *words);
