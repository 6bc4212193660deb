#include "search/value_counts.h"

enum {
    /* An array serves a span of values up to the segment's number of values, or up to this. */
    DENSE_SPAN_ALWAYS = 1024,
    /* From so many documents in a window on, decoding whole blocks beats reading values one by one. */
    DECODE_FROM = WINDOW_DOCS / 32,
    TALLY_BATCH = 2048,
};

void value_counter_start(ValueCounter *counter, const Scope *scope, const SegmentField *field, size_t most) {
    *counter = (ValueCounter){.scope = scope, .most = most};
    counter->has_column = field && column_open(&counter->column, field);
    if (!counter->has_column)
        return;
    const Column *column = &counter->column;
    uint64_t span = (uint64_t)column->max - (uint64_t)column->min;
    if (span < MAX(column->values.count, (uint64_t)DENSE_SPAN_ALWAYS)) {
        counter->span = span + 1;
        counter->dense = arena_calloc(scope->arena, counter->span, sizeof *counter->dense);
    }
}

static ValueCount *find_slot(ValueCount *slots, size_t slot_count, int64_t value) {
    uint64_t hash = (uint64_t)value * 0x9e3779b97f4a7c15;
    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15;
    size_t at = hash >> 32 & (slot_count - 1);
    while (slots[at].docs && slots[at].value != value)
        at = (at + 1) & (slot_count - 1);
    return &slots[at];
}

static void grow_slots(ValueCounter *counter) {
    AUTO_FREE ValueCount *old = counter->slots;
    size_t old_count = counter->slot_count;
    counter->slot_count = MAX(2 * old_count, 64);
    counter->slots = xcalloc(counter->slot_count, sizeof *counter->slots);
    for (size_t i = 0; i < old_count; i++)
        if (old[i].docs)
            *find_slot(counter->slots, counter->slot_count, old[i].value) = old[i];
}

static inline size_t dense_place(const ValueCounter *counter, int64_t value) {
    return MIN((uint64_t)value - (uint64_t)counter->column.min, counter->span - 1);
}

static inline void count_value(ValueCounter *counter, int64_t value, uint32_t docs) {
    if (counter->dense) {
        size_t place = dense_place(counter, value);
        counter->dense[place] += docs;
        if (!docs)
            counter->noted[place / 64] |= (uint64_t)1 << place % 64;
        return;
    }
    if (counter->used * 4 >= counter->slot_count * 3)
        grow_slots(counter);
    ValueCount *slot = find_slot(counter->slots, counter->slot_count, value);
    if (slot->docs) {
        slot->docs += docs;
    } else if (counter->used < counter->most) {
        *slot = (ValueCount){value, 1 + docs};
        counter->used++;
    } else {
        counter->is_over_limit = true;
    }
}

static void count_documents(ValueCounter *counter, const Window *window, uint32_t weight) {
    const Column *column = &counter->column;
    uint32_t docs[BATCH_ROOM], word = 0;
    for (size_t count; (count = window_list(window, counter->scope->kernels, &word, docs, BATCH_MAX));) {
        if (counter->dense && column->is_plain && weight) {
            for (size_t i = 0; i < count; i++)
                counter->dense[dense_place(counter, numbers_get(&column->values, docs[i]))]++;
            continue;
        }
        for (size_t i = 0; i < count; i++) {
            uint64_t first = 0;
            uint32_t values = counter->has_column ? column_locate(column, docs[i], &first) : 0;
            counter->without_value += values ? 0 : weight;
            counter->has_seen_none |= !values;
            int64_t previous = 0;
            for (uint32_t at = 0; at < values; at++) {
                int64_t value = numbers_get(&column->values, first + at);
                if (!at || value != previous)
                    count_value(counter, value, weight);
                previous = value;
            }
        }
    }
}

/* For a plain column of values from 0 on, as ordinals are. */
static void count_decoded(ValueCounter *counter, const Window *window) {
    uint32_t values[NUMBERS_BLOCK], selected[TALLY_BATCH + NUMBERS_BLOCK + KERNEL_SLACK],
        *dense = counter->dense;
    for (uint32_t first = 0; first < window->words;) {
        size_t count = 0;
        for (; first < window->words && count < TALLY_BATCH; first += NUMBERS_BLOCK / 64) {
            numbers_decode_small(&counter->column.values, (window->base + first * 64) / NUMBERS_BLOCK,
                                 UINT32_MAX, values);
            count += counter->scope->kernels->select_values(values, window->bits + first,
                                                            MIN(window->words - first, NUMBERS_BLOCK / 64U),
                                                            (uint32_t)counter->span - 1, selected + count);
        }
        /* Neighbours often have the same value, and an increment waits for the one before it. */
        size_t quarter = count / 4;
        for (const uint32_t *at = selected; at < selected + quarter; at++) {
            dense[at[0]]++;
            dense[at[quarter]]++;
            dense[at[2 * quarter]]++;
            dense[at[3 * quarter]]++;
        }
        for (size_t i = 4 * quarter; i < count; i++)
            dense[selected[i]]++;
    }
}

void value_counter_add(ValueCounter *counter, const Window *window) {
    if (counter->dense && counter->column.is_plain && counter->column.min == 0 &&
        window_count(window, counter->scope->kernels) >= DECODE_FROM)
        count_decoded(counter, window);
    else
        count_documents(counter, window, 1);
}

void value_counter_note(ValueCounter *counter, const Window *window) {
    if (counter->dense && !counter->noted)
        counter->noted =
            arena_calloc(counter->scope->arena, (counter->span + 63) / 64, sizeof *counter->noted);
    count_documents(counter, window, 0);
}

static inline bool is_listed(const ValueCounter *counter, size_t place) {
    return (counter->dense[place] != 0) | (counter->noted && counter->noted[place / 64] >> place % 64 & 1);
}

static ValueCounts finish_dense(ValueCounter *counter) {
    size_t count = 0;
    for (size_t place = 0; place < counter->span; place++)
        count += is_listed(counter, place);
    counter->is_over_limit = count > counter->most;
    if (counter->is_over_limit || !count)
        return (ValueCounts){0};
    ValueCounts counts = {xmalloc(count * sizeof(ValueCount))};
    for (size_t place = 0; counts.count < count; place++) {
        counts.items[counts.count] =
            (ValueCount){counter->column.min + (int64_t)place, counter->dense[place]};
        counts.count += is_listed(counter, place);
    }
    return counts;
}

static int compare_values(const void *left, const void *right) {
    const ValueCount *a = left, *b = right;
    return (a->value > b->value) - (a->value < b->value);
}

ValueCounts value_counter_finish(ValueCounter *counter) {
    if (counter->dense)
        return finish_dense(counter);
    AUTO_FREE ValueCount *slots = TAKE(counter->slots);
    if (counter->is_over_limit || !counter->used)
        return (ValueCounts){0};
    ValueCounts counts = {xmalloc(counter->used * sizeof(ValueCount))};
    for (size_t i = 0; i < counter->slot_count; i++)
        if (slots[i].docs)
            counts.items[counts.count++] = (ValueCount){slots[i].value, slots[i].docs - 1};
    qsort(counts.items, counts.count, sizeof *counts.items, compare_values);
    return counts;
}
