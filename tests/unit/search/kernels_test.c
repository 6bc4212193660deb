/* Every set of kernels that this CPU can run gives the portable set's bits. Inputs are followed by noise,
 * as what a kernel reads past its count must not matter. */
#include "search/kernels.h"

#include "search/bm25.h"
#include "unit/support.h"

enum {
    ROUNDS = 3000
};

#define EACH_SET(kernels)                                                                                    \
    for (size_t level_ = 0; kernels_at(level_); level_++)                                                    \
        for (const Kernels *(kernels) = kernels_at(level_); (kernels); (kernels) = NULL)

static void fill_with_noise(uint64_t *seed, void *memory, size_t size) {
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)memory)[i] = (uint8_t)next_random(seed);
}

/* From nearly empty to full. */
static uint64_t random_word(uint64_t *seed, uint32_t thinning) {
    uint64_t word = UINT64_MAX;
    for (uint32_t i = 0; i < thinning; i++)
        word &= next_random(seed);
    return word;
}

Test(kernels, the_best_set_is_the_last_that_this_cpu_runs) {
    size_t count = 0;
    while (kernels_at(count))
        count++;
    cr_assert_str_eq(kernels_at(0)->name, "portable");
    cr_assert_eq(kernels_best(), kernels_at(count - 1));
}

Test(kernels, set_bits_are_counted_and_listed_in_batches) {
    uint64_t seed = 1, words[WINDOW_WORDS + 8];
    for (size_t round = 0; round < ROUNDS / 10; round++) {
        uint32_t count = random_below(&seed, WINDOW_WORDS + 1), thinning = random_below(&seed, 12);
        uint32_t base = random_below(&seed, 1 << 24) * 64, expected[WINDOW_DOCS], total = 0;
        size_t most = 64 + random_below(&seed, BATCH_MAX - 63);
        fill_with_noise(&seed, words, sizeof words);
        for (uint32_t i = 0; i < count; i++)
            words[i] = random_word(&seed, thinning);
        for (uint32_t bit = 0; bit < count * 64; bit++)
            if (words[bit / 64] >> bit % 64 & 1)
                expected[total++] = base + bit;
        AUTO_FREE uint32_t *docs = xcalloc(most + KERNEL_SLACK, sizeof *docs);
        EACH_SET(kernels) {
            CHECK(kernels->count_bits(words, count) == total, "%s counts wrongly", kernels->name);
            size_t done = 0, listed;
            for (uint32_t word = 0; (listed = kernels->list_bits(words, count, &word, base, docs, most));) {
                CHECK(listed <= most && done + listed <= total &&
                          memcmp(docs, expected + done, listed * sizeof *docs) == 0,
                      "%s lists wrongly", kernels->name);
                done += listed;
            }
            CHECK(done == total, "%s lists %zu of %u", kernels->name, done, total);
        }
    }
}

typedef struct {
    Postings postings;
    uint64_t words[POSTINGS_BLOCK * 4];
    uint32_t wanted[BATCH_ROOM], wanted_count;
} Block;

/* One block in both of its forms, and documents to look up in its range. */
static void make_block(uint64_t *seed, Block *block) {
    fill_with_noise(seed, block, sizeof *block);
    memset(block->words, 0, sizeof block->words);
    Postings *postings = &block->postings;
    uint32_t first = random_below(seed, 1U << 30), doc = first, gap = 1 + random_below(seed, 24);
    postings->count = random_below(seed, 2) ? POSTINGS_BLOCK : 1 + random_below(seed, POSTINGS_BLOCK);
    postings->first_word = first / 64;
    postings->doc_bits = (const uint8_t *)block->words;
    for (uint32_t i = 0; i < postings->count; i++, doc++) {
        postings->docs[i] = doc += random_below(seed, gap);
        block->words[doc / 64 - first / 64] |= (uint64_t)1 << doc % 64;
    }
    postings->word_count = (doc - 1) / 64 - first / 64 + 1;
    memset(postings->docs + postings->count, 0xff, PACKING_LANES * sizeof(uint32_t));
    block->wanted_count = 0;
    gap = 1 + random_below(seed, 60);
    for (uint32_t at = first + random_below(seed, gap); at < doc && block->wanted_count < BATCH_MAX;
         at += 1 + random_below(seed, gap))
        block->wanted[block->wanted_count++] = at;
}

Test(kernels, documents_are_located_in_lists_and_bitsets) {
    uint64_t seed = 2;
    AUTO_FREE Block *block = NEW(Block);
    for (size_t round = 0; round < ROUNDS; round++) {
        make_block(&seed, block);
        uint32_t to = block->wanted_count, from = random_below(&seed, to / 2 + 1), expected[2][BATCH_ROOM];
        size_t count = 0;
        for (uint32_t place = from, index = 0; place < to; place++) {
            while (block->postings.docs[index] < block->wanted[place])
                index++;
            expected[0][count] = place;
            expected[1][count] = index;
            count += block->postings.docs[index] == block->wanted[place];
        }
        EACH_SET(kernels) {
            for (size_t as_bits = 0; as_bits < 2; as_bits++) {
                uint32_t places[BATCH_ROOM], indexes[BATCH_ROOM];
                size_t found = (as_bits ? kernels->locate_in_bitset : kernels->locate_in_list)(
                    &block->postings, block->wanted, from, to, places, indexes);
                CHECK(found == count && memcmp(places, expected[0], count * sizeof *places) == 0 &&
                          memcmp(indexes, expected[1], count * sizeof *indexes) == 0,
                      "%s, round %zu, bitset %zu", kernels->name, round, as_bits);
            }
        }
    }
}

Test(kernels, selections_keep_what_is_at_least_the_bar) {
    uint64_t seed = 3;
    for (size_t round = 0; round < ROUNDS; round++) {
        uint32_t frequencies[BATCH_ROOM], expected[BATCH_ROOM], places[BATCH_ROOM];
        double scores[BATCH_ROOM];
        uint32_t count = random_below(&seed, BATCH_MAX + 1), offset = round % 2 ? INT32_MAX - 3 : 0;
        uint32_t least = offset + random_below(&seed, 9);
        size_t kept = 0;
        for (uint32_t i = 0; i < BATCH_ROOM; i++) {
            scores[i] = frequencies[i] = offset + random_below(&seed, 8);
            if (i < count && frequencies[i] >= least)
                expected[kept++] = i;
        }
        EACH_SET(kernels) {
            CHECK(kernels->select_frequencies(frequencies, count, least, 640, places) == kept, "%s",
                  kernels->name);
            for (size_t i = 0; i < kept; i++)
                CHECK(places[i] == 640 + expected[i], "%s, frequencies", kernels->name);
            CHECK(kernels->select_scores(scores, count, least, places) == kept &&
                      memcmp(places, expected, kept * sizeof *places) == 0,
                  "%s, scores", kernels->name);
        }
    }
}

Test(kernels, values_are_selected_by_bits_and_lowered) {
    uint64_t seed = 7, words[BATCH_MAX / 64];
    for (size_t round = 0; round < ROUNDS; round++) {
        uint32_t values[BATCH_MAX], expected[BATCH_MAX], selected[BATCH_ROOM];
        uint32_t count = random_below(&seed, COUNT_OF(words) + 1), most = (uint32_t)next_random(&seed);
        fill_with_noise(&seed, values, sizeof values);
        for (size_t i = 0; i < COUNT_OF(words); i++)
            words[i] = random_word(&seed, random_below(&seed, 8));
        size_t kept = 0;
        for (uint32_t bit = 0; bit < count * 64; bit++)
            if (words[bit / 64] >> bit % 64 & 1)
                expected[kept++] = MIN(values[bit], most);
        EACH_SET(kernels) {
            CHECK(kernels->select_values(values, words, count, most, selected) == kept &&
                      memcmp(selected, expected, kept * sizeof *selected) == 0,
                  "%s", kernels->name);
        }
    }
}

static float random_float(uint64_t *seed, uint32_t bound) {
    return (float)(1 + random_below(seed, bound * 1000)) / 997;
}

Test(kernels, scores_have_the_same_bits_for_every_norm) {
    uint64_t seed = 4;
    uint8_t norms[256 + FILE_SLACK] = {0};
    for (size_t i = 0; i < 256; i++)
        norms[i] = (uint8_t)i;
    for (size_t round = 0; round < ROUNDS; round++) {
        Scorer scorer = {norms, random_float(&seed, 500), random_float(&seed, 30), round % 2 ? 128 : 0x1p40};
        uint32_t docs[BATCH_ROOM], frequencies[BATCH_ROOM], count = random_below(&seed, BATCH_MAX + 1);
        double expected[BATCH_ROOM], scores[BATCH_ROOM];
        fill_with_noise(&seed, docs, sizeof docs);
        fill_with_noise(&seed, frequencies, sizeof frequencies);
        for (uint32_t i = 0; i < count; i++) {
            docs[i] = random_below(&seed, 256);
            frequencies[i] = 1 + random_below(&seed, 1U << random_below(&seed, 31));
        }
        kernels_at(0)->score(&scorer, docs, frequencies, count, expected);
        EACH_SET(kernels) {
            kernels->score(&scorer, docs, frequencies, count, scores);
            for (uint32_t i = 0; i < count; i++)
                CHECK(load_u64(&scores[i]) == load_u64(&expected[i]), "%s: norm %u, frequency %u: %a, not %a",
                      kernels->name, docs[i], frequencies[i], scores[i], expected[i]);
        }
    }
}

Test(kernels, impacts_have_the_same_peaks_and_reaching_pairs) {
    uint64_t seed = 5;
    for (size_t round = 0; round < ROUNDS; round++) {
        Impacts impacts[2 * POSTINGS_GROUP + 3];
        float expected[COUNT_OF(impacts)], peaks[COUNT_OF(impacts)], average = random_float(&seed, 500);
        size_t count = 1 + random_below(&seed, COUNT_OF(impacts));
        fill_with_noise(&seed, impacts, sizeof impacts);
        for (size_t pair = random_below(&seed, IMPACT_PAIRS + 1); pair < IMPACT_PAIRS; pair++)
            impacts->frequencies[pair] = impacts->norms[pair] = 0;
        kernels_at(0)->peaks(impacts, count, average, expected);
        float least = round % 2 ? expected[0] : expected[0] / random_float(&seed, 50);
        unsigned pairs = kernels_at(0)->reaching_pairs(impacts, average, least);
        CHECK(pairs || least > expected[0], "the peak's own pair reaches it");
        EACH_SET(kernels) {
            kernels->peaks(impacts, count, average, peaks);
            for (size_t i = 0; i < count; i++)
                CHECK(load_u32(&peaks[i]) == load_u32(&expected[i]), "%s: %a, not %a", kernels->name,
                      peaks[i], expected[i]);
            CHECK(kernels->reaching_pairs(impacts, average, least) == pairs, "%s", kernels->name);
        }
    }
}

Test(kernels, no_saturation_below_the_least_one_reaches_a_score) {
    uint64_t seed = 6;
    for (size_t round = 0; round < ROUNDS * 30; round++) {
        Scorer scorer = {NULL, 1, random_float(&seed, 30), round % 2 ? 128 : 0x1p40};
        float saturation = random_float(&seed, 100) / random_float(&seed, 100);
        float least = bm25_least_saturation(&scorer, bm25_score(&scorer, saturation));
        CHECK(least <= saturation, "%a would be skipped for %a", saturation, least);
    }
}
