#include "search/kernels_shared.h"

#if defined(__x86_64__)
#include <immintrin.h>
#include <math.h>

#define AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))

AVX2 KERNEL_INLINE __m256i load(const void *at) {
    return _mm256_loadu_si256(at);
}

AVX2 KERNEL_INLINE unsigned lane_bits(__m256i lanes) {
    return (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(lanes));
}

AVX2 static uint32_t count_bits(const uint64_t *words, uint32_t count) {
    return shared_count_bits(words, count);
}

AVX2 static size_t list_bits(const uint64_t *words, uint32_t count, uint32_t *word, uint32_t base,
                             uint32_t *docs, size_t most) {
    return shared_list_bits(words, count, word, base, docs, most);
}

/* AVX2 compares only signed lanes, so both sides have their top bit flipped. */
AVX2 KERNEL_INLINE unsigned lanes_below(__m256i lanes, __m256i shifted_doc) {
    return lane_bits(_mm256_cmpgt_epi32(shifted_doc, _mm256_xor_si256(lanes, _mm256_set1_epi32(INT32_MIN))));
}

/* One comparison finds the run of 16 that would hold a document, and two more its place in there. */
AVX2 static size_t locate_in_list(const Postings *postings, const uint32_t *docs, uint32_t from, uint32_t to,
                                  uint32_t *places, uint32_t *indexes) {
    const uint32_t *list = postings->docs;
    unsigned whole_runs = (1U << (postings->count - 1) / 16) - 1;
    __m256i run_ends =
        _mm256_setr_epi32(list[15], list[31], list[47], list[63], list[79], list[95], list[111], 0);
    size_t kept = 0;
    for (uint32_t place = from; place < to; place++) {
        __m256i doc = _mm256_set1_epi32((int)(docs[place] ^ 0x80000000U));
        uint32_t index = 16 * (uint32_t)__builtin_popcount(lanes_below(run_ends, doc) & whole_runs);
        index += (uint32_t)__builtin_popcount(lanes_below(load(list + index), doc) |
                                              lanes_below(load(list + index + 8), doc) << 8);
        places[kept] = place;
        indexes[kept] = index;
        kept += list[index] == docs[place];
    }
    return kept;
}

AVX2 static size_t locate_in_bitset(const Postings *postings, const uint32_t *docs, uint32_t from,
                                    uint32_t to, uint32_t *places, uint32_t *indexes) {
    return shared_locate_in_bitset(postings, docs, from, to, places, indexes);
}

/* The places of those of eight bits that are set, from the first lane on. */
AVX2 KERNEL_INLINE __m256i places_of(unsigned bits) {
    uint64_t bytes = _pext_u64(0x0706050403020100, _pdep_u64(bits, 0x0101010101010101) * 0xff);
    return _mm256_cvtepu8_epi32(_mm_cvtsi64_si128((long long)bytes));
}

/* Appends base + the place of each of eight bits that lies before `count`. */
AVX2 KERNEL_INLINE size_t append_places(unsigned bits, uint32_t base, size_t count, uint32_t *places) {
    bits = _bzhi_u32(bits, (unsigned)MIN(count - base, 8));
    __m256i lanes = places_of(bits);
    _mm256_storeu_si256((__m256i *)places, _mm256_add_epi32(lanes, _mm256_set1_epi32((int)base)));
    return (size_t)__builtin_popcount(bits);
}

AVX2 static size_t select_frequencies(const uint32_t *frequencies, size_t count, uint32_t least,
                                      uint32_t base, uint32_t *places) {
    __m256i bar = _mm256_set1_epi32((int)least);
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i += 8) {
        __m256i lanes = load(frequencies + i);
        kept += append_places(lane_bits(_mm256_cmpeq_epi32(_mm256_max_epu32(lanes, bar), lanes)), base + i,
                              base + count, places + kept);
    }
    return kept;
}

AVX2 static size_t select_scores(const double *scores, size_t count, double least, uint32_t *places) {
    __m256d bar = _mm256_set1_pd(least);
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i += 8) {
        int low = _mm256_movemask_pd(_mm256_cmp_pd(_mm256_loadu_pd(scores + i), bar, _CMP_GE_OQ));
        int high = _mm256_movemask_pd(_mm256_cmp_pd(_mm256_loadu_pd(scores + i + 4), bar, _CMP_GE_OQ));
        kept += append_places((unsigned)(low | high << 4), i, count, places + kept);
    }
    return kept;
}

AVX2 static size_t select_values(const uint32_t *values, const uint64_t *words, uint32_t count, uint32_t most,
                                 uint32_t *selected) {
    __m256i ceiling = _mm256_set1_epi32((int)most);
    size_t kept = 0;
    for (size_t i = 0; i < (size_t)count * 64; i += 8) {
        unsigned bits = words[i / 64] >> i % 64 & 0xff;
        __m256i lowered = _mm256_min_epu32(load(values + i), ceiling);
        _mm256_storeu_si256((__m256i *)(selected + kept),
                            _mm256_permutevar8x32_epi32(lowered, places_of(bits)));
        kept += (size_t)__builtin_popcount(bits);
    }
    return kept;
}

AVX2 KERNEL_INLINE __m256 saturation(__m256i frequencies, __m256i norms, float average_length) {
    __m256i tiny =
        _mm256_add_epi32(_mm256_slli_epi32(norms, NORM_FLOAT_SHIFT), _mm256_set1_epi32(NORM_FLOAT_BIAS));
    __m256 is_exact = _mm256_castsi256_ps(_mm256_cmpgt_epi32(_mm256_set1_epi32(NORM_FLOAT_FROM), norms));
    __m256 length =
        _mm256_blendv_ps(_mm256_castsi256_ps(tiny) + (float)NORM_OFFSET, _mm256_cvtepi32_ps(norms), is_exact);
    return _mm256_cvtepi32_ps(frequencies) *
           (1.0F / (BM25_K1 * ((1 - BM25_B) + BM25_B * length / average_length)));
}

AVX2 static void score(const Scorer *scorer, const uint32_t *docs, const uint32_t *frequencies, size_t count,
                       double *scores) {
    float weight = scorer->weight, average_length = scorer->average_length;
    double grid = scorer->grid;
    for (size_t i = 0; i < count; i += 8) {
        __m256i is_wanted = _mm256_cmpgt_epi32(_mm256_set1_epi32((int)(count - i)),
                                               _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
        __m256i words = _mm256_mask_i32gather_epi32(_mm256_setzero_si256(), (const int *)scorer->norms,
                                                    load(docs + i), is_wanted, 1);
        __m256i norms = _mm256_and_si256(words, _mm256_set1_epi32(0xff));
        __m256 lanes =
            weight - weight / (1.0F + saturation(_mm256_and_si256(load(frequencies + i), is_wanted), norms,
                                                 average_length));
        _mm256_storeu_pd(scores + i, (_mm256_cvtps_pd(_mm256_castps256_ps128(lanes)) + grid) - grid);
        _mm256_storeu_pd(scores + i + 4, (_mm256_cvtps_pd(_mm256_extractf128_ps(lanes, 1)) + grid) - grid);
    }
}

AVX2 KERNEL_INLINE __m256 pair_saturations(const Impacts *impacts, float average_length) {
    __m256i frequencies = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)impacts->frequencies));
    __m256i norms = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)impacts->norms));
    __m256i is_any = _mm256_cmpeq_epi32(frequencies, _mm256_set1_epi32(IMPACT_ANY_FREQUENCY));
    return _mm256_blendv_ps(saturation(frequencies, norms, average_length), _mm256_set1_ps(INFINITY),
                            _mm256_castsi256_ps(is_any));
}

AVX2 void kernels_avx2_peaks(const Impacts *impacts, size_t count, float average_length, float *peaks) {
    for (size_t i = 0; i < count; i++) {
        __m256 lanes = pair_saturations(&impacts[i], average_length);
        __m128 half = _mm_max_ps(_mm256_castps256_ps128(lanes), _mm256_extractf128_ps(lanes, 1));
        half = _mm_max_ps(half, _mm_movehl_ps(half, half));
        peaks[i] = _mm_cvtss_f32(_mm_max_ss(half, _mm_movehdup_ps(half)));
    }
}

AVX2 unsigned kernels_avx2_reaching_pairs(const Impacts *impacts, float average_length, float least) {
    return (unsigned)_mm256_movemask_ps(
        _mm256_cmp_ps(pair_saturations(impacts, average_length), _mm256_set1_ps(least), _CMP_GE_OQ));
}

const Kernels KERNELS_AVX2 = {"AVX2",
                              count_bits,
                              list_bits,
                              locate_in_list,
                              locate_in_bitset,
                              select_frequencies,
                              select_scores,
                              select_values,
                              score,
                              kernels_avx2_peaks,
                              kernels_avx2_reaching_pairs};
#endif
