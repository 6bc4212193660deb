#include "index/segment/packing.h"

#ifdef __x86_64__
#include <immintrin.h>

#define KERNEL __attribute__((target("avx2,bmi,popcnt"))) static inline

/* A value and its shift of up to 7 bits must fit in a lane. */
enum {
    WIDTH_MAX = 25
};

/* Eight values take `width` whole bytes. A shuffle cannot cross the halves of a vector, so the upper half
 * is loaded from where its four values start. */
typedef struct {
    __m256i bytes, shifts, mask;
    unsigned upper;
} Lanes;

KERNEL Lanes lanes_for(unsigned width) {
    int upper = (int)width / 2;
    __m256i bits = _mm256_mullo_epi32(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), _mm256_set1_epi32(width));
    __m256i first = _mm256_sub_epi32(_mm256_srli_epi32(bits, 3),
                                     _mm256_setr_epi32(0, 0, 0, 0, upper, upper, upper, upper));
    __m256i repeated = _mm256_mullo_epi32(first, _mm256_set1_epi32(0x01010101));
    return (Lanes){_mm256_add_epi32(repeated, _mm256_set1_epi32(0x03020100)),
                   _mm256_and_si256(bits, _mm256_set1_epi32(7)), _mm256_set1_epi32((1 << width) - 1), upper};
}

KERNEL __m256i load_values(const Lanes *lanes, const uint8_t *packed) {
    __m256i raw = _mm256_loadu2_m128i((const __m128i_u *)(packed + lanes->upper), (const __m128i_u *)packed);
    return _mm256_and_si256(_mm256_srlv_epi32(_mm256_shuffle_epi8(raw, lanes->bytes), lanes->shifts),
                            lanes->mask);
}

/* Zeros stand in for those beyond the last. */
KERNEL __m256i load_eight(const uint32_t *values, size_t left) {
    if (LIKELY(left >= 8))
        return _mm256_loadu_si256((const __m256i_u *)values);
    __m256i present =
        _mm256_cmpgt_epi32(_mm256_set1_epi32((int)left), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    return _mm256_maskload_epi32((const int *)values, present);
}

KERNEL __uint128_t wider(const uint32_t *values, size_t count, unsigned width) {
    uint64_t halves[2] = {0};
    for (size_t i = 0; i < count; i += 8) {
        __m256i high = _mm256_srlv_epi32(load_eight(values + i, count - i), _mm256_set1_epi32(width));
        __m256i fits = _mm256_cmpeq_epi32(high, _mm256_setzero_si256());
        halves[i / 64] |= (uint64_t)(_mm256_movemask_ps(_mm256_castsi256_ps(fits)) ^ 0xff) << i % 64;
    }
    return (__uint128_t)halves[1] << 64 | halves[0];
}

/* Joins neighbours until each half of the vector has its four values in one word. */
KERNEL void pack(const uint32_t *values, size_t count, unsigned width, uint8_t *packed) {
    if (width > 16 || width == 0) {
        packing_portable()->pack(values, count, width, packed);
        return;
    }
    __m256i mask = _mm256_set1_epi32((1 << width) - 1), low_half = _mm256_set1_epi64x(UINT32_MAX);
    __m256i once = _mm256_set1_epi64x(width), twice = _mm256_add_epi64(once, once);
    for (size_t i = 0; i < count; i += 8, packed += width) {
        __m256i ones = _mm256_and_si256(load_eight(values + i, count - i), mask);
        __m256i twos = _mm256_or_si256(_mm256_and_si256(ones, low_half),
                                       _mm256_sllv_epi64(_mm256_srli_epi64(ones, 32), once));
        __m256i fours = _mm256_or_si256(twos, _mm256_sllv_epi64(_mm256_srli_si256(twos, 8), twice));
        uint64_t first = (uint64_t)_mm256_extract_epi64(fours, 0),
                 second = (uint64_t)_mm256_extract_epi64(fours, 2);
        store_u64(packed, first | second << (4 * width - 1) << 1);
        store_u64(packed + 8, second >> (64 - 4 * width));
    }
}

KERNEL void unpack(const uint8_t *packed, unsigned width, size_t count, uint32_t base, uint32_t *out) {
    if (width > WIDTH_MAX) {
        packing_portable()->unpack(packed, width, count, base, out);
        return;
    }
    Lanes lanes = lanes_for(width);
    __m256i bases = _mm256_set1_epi32(base);
    for (size_t i = 0; i < count; i += 8, packed += width)
        _mm256_storeu_si256((__m256i_u *)(out + i), _mm256_add_epi32(load_values(&lanes, packed), bases));
}

KERNEL void unpack_sums(const uint8_t *packed, unsigned width, size_t count, uint32_t base, uint32_t *out) {
    if (width > WIDTH_MAX) {
        packing_portable()->unpack_sums(packed, width, count, base, out);
        return;
    }
    Lanes lanes = lanes_for(width);
    __m256i carry = _mm256_set1_epi32(base);
    for (size_t i = 0; i < count; i += 8, packed += width) {
        __m256i sums = _mm256_add_epi32(load_values(&lanes, packed), _mm256_set1_epi32(1));
        sums = _mm256_add_epi32(sums, _mm256_slli_si256(sums, 4));
        sums = _mm256_add_epi32(sums, _mm256_slli_si256(sums, 8));
        __m256i halves = _mm256_shuffle_epi32(sums, 0xff);
        sums = _mm256_add_epi32(sums, _mm256_permute2x128_si256(halves, halves, 0x08));
        _mm256_storeu_si256((__m256i_u *)(out + i), _mm256_add_epi32(sums, carry));
        carry = _mm256_add_epi32(carry, _mm256_permutevar8x32_epi32(sums, _mm256_set1_epi32(7)));
    }
}

KERNEL void match(const uint8_t *packed, unsigned width, size_t count, uint32_t low, uint32_t span,
                  uint8_t *bits) {
    if (width > WIDTH_MAX) {
        packing_portable()->match(packed, width, count, low, span, bits);
        return;
    }
    Lanes lanes = lanes_for(width);
    __m256i lows = _mm256_set1_epi32(low), spans = _mm256_set1_epi32(span);
    for (size_t i = 0; i < count; i += 8, packed += width) {
        __m256i above = _mm256_sub_epi32(load_values(&lanes, packed), lows);
        __m256i inside = _mm256_cmpeq_epi32(_mm256_min_epu32(above, spans), above);
        bits[i / 8] = (uint8_t)_mm256_movemask_ps(_mm256_castsi256_ps(inside));
    }
}

/* Eight at a time, needed or not, which spares most of the mispredicted loop ends. */
KERNEL size_t list_bits(const uint8_t *words, size_t word_count, uint32_t base, size_t most, uint32_t *out) {
    size_t count = 0;
    for (size_t i = 0; i < word_count && count <= most; i++, base += 64) {
        uint64_t word = load_u64(words + i * 8);
        uint32_t *at = out + count;
        count += (size_t)_mm_popcnt_u64(word);
        do {
#pragma GCC unroll 8
            for (int lane = 0; lane < 8; lane++, word = _blsr_u64(word))
                *at++ = base + (uint32_t)_tzcnt_u64(word);
        } while (word);
    }
    return count;
}

const Packing *packing_avx2(void) {
    static const Packing packing = {"avx2", pack, wider, unpack, unpack_sums, match, list_bits};
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") ? &packing : NULL;
}
#else
const Packing *packing_avx2(void) {
    return NULL;
}
#endif
