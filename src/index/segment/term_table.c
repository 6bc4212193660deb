#include "index/segment/term_table.h"

#include <sys/auxv.h>
#include <xxhash.h>

#include "index/segment/format.h"

enum {
    FIRST_CAPACITY = 16,
    INLINE_MAX = 11,
    LONG_TAIL = 255, /* of a longer term, whose key is a hash */
    BATCH = 64,      /* tokens whose slots are fetched from memory together */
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

static inline size_t home_of(const TermTable *table, TermSlot slot) {
    return fold(slot.key ^ table->seeds[0], table->seeds[1] + 2 * (uint64_t)slot.tail) * 0x9e3779b97f4a7c15 >>
           table->shift;
}

/* Twelve bytes can be read at `bytes`, however short the term. A tail is the length + 1, and above that the
 * bytes after the eighth. No branch depends on a short term's length, which cannot be predicted. */
static inline TermSlot slot_for(const TermTable *table, const uint8_t *bytes, size_t length) {
    static const uint8_t masks[2 * INLINE_MAX + 1] = {[0 ... INLINE_MAX - 1] = 0xff};
    if (LIKELY(length <= INLINE_MAX)) {
        const uint8_t *mask = masks + INLINE_MAX - length;
        return (TermSlot){load_u64(bytes) & load_u64(mask),
                          (load_u32(bytes + 8) & load_u32(mask + 8)) << 8 | (uint32_t)(length + 1)};
    }
    return (TermSlot){XXH64(bytes, length, table->seeds[0]), LONG_TAIL};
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
        if (!old[i].tail)
            continue;
        size_t at = home_of(table, old[i]);
        while (table->slots[at].tail)
            at = (at + 1) & (table->capacity - 1);
        table->slots[at] = old[i];
    }
    free(old);
}

static inline void make_room(TermTable *table, size_t more) {
    if (UNLIKELY((table->ends.count + more) * 2 > table->capacity))
        grow(table, table->ends.count + more);
}

static uint32_t insert(TermTable *table, TermSlot *slot, TermSlot wanted, Slice term) {
    ASSERT(table->ends.count < INT32_MAX);
    *slot = (TermSlot){wanted.key, wanted.tail, (uint32_t)table->ends.count};
    buffer_reserve(&table->text, term.length);
    buffer_append_slice(&table->text, term);
    VEC_PUSH(table->ends, table->text.length);
    return slot->number;
}

static inline uint32_t find(TermTable *table, size_t at, TermSlot wanted, Slice term) {
    for (;; at = (at + 1) & (table->capacity - 1)) {
        TermSlot *slot = &table->slots[at];
        if (LIKELY(slot->key == wanted.key && slot->tail == wanted.tail) &&
            (LIKELY(wanted.tail != LONG_TAIL) || slice_equal(term_table_text(table, slot->number), term)))
            return slot->number;
        if (!slot->tail)
            return insert(table, slot, wanted, term);
    }
}

uint32_t term_table_add(TermTable *table, Slice term) {
    make_room(table, 1);
    uint8_t padded[INLINE_MAX + 1] = {0};
    bool is_short = term.length <= INLINE_MAX;
    if (is_short && term.length > 0)
        memcpy(padded, term.data, term.length);
    TermSlot wanted = slot_for(table, is_short ? padded : term.data, term.length);
    return find(table, home_of(table, wanted), wanted, term);
}

void term_table_add_tokens(TermTable *table, const Token *tokens, size_t count, uint32_t *numbers) {
    for (size_t done = 0; done < count; done += BATCH) {
        const Token *batch = tokens + done;
        size_t part = MIN(count - done, (size_t)BATCH), homes[BATCH];
        TermSlot wanted[BATCH];
        make_room(table, part);
        for (size_t i = 0; i < part; i++) {
            wanted[i] = slot_for(table, batch[i].bytes, batch[i].length);
            homes[i] = home_of(table, wanted[i]);
            __builtin_prefetch(&table->slots[homes[i]]);
        }
        for (size_t i = 0; i < part; i++)
            numbers[done + i] = find(table, homes[i], wanted[i], slice_of(batch[i].bytes, batch[i].length));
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
