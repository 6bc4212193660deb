#include "index/segment/term_table.h"

#include <sys/auxv.h>
#include <xxhash.h>

#include "index/segment/format.h"

enum {
    FIRST_CAPACITY = 16,
    BATCH = 64, /* tokens whose slots are fetched from memory together */
};

void term_table_free(TermTable *table) {
    free(TAKE(table->slots));
    buffer_free(&table->text);
    VEC_FREE(table->ends);
}

size_t term_table_memory(const TermTable *table) {
    return table->capacity * sizeof(TermSlot) + table->text.capacity + table->ends.capacity * sizeof(size_t);
}

static inline uint64_t fold(uint64_t a, uint64_t b) {
    __uint128_t product = (__uint128_t)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

static inline size_t home_of(const TermTable *table, uint64_t key) {
    return fold(key ^ table->seeds[0], table->seeds[1]) * 0x9e3779b97f4a7c15 >> table->shift;
}

/* Eight bytes can be read at `bytes`, however short the term. */
static inline uint64_t key_of(const TermTable *table, const uint8_t *bytes, size_t length) {
    if (LIKELY(length <= 8))
        return length ? load_u64(bytes) & UINT64_MAX >> (64 - 8 * length) : 0;
    if (length <= 16)
        return fold(load_u64(bytes) ^ table->seeds[0], load_u64(bytes + length - 8) ^ table->seeds[1]);
    return XXH64(bytes, length, table->seeds[0]);
}

/* The kernel gives each process sixteen random bytes. No output depends on them. */
static void choose_seeds(TermTable *table) {
    const void *random = (const void *)getauxval(AT_RANDOM); // NOLINT(performance-no-int-to-ptr)
    ASSERT(random);
    table->seeds[0] = XXH64(random, 16, 0);
    table->seeds[1] = XXH64(random, 16, 1) | 1;
}

static void grow(TermTable *table, size_t terms) {
    TermSlot *old = table->slots;
    size_t old_capacity = table->capacity;
    if (!old)
        choose_seeds(table);
    table->capacity = MAX(old_capacity, (size_t)FIRST_CAPACITY);
    while (table->capacity < terms * 2)
        table->capacity *= 2;
    table->shift = 65 - bit_width(table->capacity);
    table->slots = xcalloc(table->capacity, sizeof(TermSlot));
    for (size_t i = 0; old && i < old_capacity; i++) {
        if (!old[i].size)
            continue;
        size_t at = home_of(table, old[i].key);
        while (table->slots[at].size)
            at = (at + 1) & (table->capacity - 1);
        table->slots[at] = old[i];
    }
    free(old);
}

static inline void make_room(TermTable *table, size_t more) {
    if (UNLIKELY((table->ends.count + more) * 2 > table->capacity))
        grow(table, table->ends.count + more);
}

static uint32_t insert(TermTable *table, TermSlot *slot, uint64_t key, Slice term) {
    ASSERT(table->ends.count < INT32_MAX && term.length < UINT32_MAX);
    *slot = (TermSlot){key, (uint32_t)term.length + 1, (uint32_t)table->ends.count};
    buffer_reserve(&table->text, term.length);
    buffer_append_slice(&table->text, term);
    VEC_PUSH(table->ends, table->text.length);
    return slot->number;
}

static inline uint32_t find(TermTable *table, size_t at, uint64_t key, Slice term) {
    for (;; at = (at + 1) & (table->capacity - 1)) {
        TermSlot *slot = &table->slots[at];
        if (LIKELY(slot->key == key && slot->size == term.length + 1) &&
            (term.length <= 8 || slice_equal(term_table_text(table, slot->number), term)))
            return slot->number;
        if (!slot->size)
            return insert(table, slot, key, term);
    }
}

uint32_t term_table_add(TermTable *table, Slice term) {
    make_room(table, 1);
    uint64_t key =
        term.length <= 8 ? __builtin_bswap64(term_prefix(term)) : key_of(table, term.data, term.length);
    return find(table, home_of(table, key), key, term);
}

void term_table_add_tokens(TermTable *table, const Token *tokens, size_t count, uint32_t *numbers) {
    for (size_t done = 0; done < count; done += BATCH) {
        const Token *batch = tokens + done;
        size_t part = MIN(count - done, (size_t)BATCH), homes[BATCH];
        uint64_t keys[BATCH];
        make_room(table, part);
        for (size_t i = 0; i < part; i++) {
            keys[i] = key_of(table, batch[i].bytes, batch[i].length);
            homes[i] = home_of(table, keys[i]);
            __builtin_prefetch(&table->slots[homes[i]]);
        }
        for (size_t i = 0; i < part; i++)
            numbers[done + i] = find(table, homes[i], keys[i], slice_of(batch[i].bytes, batch[i].length));
    }
}

static int by_text(const void *a, const void *b, void *table) {
    return slice_compare(term_table_text(table, ((const Keyed *)a)->value),
                         term_table_text(table, ((const Keyed *)b)->value));
}

Keyed *term_table_sort(TermTable *table) {
    free(TAKE(table->slots));
    Keyed *sorted = xmalloc((table->ends.count + 1) * sizeof *sorted);
    for (uint32_t number = 0; number < table->ends.count; number++)
        sorted[number] = (Keyed){term_prefix(term_table_text(table, number)), number};
    sort_keyed(sorted, table->ends.count, by_text, table);
    return sorted;
}
