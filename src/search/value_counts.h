/* Counts the documents that have each value of a column, in one segment. */
#pragma once

#include "index/segment/column.h"
#include "search/matcher.h"

typedef struct {
    int64_t value; /* a number, or an ordinal */
    uint64_t docs;
} ValueCount;

typedef struct {
    ValueCount *items;
    size_t count;
} ValueCounts;

typedef struct {
    const Scope *scope;
    Column column;
    bool has_column;
    uint64_t without_value; /* documents */
    bool has_seen_none;     /* whether any such document was noted or added */
    /* Values that lie close together index an array, from the column's least; others go in a hash table. */
    uint32_t *dense;
    uint64_t *noted; /* a bit for each element of `dense` */
    size_t span;
    ValueCount *slots; /* `docs` is one too high, so that 0 marks a free slot */
    size_t used, slot_count;
    size_t most; /* distinct values */
    bool is_over_limit;
} ValueCounter;

/* `field` may be NULL. */
void value_counter_start(ValueCounter *counter, const Scope *scope, const SegmentField *field, size_t most);
void value_counter_add(ValueCounter *counter, const Window *window);
/* Has these documents' values listed, though perhaps with no document counted. */
void value_counter_note(ValueCounter *counter, const Window *window);
/* The values in rising order, which the caller frees; none if `is_over_limit` is then set. */
ValueCounts value_counter_finish(ValueCounter *counter);
