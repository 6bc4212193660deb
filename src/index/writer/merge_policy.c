#include "index/writer/merge_policy.h"

#include <math.h>

/* Below this, merging costs about the same whatever the size. */
#define TINY_BYTES (16 * KIB)
#define SMALL_GROWTH 4.0
#define MANY_DELETES_PCT 10.0
#define MERGED_DOCS_MAX (1U << 30)

/* Candidates that no merge has yet, the smallest first. */
typedef VEC(MergeCandidate *) Pool;

static void pool_free(Pool *pool) {
    VEC_FREE(*pool);
}
#define AUTO_POOL __attribute__((cleanup(pool_free))) Pool

/* Neighbours in a pool, with their sums. */
typedef struct {
    size_t first, count;
    uint64_t size, bytes, docs;
} Window;

uint64_t merge_candidate_size(const MergeCandidate *candidate) {
    if (candidate->deleted == 0)
        return candidate->bytes;
    return (uint64_t)((double)candidate->bytes * (candidate->docs - candidate->deleted) / candidate->docs);
}

/* Equal sizes keep the order of the caller's array. */
static int compare_sizes(const void *left, const void *right) {
    const MergeCandidate *a = *(MergeCandidate *const *)left, *b = *(MergeCandidate *const *)right;
    uint64_t a_size = merge_candidate_size(a), b_size = merge_candidate_size(b);
    return a_size != b_size ? (a_size > b_size) - (a_size < b_size) : (a > b) - (a < b);
}

/* The free candidates of at least `low` bytes and less than `high`. */
static Pool pool_of(MergeCandidate *candidates, size_t count, uint64_t low, uint64_t high) {
    Pool pool = {0};
    for (size_t i = 0; i < count; i++) {
        uint64_t size = merge_candidate_size(&candidates[i]);
        if (!candidates[i].busy && !candidates[i].merge && size >= low && size < high)
            VEC_PUSH(pool, &candidates[i]);
    }
    if (pool.count > 1)
        qsort(pool.items, pool.count, sizeof *pool.items, compare_sizes);
    return pool;
}

/* Adds the next candidate, unless there is none or the merged segment would be too large. */
static bool window_grow(Window *window, const Pool *pool, const Settings *settings) {
    if (window->first + window->count >= pool->count)
        return false;
    const MergeCandidate *next = pool->items[window->first + window->count];
    uint64_t size = window->size + merge_candidate_size(next);
    uint64_t docs = window->docs + next->docs - next->deleted;
    if (window->count > 0 && (size > settings->max_merged_segment || docs > MERGED_DOCS_MAX))
        return false;
    *window = (Window){window->first, window->count + 1, size, window->bytes + next->bytes, docs};
    return true;
}

static void pool_take(Pool *pool, Window window, uint32_t *merges) {
    ++*merges;
    for (size_t i = 0; i < window.count; i++)
        pool->items[window.first + i]->merge = *merges;
    VEC_REMOVE(*pool, window.first, window.count);
}

/* The longest window, of the smallest segments, that makes a segment several times its largest input. So
 * no byte is rewritten more than a few times, however often tiny segments come. */
static Window small_window(const Pool *pool, const Settings *settings) {
    uint32_t fewest = MIN(settings->max_merge_at_once, settings->segments_per_tier);
    double growth = MIN(SMALL_GROWTH, (fewest + 1) / 2.0);
    Window best = {0};
    for (size_t first = 0; first < pool->count && best.count == 0; first++) {
        Window window = {first};
        double total = 0;
        while (window.count < settings->max_merge_at_once && window_grow(&window, pool, settings)) {
            double largest =
                (double)MAX(merge_candidate_size(pool->items[first + window.count - 1]), TINY_BYTES);
            total += largest;
            if (window.count > 1 && total >= largest * growth)
                best = window;
        }
    }
    return best;
}

static void plan_small(Pool *pool, const Settings *settings, uint32_t *merges) {
    while (pool->count >= settings->segments_per_tier) {
        Window window = small_window(pool, settings);
        if (window.count == 0)
            return;
        pool_take(pool, window, merges);
    }
}

static uint32_t merge_factor(const Settings *settings) {
    return MAX(MIN(settings->max_merge_at_once, settings->segments_per_tier), 2U);
}

/* How many segments there would be if those from `low` to `high` bytes lay in full tiers. */
static size_t segments_allowed(const MergeCandidate *candidates, size_t count, uint64_t low, uint64_t high,
                               const Settings *settings) {
    double left = 0, tier_size = (double)high, per_tier = MAX(settings->segments_per_tier, 2U);
    for (size_t i = 0; i < count; i++) {
        uint64_t size = merge_candidate_size(&candidates[i]);
        if (size >= low && size < high) {
            left += (double)size;
            tier_size = MIN(tier_size, (double)size);
        }
    }
    tier_size = MAX(tier_size, 1.0);
    double allowed = 0;
    while (left >= per_tier * tier_size && tier_size < (double)high) {
        allowed += per_tier;
        left -= per_tier * tier_size;
        tier_size *= merge_factor(settings);
    }
    return (size_t)MAX(allowed + ceil(left / tier_size), per_tier);
}

/* Lower is better: inputs of like size, a small result, many deletions. */
static double window_score(Window window, const Pool *pool, const Settings *settings) {
    double size = (double)MAX(window.size, 1U), kept = size / (double)MAX(window.bytes, 1U);
    double largest = (double)merge_candidate_size(pool->items[window.first + window.count - 1]);
    /* One that stopped at the size limit is never merged again, so its skew does no harm. */
    double skew = window.count < merge_factor(settings) ? 1.0 / merge_factor(settings) : largest / size;
    return skew * pow(size, 0.05) * kept * kept;
}

static Window tier_window(const Pool *pool, const Settings *settings) {
    Window best = {0};
    double best_score = INFINITY;
    for (size_t first = 0; first < pool->count; first++) {
        Window window = {first};
        while (window.count < merge_factor(settings) && window_grow(&window, pool, settings))
            continue;
        if (window.count < merge_factor(settings) && first + window.count == pool->count)
            break;
        double score = window_score(window, pool, settings);
        if (window.count > 1 && score < best_score) {
            best = window;
            best_score = score;
        }
    }
    return best;
}

static void plan_tiers(Pool *pool, size_t allowed, const Settings *settings, uint32_t *merges) {
    while (pool->count > allowed) {
        Window window = tier_window(pool, settings);
        if (window.count == 0)
            return;
        pool_take(pool, window, merges);
    }
}

static bool exceeds(uint64_t deleted, uint64_t docs, double percent) {
    return (double)deleted * 100 > percent * (double)docs;
}

/* Deletions that a merge is about to reclaim do not count. */
static bool has_too_many_deletes(const MergeCandidate *candidates, size_t count, double percent) {
    uint64_t live = 0, deleted = 0;
    for (size_t i = 0; i < count; i++) {
        live += candidates[i].docs - candidates[i].deleted;
        if (!candidates[i].busy && !candidates[i].merge)
            deleted += candidates[i].deleted;
    }
    return exceeds(deleted, live + deleted, percent);
}

static void plan_deletes(MergeCandidate *candidates, size_t count, double percent, const Settings *settings,
                         uint32_t *merges) {
    AUTO_POOL pool = pool_of(candidates, count, 0, UINT64_MAX);
    for (size_t i = pool.count; i-- > 0;)
        if (!exceeds(pool.items[i]->deleted, pool.items[i]->docs, percent))
            VEC_REMOVE(pool, i, 1);
    while (pool.count > 0) {
        Window window = {0};
        while (window_grow(&window, &pool, settings) && window.count < settings->max_merge_at_once)
            continue;
        pool_take(&pool, window, merges);
    }
}

uint32_t merge_policy_usual(MergeCandidate *candidates, size_t count, const Settings *settings) {
    /* Any two segments below `full` fit in one. */
    uint64_t full = settings->max_merged_segment / 2, lowest_tier = MIN(settings->floor_segment, full);
    uint32_t merges = 0;
    AUTO_POOL small = pool_of(candidates, count, 0, lowest_tier);
    plan_small(&small, settings, &merges);
    AUTO_POOL tiered = pool_of(candidates, count, lowest_tier, full);
    plan_tiers(&tiered, segments_allowed(candidates, count, lowest_tier, full, settings), settings, &merges);
    if (has_too_many_deletes(candidates, count, settings->deletes_pct_allowed))
        plan_deletes(candidates, count, settings->deletes_pct_allowed, settings, &merges);
    return merges;
}

uint32_t merge_policy_down_to(MergeCandidate *candidates, size_t count, uint32_t max_segments) {
    ASSERT(max_segments > 0);
    AUTO_POOL pool = pool_of(candidates, count, 0, UINT64_MAX);
    uint32_t merges = 0;
    if (pool.count > max_segments)
        pool_take(&pool, (Window){0, pool.count - max_segments + 1}, &merges);
    VEC_EACH (candidate, pool)
        if ((*candidate)->deleted > 0)
            (*candidate)->merge = ++merges;
    return merges;
}

uint32_t merge_policy_only_deletes(MergeCandidate *candidates, size_t count, const Settings *settings) {
    uint32_t merges = 0;
    plan_deletes(candidates, count, MANY_DELETES_PCT, settings, &merges);
    return merges;
}
