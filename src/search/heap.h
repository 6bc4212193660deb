/* A binary heap in the caller's array, for keeping the best few of many: the root is the item that ranks
 * last. Inlined, so that the comparison is too. */
#pragma once

#include "common/memory.h"

/* Whether `a` ranks before `b`. */
typedef bool Precedes(const void *a, const void *b, const void *context);

typedef struct {
    size_t item_size;
    Precedes *precedes;
    const void *context;
} HeapOrder;

#define HEAP_INLINE static inline __attribute__((always_inline))

HEAP_INLINE void *heap_at(void *items, size_t at, HeapOrder order) {
    return (uint8_t *)items + at * order.item_size;
}

/* Adds to a heap of `count` items, which has room for one more. */
HEAP_INLINE void heap_push(void *items, size_t count, const void *item, HeapOrder order) {
    size_t at = count;
    for (; at && order.precedes(heap_at(items, (at - 1) / 2, order), item, order.context); at = (at - 1) / 2)
        memcpy(heap_at(items, at, order), heap_at(items, (at - 1) / 2, order), order.item_size);
    memcpy(heap_at(items, at, order), item, order.item_size);
}

/* Puts `item`, which lies outside the first `count`, in place of the root. */
HEAP_INLINE void heap_replace_root(void *items, size_t count, const void *item, HeapOrder order) {
    size_t at = 0;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && order.precedes(heap_at(items, child, order),
                                                     heap_at(items, child + 1, order), order.context);
        if (!order.precedes(item, heap_at(items, child, order), order.context))
            break;
        memcpy(heap_at(items, at, order), heap_at(items, child, order), order.item_size);
    }
    memcpy(heap_at(items, at, order), item, order.item_size);
}

/* Keeps `item` if it is among the first `most` so far, and says whether it did. */
HEAP_INLINE bool heap_offer(void *items, size_t *count, size_t most, const void *item, HeapOrder order) {
    if (*count < most)
        heap_push(items, (*count)++, item, order);
    else if (order.precedes(item, items, order.context))
        heap_replace_root(items, most, item, order);
    else
        return false;
    return true;
}

/* Leaves the items in rank order. `spare` has room for one. */
HEAP_INLINE void heap_sort(void *items, size_t count, void *spare, HeapOrder order) {
    while (count > 1) {
        void *last = heap_at(items, --count, order);
        memcpy(spare, last, order.item_size);
        memcpy(last, items, order.item_size);
        heap_replace_root(items, count, spare, order);
    }
}
