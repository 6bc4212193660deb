/* Numbers the distinct terms of a field as they are met. Starts zeroed. Private to this folder. */
#pragma once

#include "index/analysis/analyzer.h"
#include "index/segment/sort.h"

/* A term of up to eleven bytes is its own key and tail, so finding it touches nothing but its slot. */
typedef struct {
    uint64_t key;
    uint32_t tail; /* 0 in an empty slot */
    uint32_t number;
} TermSlot;

typedef struct {
    TermSlot *slots;
    size_t capacity;
    unsigned shift;
    uint64_t seeds[2]; /* secret, so that no text can be made to collide */
    Buffer text;
    VEC(size_t) ends; /* of each term in `text` */
} TermTable;

void term_table_free(TermTable *table);
/* With what sorting will take. */
size_t term_table_memory(const TermTable *table);

uint32_t term_table_add(TermTable *table, Slice term);
void term_table_add_tokens(TermTable *table, const Token *tokens, size_t count, uint32_t *numbers);

static inline Slice term_table_text(const TermTable *table, uint32_t number) {
    size_t start = number > 0 ? table->ends.items[number - 1] : 0;
    return slice_of(table->text.data + start, table->ends.items[number] - start);
}
/* For a walk in sorted order that has reached `at`: fetches the places, then the texts, of later terms. */
static inline void term_table_prefetch(const TermTable *table, const Keyed *sorted, size_t at) {
    if (at + 8 >= table->ends.count)
        return;
    __builtin_prefetch(&table->ends.items[sorted[at + 8].value]);
    __builtin_prefetch(term_table_text(table, sorted[at + 4].value).data);
}
/* The terms' numbers in their order, which the caller frees. Nothing can be added afterwards. */
Keyed *term_table_sort(TermTable *table);
