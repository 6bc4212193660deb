#include "index/segment/packing.h"

#ifdef __x86_64__
#include <immintrin.h>

#define KERNEL __attribute__((target("avx512f,avx512bw,avx512vbmi,avx512vbmi2,popcnt"))) static inline

/* A value and its shift of up to 7 bits must fit in a lane. */
enum {
    WIDTH_MAX = 25
};

/* Where each of sixteen values, which take 2 * width whole bytes, finds its four bytes. */
typedef struct {
    __m512i bytes, shifts, mask;
} Lanes;

KERNEL __m512i lane_numbers(void) {
    return _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
}

/* Lane i has the bytes first[i], first[i] + 1, first[i] + 2 and first[i] + 3. */
KERNEL __m512i four_bytes_from(__m512i first) {
    return _mm512_add_epi32(_mm512_mullo_epi32(first, _mm512_set1_epi32(0x01010101)),
                            _mm512_set1_epi32(0x03020100));
}

KERNEL Lanes lanes_for(unsigned width) {
    __m512i bits = _mm512_mullo_epi32(lane_numbers(), _mm512_set1_epi32(width));
    return (Lanes){four_bytes_from(_mm512_srli_epi32(bits, 3)), _mm512_and_si512(bits, _mm512_set1_epi32(7)),
                   _mm512_set1_epi32((1 << width) - 1)};
}

KERNEL __m512i load_values(const Lanes *lanes, const uint8_t *packed) {
    __m512i spread = _mm512_permutexvar_epi8(lanes->bytes, _mm512_loadu_si512(packed));
    return _mm512_and_si512(_mm512_srlv_epi32(spread, lanes->shifts), lanes->mask);
}

/* Wider vectors gain nothing here. */
static void pack(const uint32_t *values, size_t count, unsigned width, uint8_t *packed) {
    packing_avx2()->pack(values, count, width, packed);
}

KERNEL uint64_t wider_of_64(const uint32_t *values, size_t count, __m512i high_bits) {
    uint64_t present = count < 64 ? (1ULL << count) - 1 : UINT64_MAX, bits = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < 64; i += 16) {
        __m512i sixteen = _mm512_maskz_loadu_epi32((__mmask16)(present >> i), values + MIN(i, count));
        bits |= (uint64_t)_mm512_test_epi32_mask(sixteen, high_bits) << i;
    }
    return bits;
}

KERNEL __uint128_t wider(const uint32_t *values, size_t count, unsigned width) {
    __m512i high_bits = _mm512_set1_epi32(UINT32_MAX << width);
    __uint128_t upper = count > 64 ? wider_of_64(values + 64, count - 64, high_bits) : 0;
    return upper << 64 | wider_of_64(values, count, high_bits);
}

KERNEL void unpack(const uint8_t *packed, unsigned width, size_t count, uint32_t base, uint32_t *out) {
    if (width > WIDTH_MAX) {
        packing_portable()->unpack(packed, width, count, base, out);
        return;
    }
    Lanes lanes = lanes_for(width);
    __m512i bases = _mm512_set1_epi32(base);
    for (size_t i = 0; i < count; i += 16, packed += 2 * width)
        _mm512_storeu_si512(out + i, _mm512_add_epi32(load_values(&lanes, packed), bases));
}

KERNEL void unpack_sums(const uint8_t *packed, unsigned width, size_t count, uint32_t base, uint32_t *out) {
    if (width > WIDTH_MAX) {
        packing_portable()->unpack_sums(packed, width, count, base, out);
        return;
    }
    Lanes lanes = lanes_for(width);
    __m512i carry = _mm512_set1_epi32(base), zero = _mm512_setzero_si512();
    for (size_t i = 0; i < count; i += 16, packed += 2 * width) {
        __m512i sums = _mm512_add_epi32(load_values(&lanes, packed), _mm512_set1_epi32(1));
        sums = _mm512_add_epi32(sums, _mm512_alignr_epi32(sums, zero, 15));
        sums = _mm512_add_epi32(sums, _mm512_alignr_epi32(sums, zero, 14));
        sums = _mm512_add_epi32(sums, _mm512_alignr_epi32(sums, zero, 12));
        sums = _mm512_add_epi32(sums, _mm512_alignr_epi32(sums, zero, 8));
        _mm512_storeu_si512(out + i, _mm512_add_epi32(sums, carry));
        carry = _mm512_add_epi32(carry, _mm512_permutexvar_epi32(_mm512_set1_epi32(15), sums));
    }
}

KERNEL void match(const uint8_t *packed, unsigned width, size_t count, uint32_t low, uint32_t span,
                  uint8_t *bits) {
    if (width > WIDTH_MAX) {
        packing_portable()->match(packed, width, count, low, span, bits);
        return;
    }
    Lanes lanes = lanes_for(width);
    __m512i lows = _mm512_set1_epi32(low), spans = _mm512_set1_epi32(span);
    for (size_t i = 0; i < count; i += 16, packed += 2 * width) {
        uint16_t inside = _mm512_cmple_epu32_mask(_mm512_sub_epi32(load_values(&lanes, packed), lows), spans);
        memcpy(bits + i / 8, &inside, sizeof inside);
    }
}

KERNEL void store_places(uint32_t *out, __m128i places, __m512i bases) {
    _mm512_storeu_si512(out, _mm512_add_epi32(_mm512_cvtepu8_epi32(places), bases));
}

KERNEL size_t list_bits(const uint8_t *words, size_t word_count, uint32_t base, size_t most, uint32_t *out) {
    __m512i all_places = four_bytes_from(_mm512_slli_epi32(lane_numbers(), 2));
    size_t count = 0;
    for (size_t i = 0; i < word_count && count <= most; i++, base += 64) {
        uint64_t word = load_u64(words + i * 8);
        size_t found = (size_t)_mm_popcnt_u64(word);
        __m512i places = _mm512_mask_compress_epi8(all_places, word, all_places);
        __m512i bases = _mm512_set1_epi32(base);
        store_places(out + count, _mm512_castsi512_si128(places), bases);
        store_places(out + count + 16, _mm512_extracti32x4_epi32(places, 1), bases);
        if (found > 32) {
            store_places(out + count + 32, _mm512_extracti32x4_epi32(places, 2), bases);
            store_places(out + count + 48, _mm512_extracti32x4_epi32(places, 3), bases);
        }
        count += found;
    }
    return count;
}

const Packing *packing_avx512(void) {
    static const Packing packing = {"avx512", pack, wider, unpack, unpack_sums, match, list_bits};
    bool supported = __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vbmi") &&
                     __builtin_cpu_supports("avx512vbmi2");
    return supported ? &packing : NULL;
}
#else
const Packing *packing_avx512(void) {
    return NULL;
}
#endif
