/* For the sets of kernels alone: the plain C that each compiles with its own instructions. */
#pragma once

#include "search/kernels.h"

#define KERNEL_INLINE static inline __attribute__((always_inline))

#if defined(__x86_64__)
extern const Kernels KERNELS_AVX2, KERNELS_AVX512;
/* A vector of eight lanes holds one Impacts, so the wider set uses these for single ones. */
void kernels_avx2_peaks(const Impacts *impacts, size_t count, float average_length, float *peaks);
unsigned kernels_avx2_reaching_pairs(const Impacts *impacts, float average_length, float least);
#endif

/* From the norm NORM_FLOAT_FROM on, a length is NORM_OFFSET plus a tiny float, of which norm - NORM_OFFSET
 * holds the exponent and three bits of mantissa. So vectors decode norms with a shift and an addition. */
enum {
    NORM_OFFSET = 24,
    NORM_FLOAT_FROM = 32,
    NORM_FLOAT_SHIFT = 20,
    NORM_FLOAT_BIAS = (129 << 23) - (NORM_OFFSET << NORM_FLOAT_SHIFT),
};

/* Plain loads beat a gather instruction, and all of them wait for the memory together. */
KERNEL_INLINE void shared_fetch_norms(const Scorer *scorer, const uint32_t *docs, size_t count,
                                      uint32_t *norms) {
    const uint8_t *all = scorer->norms;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        norms[i] = all[docs[i]];
}

KERNEL_INLINE uint32_t shared_count_bits(const uint64_t *words, uint32_t count) {
    uint32_t total = 0;
    for (uint32_t i = 0; i < count; i++)
        total += (uint32_t)__builtin_popcountll(words[i]);
    return total;
}

KERNEL_INLINE size_t shared_list_bits(const uint64_t *words, uint32_t count, uint32_t *word, uint32_t base,
                                      uint32_t *docs, size_t most) {
    size_t listed = 0;
    uint32_t at = *word;
    for (; at < count && listed + 64 <= most; at++)
        for (uint64_t bits = words[at]; bits; bits &= bits - 1)
            docs[listed++] = base + at * 64 + (uint32_t)__builtin_ctzll(bits);
    *word = at;
    return listed;
}

KERNEL_INLINE size_t shared_locate_in_bitset(const Postings *postings, const uint32_t *docs, uint32_t from,
                                             uint32_t to, uint32_t *places, uint32_t *indexes) {
    uint32_t passed = 0, before = 0;
    size_t kept = 0;
    for (uint32_t place = from; place < to; place++) {
        uint32_t doc = docs[place], word = doc / 64 - postings->first_word;
        if (word >= postings->word_count)
            continue;
        for (; passed < word; passed++)
            before += (uint32_t)__builtin_popcountll(postings_word(postings, passed));
        uint64_t up_to_doc = postings_word(postings, word) << (63 - doc % 64);
        places[kept] = place;
        indexes[kept] = (before + (uint32_t)__builtin_popcountll(up_to_doc) - 1) % POSTINGS_BLOCK;
        kept += up_to_doc >> 63;
    }
    return kept;
}
