#include "index/segment/sort.h"

enum {
    INSERTION_MAX = 40
};

/* Swaps each item into the range for its byte, and leaves those ranges' ends in `ends`. */
static void partition(Keyed *items, size_t count, int shift, size_t ends[256]) {
    size_t next[256];
    memset(ends, 0, sizeof next);
    for (size_t i = 0; i < count; i++)
        ends[items[i].key >> shift & 0xff]++;
    for (size_t byte = 0, total = 0; byte < 256; byte++) {
        next[byte] = total;
        ends[byte] = total += ends[byte];
    }
    for (size_t byte = 0; byte < 256; byte++) {
        while (next[byte] < ends[byte]) {
            Keyed item = items[next[byte]];
            size_t home = next[item.key >> shift & 0xff]++;
            if (home != next[byte] - 1 || (item.key >> shift & 0xff) != byte) {
                items[next[byte]] = items[home];
                items[home] = item;
            }
        }
    }
}

static void sort_by_key(Keyed *items, size_t count) {
    if (count <= INSERTION_MAX) {
        for (size_t i = 1; i < count; i++) {
            Keyed item = items[i];
            size_t at = i;
            for (; at > 0 && items[at - 1].key > item.key; at--)
                items[at] = items[at - 1];
            items[at] = item;
        }
        return;
    }
    uint64_t differing = 0;
    for (size_t i = 1; i < count; i++)
        differing |= items[i].key ^ items[0].key;
    if (!differing)
        return;
    size_t ends[256];
    partition(items, count, MAX(56 - __builtin_clzll(differing), 0), ends);
    for (size_t byte = 0, start = 0; byte < 256; start = ends[byte++])
        if (ends[byte] - start > 1)
            sort_by_key(items + start, ends[byte] - start);
}

void sort_keyed(Keyed *items, size_t count, int (*break_tie)(const void *, const void *, void *),
                void *context) {
    sort_by_key(items, count);
    for (size_t start = 0, end = 0; start < count; start = end) {
        while (end < count && items[end].key == items[start].key)
            end++;
        if (end - start > 1)
            qsort_r(items + start, end - start, sizeof *items, break_tie, context);
    }
}

static int compare_numbers(const void *a, const void *b) {
    int64_t first = *(const int64_t *)a, second = *(const int64_t *)b;
    return (first > second) - (first < second);
}

void sort_numbers(int64_t *numbers, size_t count) {
    if (count > 1)
        qsort(numbers, count, sizeof *numbers, compare_numbers);
}
