/* Sorts in place by 64-bit keys, in time that no input makes quadratic. Private to this folder. */
#pragma once

#include "common/memory.h"

typedef struct {
    uint64_t key;
    uint32_t value;
} Keyed;

/* `break_tie` is given two Keyed with equal keys, and must never call them equal. */
void sort_keyed(Keyed *items, size_t count, int (*break_tie)(const void *, const void *, void *),
                void *context);

void sort_numbers(int64_t *numbers, size_t count);
