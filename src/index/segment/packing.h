/* Integers of one width, packed end to end from the lowest bit of the first byte, and the kernels that
 * decode them with the CPU's widest vectors. Any thread. */
#pragma once

#include "common/bytes.h"

enum {
    PACKING_LANES = 16,      /* a kernel writes its count rounded up to this */
    PACKING_READ_SLACK = 64, /* and may read so many bytes past its input */
    PACKING_WRITE_SLACK = 16,
};

static inline unsigned bit_width(uint64_t value) {
    return value ? 64 - (unsigned)__builtin_clzll(value) : 0;
}
static inline size_t packed_size(size_t count, unsigned width) {
    return (count * width + 7) / 8;
}
/* Here and in the kernels, `width` is at most 32. */
static inline uint32_t packed_get(const uint8_t *packed, unsigned width, size_t index) {
    size_t bit = index * width;
    return (uint32_t)(load_u64(packed + bit / 8) >> bit % 8 & ((1ULL << width) - 1));
}

/* Appends values that fit in `width` bits, which is at most 56, or else 64. */
void pack_large(Buffer *out, const uint64_t *values, size_t count, unsigned width);

typedef struct {
    const char *name;
    /* Takes the low `width` bits of each. `packed` has room for PACKING_WRITE_SLACK bytes more than they
     * take. */
    void (*pack)(const uint32_t *values, size_t count, unsigned width, uint8_t *packed);
    /* Of up to 128 values, those with more than `width` bits, which is below 32: a bit for each. */
    __uint128_t (*wider)(const uint32_t *values, size_t count, unsigned width);
    /* out[i] = base + value[i] */
    void (*unpack)(const uint8_t *packed, unsigned width, size_t count, uint32_t base, uint32_t *out);
    /* out[i] = base + (value[0] + 1) + ... + (value[i] + 1) */
    void (*unpack_sums)(const uint8_t *packed, unsigned width, size_t count, uint32_t base, uint32_t *out);
    /* Sets bit i of `bits` if value[i] - low <= span, unsigned, and clears it if not. It writes
     * PACKING_LANES bits at a time, so some past `count` mean nothing. */
    void (*match)(const uint8_t *packed, unsigned width, size_t count, uint32_t low, uint32_t span,
                  uint8_t *bits);
    /* Lists base + the place of each set bit in 64-bit words, and returns their number. It stops once
     * that is above `most`; `out` has room for 64 more than that. */
    size_t (*list_bits)(const uint8_t *words, size_t word_count, uint32_t base, size_t most, uint32_t *out);
} Packing;

const Packing *packing_best(void);
const Packing *packing_portable(void);
/* NULL if this CPU lacks the instructions. */
const Packing *packing_avx2(void);
const Packing *packing_avx512(void);
