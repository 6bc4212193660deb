#include "search/kernels_shared.h"

#if defined(__x86_64__)
#include <immintrin.h>
#include <math.h>

#define AVX512                                                                                               \
    __attribute__((target("avx512f,avx512bw,avx512vl,avx512dq,avx512vbmi2,avx512vpopcntdq,bmi,bmi2,"         \
                          "popcnt")))

/* The lanes from `at` that lie before `count`. */
AVX512 KERNEL_INLINE __mmask16 lanes_left(size_t at, size_t count) {
    return (__mmask16)_bzhi_u32(0xffff, (unsigned)MIN(count - at, 16));
}

AVX512 static uint32_t count_bits(const uint64_t *words, uint32_t count) {
    __m512i totals = _mm512_setzero_si512();
    for (uint32_t i = 0; i < count; i += 8)
        totals += _mm512_popcnt_epi64(_mm512_maskz_loadu_epi64((__mmask8)lanes_left(i, count), words + i));
    return (uint32_t)_mm512_reduce_add_epi64(totals);
}

AVX512 KERNEL_INLINE void list_word(uint64_t bits, size_t set, uint32_t base, uint32_t *docs) {
    const __m512i all_places =
        _mm512_setr_epi64(0x0706050403020100, 0x0f0e0d0c0b0a0908, 0x1716151413121110, 0x1f1e1d1c1b1a1918,
                          0x2726252423222120, 0x2f2e2d2c2b2a2928, 0x3736353433323130, 0x3f3e3d3c3b3a3938);
    __m512i places = _mm512_mask_compress_epi8(all_places, bits, all_places),
            bases = _mm512_set1_epi32((int)base);
    _mm512_storeu_si512(docs, _mm512_add_epi32(bases, _mm512_cvtepu8_epi32(_mm512_castsi512_si128(places))));
    if (set <= 16)
        return;
    _mm512_storeu_si512(docs + 16,
                        _mm512_add_epi32(bases, _mm512_cvtepu8_epi32(_mm512_extracti32x4_epi32(places, 1))));
    _mm512_storeu_si512(docs + 32,
                        _mm512_add_epi32(bases, _mm512_cvtepu8_epi32(_mm512_extracti32x4_epi32(places, 2))));
    _mm512_storeu_si512(docs + 48,
                        _mm512_add_epi32(bases, _mm512_cvtepu8_epi32(_mm512_extracti32x4_epi32(places, 3))));
}

AVX512 static size_t list_bits(const uint64_t *words, uint32_t count, uint32_t *word, uint32_t base,
                               uint32_t *docs, size_t most) {
    size_t listed = 0;
    for (uint32_t first = *word; first < count; first += 64) {
        /* Empty words are found by vectors, which spares a sparse window a branch on each. */
        uint64_t occupied = 0;
        for (uint32_t i = first; i < MIN(count, first + 64); i += 8) {
            __m512i lanes = _mm512_maskz_loadu_epi64((__mmask8)lanes_left(i, count), words + i);
            occupied |= (uint64_t)_mm512_test_epi64_mask(lanes, lanes) << (i - first);
        }
        for (; occupied; occupied &= occupied - 1) {
            uint32_t at = first + (uint32_t)__builtin_ctzll(occupied);
            if (listed + 64 > most) {
                *word = at;
                return listed;
            }
            size_t set = (size_t)__builtin_popcountll(words[at]);
            list_word(words[at], set, base + at * 64, docs + listed);
            listed += set;
        }
    }
    *word = count;
    return listed;
}

/* One comparison finds the run of 16 that would hold a document, and another its place in there. */
AVX512 static size_t locate_in_list(const Postings *postings, const uint32_t *docs, uint32_t from,
                                    uint32_t to, uint32_t *places, uint32_t *indexes) {
    const uint32_t *list = postings->docs;
    __mmask8 whole_runs = (__mmask8)((1U << (postings->count - 1) / 16) - 1);
    __m256i run_ends =
        _mm256_setr_epi32(list[15], list[31], list[47], list[63], list[79], list[95], list[111], 0);
    size_t kept = 0;
    for (uint32_t place = from; place < to; place++) {
        __m512i doc = _mm512_set1_epi32((int)docs[place]);
        uint32_t index = 16 * (uint32_t)__builtin_popcount(_mm256_mask_cmplt_epu32_mask(
                                  whole_runs, run_ends, _mm512_castsi512_si256(doc)));
        unsigned equal = _mm512_cmpeq_epi32_mask(_mm512_loadu_si512(list + index), doc);
        places[kept] = place;
        indexes[kept] = index + _tzcnt_u32(equal);
        kept += equal != 0;
    }
    return kept;
}

AVX512 KERNEL_INLINE size_t append_places(__mmask16 lanes, uint32_t base, uint32_t *places) {
    __m512i all = _mm512_add_epi32(_mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15),
                                   _mm512_set1_epi32((int)base));
    _mm512_storeu_si512(places, _mm512_mask_compress_epi32(all, lanes, all));
    return (size_t)__builtin_popcount(lanes);
}

/* Each lane gets the sum of itself and those before it. */
AVX512 KERNEL_INLINE __m512i running_sums(__m512i lanes) {
    const __m512i zero = _mm512_setzero_si512();
    lanes = _mm512_add_epi32(lanes, _mm512_alignr_epi32(lanes, zero, 15));
    lanes = _mm512_add_epi32(lanes, _mm512_alignr_epi32(lanes, zero, 14));
    lanes = _mm512_add_epi32(lanes, _mm512_alignr_epi32(lanes, zero, 12));
    return _mm512_add_epi32(lanes, _mm512_alignr_epi32(lanes, zero, 8));
}

/* Two vectors hold most bitsets whole, and two more the number of bits up to the end of each lane. */
AVX512 static size_t locate_in_bitset(const Postings *postings, const uint32_t *docs, uint32_t from,
                                      uint32_t to, uint32_t *places, uint32_t *indexes) {
    if (postings->word_count > 16)
        return shared_locate_in_bitset(postings, docs, from, to, places, indexes);
    unsigned words = (1U << postings->word_count) - 1;
    __m512i low = _mm512_maskz_loadu_epi64((__mmask8)words, postings->doc_bits);
    __m512i high = _mm512_maskz_loadu_epi64((__mmask8)(words >> 8), postings->doc_bits + 64);
    __m512i low_sums = running_sums(_mm512_popcnt_epi32(low));
    __m512i high_sums = _mm512_add_epi32(running_sums(_mm512_popcnt_epi32(high)),
                                         _mm512_permutexvar_epi32(_mm512_set1_epi32(15), low_sums));
    size_t kept = 0;
    for (uint32_t place = from; place < to; place += 16) {
        __m512i offsets = _mm512_sub_epi32(_mm512_loadu_si512(docs + place),
                                           _mm512_set1_epi32((int)(postings->first_word * 64)));
        __m512i lanes = _mm512_srli_epi32(offsets, 5);
        __m512i from_doc = _mm512_srlv_epi32(_mm512_permutex2var_epi32(low, lanes, high),
                                             _mm512_and_si512(offsets, _mm512_set1_epi32(31)));
        __mmask16 found = _mm512_mask_test_epi32_mask(lanes_left(place, to), from_doc, _mm512_set1_epi32(1));
        __m512i before = _mm512_sub_epi32(_mm512_permutex2var_epi32(low_sums, lanes, high_sums),
                                          _mm512_popcnt_epi32(from_doc));
        before = _mm512_and_si512(before, _mm512_set1_epi32(POSTINGS_BLOCK - 1));
        _mm512_storeu_si512(indexes + kept, _mm512_mask_compress_epi32(before, found, before));
        kept += append_places(found, place, places + kept);
    }
    return kept;
}

AVX512 static size_t select_frequencies(const uint32_t *frequencies, size_t count, uint32_t least,
                                        uint32_t base, uint32_t *places) {
    __m512i bar = _mm512_set1_epi32((int)least);
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i += 16)
        kept += append_places(
            _mm512_mask_cmpge_epu32_mask(lanes_left(i, count), _mm512_loadu_si512(frequencies + i), bar),
            base + i, places + kept);
    return kept;
}

AVX512 static size_t select_scores(const double *scores, size_t count, double least, uint32_t *places) {
    __m512d bar = _mm512_set1_pd(least);
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i += 16) {
        __mmask16 lanes =
            _mm512_kunpackb(_mm512_cmp_pd_mask(_mm512_loadu_pd(scores + i + 8), bar, _CMP_GE_OQ),
                            _mm512_cmp_pd_mask(_mm512_loadu_pd(scores + i), bar, _CMP_GE_OQ));
        kept += append_places(lanes & lanes_left(i, count), i, places + kept);
    }
    return kept;
}

AVX512 static size_t select_values(const uint32_t *values, const uint64_t *words, uint32_t count,
                                   uint32_t most, uint32_t *selected) {
    __m512i ceiling = _mm512_set1_epi32((int)most);
    size_t kept = 0;
    for (size_t i = 0; i < (size_t)count * 64; i += 16) {
        __mmask16 lanes = (__mmask16)(words[i / 64] >> i % 64);
        __m512i lowered = _mm512_min_epu32(_mm512_loadu_si512(values + i), ceiling);
        _mm512_storeu_si512(selected + kept, _mm512_mask_compress_epi32(lowered, lanes, lowered));
        kept += (size_t)__builtin_popcount(lanes);
    }
    return kept;
}

AVX512 KERNEL_INLINE __m512 saturation(__m512i frequencies, __m512i norms, float average_length) {
    __m512i tiny =
        _mm512_add_epi32(_mm512_slli_epi32(norms, NORM_FLOAT_SHIFT), _mm512_set1_epi32(NORM_FLOAT_BIAS));
    __m512 length =
        _mm512_mask_cvtepi32_ps(_mm512_castsi512_ps(tiny) + (float)NORM_OFFSET,
                                _mm512_cmplt_epi32_mask(norms, _mm512_set1_epi32(NORM_FLOAT_FROM)), norms);
    return _mm512_cvtepu32_ps(frequencies) *
           (1.0F / (BM25_K1 * ((1 - BM25_B) + BM25_B * length / average_length)));
}

AVX512 static void score(const Scorer *scorer, const uint32_t *docs, const uint32_t *frequencies,
                         size_t count, double *scores) {
    float weight = scorer->weight, average_length = scorer->average_length;
    double grid = scorer->grid;
    uint32_t norms[BATCH_ROOM];
    shared_fetch_norms(scorer, docs, count, norms);
    for (size_t i = 0; i < count; i += 16) {
        __mmask16 wanted = lanes_left(i, count);
        __m512 lanes = weight - weight / (1.0F + saturation(_mm512_maskz_loadu_epi32(wanted, frequencies + i),
                                                            _mm512_maskz_loadu_epi32(wanted, norms + i),
                                                            average_length));
        _mm512_storeu_pd(scores + i, (_mm512_cvtps_pd(_mm512_castps512_ps256(lanes)) + grid) - grid);
        _mm512_storeu_pd(scores + i + 8, (_mm512_cvtps_pd(_mm512_extractf32x8_ps(lanes, 1)) + grid) - grid);
    }
}

/* Of sixteen Impacts in four vectors, the four bytes from 4 * `part` on of each. */
AVX512 KERNEL_INLINE __m512i part_of_each(const __m512i *vectors, int part) {
    __m512i lanes = _mm512_add_epi32(
        _mm512_setr_epi32(0, 4, 8, 12, 16, 20, 24, 28, 0, 4, 8, 12, 16, 20, 24, 28), _mm512_set1_epi32(part));
    return _mm512_mask_blend_epi32(0xff00, _mm512_permutex2var_epi32(vectors[0], lanes, vectors[1]),
                                   _mm512_permutex2var_epi32(vectors[2], lanes, vectors[3]));
}

/* A lane stands for one Impacts, and takes its pairs in turn. */
AVX512 static void peaks(const Impacts *impacts, size_t count, float average_length, float *out) {
    const __m512i byte = _mm512_set1_epi32(0xff);
    size_t done = 0;
    for (; done + 16 <= count; done += 16) {
        const Impacts *at = impacts + done;
        __m512i vectors[] = {_mm512_loadu_si512(at), _mm512_loadu_si512(at + 4), _mm512_loadu_si512(at + 8),
                             _mm512_loadu_si512(at + 12)};
        __m512 peak = _mm512_setzero_ps();
        for (int half = 0; half < 2; half++) {
            __m512i frequencies = part_of_each(vectors, half), norms = part_of_each(vectors, 2 + half);
            for (int pair = 0; pair < IMPACT_PAIRS / 2; pair++) {
                __m512i frequency = frequencies & byte;
                peak = _mm512_mask_max_ps(
                    _mm512_set1_ps(INFINITY),
                    _mm512_cmpneq_epi32_mask(frequency, _mm512_set1_epi32(IMPACT_ANY_FREQUENCY)), peak,
                    saturation(frequency, norms & byte, average_length));
                frequencies = _mm512_srli_epi32(frequencies, 8);
                norms = _mm512_srli_epi32(norms, 8);
            }
        }
        _mm512_storeu_ps(out + done, peak);
    }
    kernels_avx2_peaks(impacts + done, count - done, average_length, out + done);
}

const Kernels KERNELS_AVX512 = {
    "AVX-512",     count_bits,    list_bits, locate_in_list, locate_in_bitset,           select_frequencies,
    select_scores, select_values, score,     peaks,          kernels_avx2_reaching_pairs};
#endif
