#include "index/writer/merge_policy.h"
#include "unit/support.h"

/* An index in which every merge is over at once. */
typedef struct {
    Settings settings;
    MergeCandidate segments[256];
    size_t count, most;
    uint64_t added, rewritten;
} Index;

static Index index_new(void) {
    return (Index){{.segments_per_tier = 10,
                    .max_merge_at_once = 10,
                    .floor_segment = 2 * MIB,
                    .max_merged_segment = 5120 * MIB,
                    .deletes_pct_allowed = 20}};
}

static void apply_merge(Index *index, uint32_t number) {
    MergeCandidate merged = {0};
    size_t kept = 0;
    for (size_t i = 0; i < index->count; i++) {
        MergeCandidate segment = index->segments[i];
        if (segment.merge != number) {
            index->segments[kept++] = segment;
            continue;
        }
        CHECK(!segment.busy, "a busy segment was picked");
        merged.bytes += merge_candidate_size(&segment);
        merged.docs += segment.docs - segment.deleted;
    }
    size_t inputs = index->count - kept;
    CHECK(inputs >= 1 && inputs <= index->settings.max_merge_at_once, "a merge of %zu", inputs);
    CHECK(inputs == 1 || merged.bytes <= index->settings.max_merged_segment, "too large a merge");
    index->segments[kept] = merged;
    index->count = kept + 1;
    index->rewritten += merged.bytes;
}

static void settle(Index *index) {
    for (uint32_t merges = 1, rounds = 0; merges > 0; rounds++) {
        CHECK(rounds < 100, "the policy never ends");
        merges = merge_policy_usual(index->segments, index->count, &index->settings);
        for (uint32_t number = 1; number <= merges; number++)
            apply_merge(index, number);
    }
    index->most = MAX(index->most, index->count);
}

static void add(Index *index, uint64_t bytes) {
    CHECK(index->count < COUNT_OF(index->segments), "too many segments");
    index->segments[index->count++] = (MergeCandidate){bytes, (uint32_t)(bytes / 500 + 1)};
    index->added += bytes;
    settle(index);
}

Test(merge_policy, a_refresh_for_each_write_keeps_segments_few_and_merges_cheap) {
    Index index = index_new();
    add(&index, 900 * MIB);
    add(&index, 1900 * KIB);
    index.added = 0;
    for (int i = 0; i < 20000; i++)
        add(&index, KIB);
    cr_assert_leq(index.most, 26);
    cr_assert_lt(index.rewritten, 10 * index.added, "%f", (double)index.rewritten / (double)index.added);
}

Test(merge_policy, bulk_loading_rewrites_each_byte_once_for_each_tier) {
    Index index = index_new();
    for (int i = 0; i < 3000; i++)
        add(&index, 10 * MIB);
    cr_assert_leq(index.most, 40);
    cr_assert_lt(index.rewritten, 3 * index.added);
}

Test(merge_policy, ends_and_keeps_its_limits_under_any_settings) {
    uint64_t seed = 1;
    for (int round = 0; round < 60; round++) {
        Index index = {{.segments_per_tier = 2 + random_below(&seed, 20),
                        .max_merge_at_once = 2 + random_below(&seed, 20),
                        .floor_segment = 1ULL << random_below(&seed, 30),
                        .max_merged_segment = 1ULL << (24 + random_below(&seed, 10)),
                        .deletes_pct_allowed = 5 + random_below(&seed, 46)}};
        for (int i = 0; i < 300; i++) {
            add(&index, 500ULL << random_below(&seed, 14));
            MergeCandidate *victim = &index.segments[random_below(&seed, (uint32_t)index.count)];
            victim->deleted += random_below(&seed, victim->docs - victim->deleted);
        }
        settle(&index);
        uint64_t docs = 0, deleted = 0;
        for (size_t i = 0; i < index.count; i++) {
            docs += index.segments[i].docs;
            deleted += index.segments[i].deleted;
        }
        cr_assert_leq(100.0 * (double)deleted / (double)docs, index.settings.deletes_pct_allowed);
    }
}

Test(merge_policy, reclaims_deletions_even_from_a_full_segment_unless_it_is_busy) {
    Index index = index_new();
    MergeCandidate *full = &index.segments[index.count++];
    *full = (MergeCandidate){5000 * MIB, 1000, 200};
    settle(&index);
    *full = (MergeCandidate){5000 * MIB, 1000, 201, true};
    settle(&index);
    cr_assert_eq(index.rewritten, 0);
    full->busy = false;
    settle(&index);
    cr_assert(full->docs == 799 && full->deleted == 0);
}

Test(merge_policy, a_forced_pass_joins_the_smallest_and_cleans_the_rest) {
    MergeCandidate segments[] = {{900, 9}, {100, 1}, {800, 8, 1}, {200, 2}, {300, 3}};
    cr_assert_eq(merge_policy_down_to(segments, COUNT_OF(segments), 3), 2);
    const uint32_t expected[] = {0, 1, 2, 1, 1};
    for (size_t i = 0; i < COUNT_OF(segments); i++)
        cr_assert_eq(segments[i].merge, expected[i]);
}
