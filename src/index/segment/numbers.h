/* An array of int64_t, bit-packed in blocks that each know their least and greatest value. Read in place:
 * a plain value that lives as long as its segment; any thread. */
#pragma once

#include "index/segment/packing.h"

enum {
    NUMBERS_BLOCK = 256
};

typedef struct {
    int64_t min, max;
    uint64_t place; /* private: the offset of its bits * 256 + their width */
} NumbersBlock;

typedef struct {
    uint64_t count;
    const NumbersBlock *blocks; /* block b holds the values from b * NUMBERS_BLOCK on */
    const uint8_t *data;
    uint64_t length; /* of `data` */
} Numbers;

static inline uint64_t numbers_block_count(const Numbers *numbers) {
    return (numbers->count + NUMBERS_BLOCK - 1) / NUMBERS_BLOCK;
}

/* `index` is below `count`. */
static inline int64_t numbers_get(const Numbers *numbers, uint64_t index) {
    const NumbersBlock *block = &numbers->blocks[index / NUMBERS_BLOCK];
    unsigned width = block->place & 0xff;
    uint64_t bit = index % NUMBERS_BLOCK * width, offset = (block->place >> 8) + bit / 8;
    uint64_t word = load_u64(numbers->data + MIN(offset, numbers->length));
    if (LIKELY(width < 64))
        word = word >> bit % 8 & ((1ULL << width) - 1);
    return (int64_t)((uint64_t)block->min + word);
}

/* These three decode one block into room for NUMBERS_BLOCK values, and return how many it has. */
uint32_t numbers_decode(const Numbers *numbers, uint64_t block, int64_t *values);
/* Vectorised, for values that are known to fit: ordinals. None comes out above `most`, whatever is read. */
uint32_t numbers_decode_small(const Numbers *numbers, uint64_t block, uint32_t most, uint32_t *values);
/* Vectorised. Writes NUMBERS_BLOCK / 64 words, with a bit set for each value from `low` to `high`. */
uint32_t numbers_match(const Numbers *numbers, uint64_t block, int64_t low, int64_t high, uint64_t *words);
