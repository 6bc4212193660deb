/* The portable kernels, which define what the others must give, and the choice among the sets. */
#include "search/bm25.h"
#include "search/kernels_shared.h"

static uint32_t count_bits(const uint64_t *words, uint32_t count) {
    return shared_count_bits(words, count);
}

static size_t list_bits(const uint64_t *words, uint32_t count, uint32_t *word, uint32_t base, uint32_t *docs,
                        size_t most) {
    return shared_list_bits(words, count, word, base, docs, most);
}

static size_t locate_in_list(const Postings *postings, const uint32_t *docs, uint32_t from, uint32_t to,
                             uint32_t *places, uint32_t *indexes) {
    size_t kept = 0;
    for (uint32_t place = from; place < to; place++) {
        uint32_t index = 0;
        for (uint32_t left = postings->count; left > 1; left -= left / 2)
            index += postings->docs[index + left / 2] <= docs[place] ? left / 2 : 0;
        places[kept] = place;
        indexes[kept] = index;
        kept += postings->docs[index] == docs[place];
    }
    return kept;
}

static size_t locate_in_bitset(const Postings *postings, const uint32_t *docs, uint32_t from, uint32_t to,
                               uint32_t *places, uint32_t *indexes) {
    return shared_locate_in_bitset(postings, docs, from, to, places, indexes);
}

static size_t select_frequencies(const uint32_t *frequencies, size_t count, uint32_t least, uint32_t base,
                                 uint32_t *places) {
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        places[kept] = base + i;
        kept += frequencies[i] >= least;
    }
    return kept;
}

static size_t select_scores(const double *scores, size_t count, double least, uint32_t *places) {
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        places[kept] = i;
        kept += scores[i] >= least;
    }
    return kept;
}

static size_t select_values(const uint32_t *values, const uint64_t *words, uint32_t count, uint32_t most,
                            uint32_t *selected) {
    size_t kept = 0;
    for (uint32_t word = 0; word < count; word++, values += 64)
        for (uint64_t bits = words[word]; bits; bits &= bits - 1)
            selected[kept++] = MIN(values[__builtin_ctzll(bits)], most);
    return kept;
}

static void score(const Scorer *scorer, const uint32_t *docs, const uint32_t *frequencies, size_t count,
                  double *scores) {
    for (size_t i = 0; i < count; i++) {
        float length = (float)norm_decode(scorer->norms[docs[i]]);
        scores[i] =
            bm25_score(scorer, bm25_saturation((float)frequencies[i], length, scorer->average_length));
    }
}

static float pair_saturation(const Impacts *impacts, size_t pair, float average_length) {
    uint8_t frequency = impacts->frequencies[pair];
    if (frequency == IMPACT_ANY_FREQUENCY)
        return INFINITY;
    return frequency ? bm25_saturation(frequency, (float)norm_decode(impacts->norms[pair]), average_length)
                     : 0;
}

static void peaks(const Impacts *impacts, size_t count, float average_length, float *out) {
    for (size_t i = 0; i < count; i++) {
        out[i] = 0;
        for (size_t pair = 0; pair < IMPACT_PAIRS; pair++) {
            float saturation = pair_saturation(&impacts[i], pair, average_length);
            out[i] = MAX(out[i], saturation);
        }
    }
}

static unsigned reaching_pairs(const Impacts *impacts, float average_length, float least) {
    unsigned pairs = 0;
    for (size_t pair = 0; pair < IMPACT_PAIRS; pair++)
        pairs |= (unsigned)(pair_saturation(impacts, pair, average_length) >= least) << pair;
    return pairs;
}

static const Kernels KERNELS_PORTABLE = {
    "portable",    count_bits,    list_bits, locate_in_list, locate_in_bitset, select_frequencies,
    select_scores, select_values, score,     peaks,          reaching_pairs};

const Kernels *kernels_at(size_t level) {
#if defined(__x86_64__)
    bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                    __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
    if (level == 1 && has_avx2)
        return &KERNELS_AVX2;
    if (level == 2 && has_avx2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vbmi2") &&
        __builtin_cpu_supports("avx512vpopcntdq"))
        return &KERNELS_AVX512;
#endif
    return level == 0 ? &KERNELS_PORTABLE : NULL;
}

const Kernels *kernels_best(void) {
    size_t level = 2;
    while (!kernels_at(level))
        level--;
    return kernels_at(level);
}
