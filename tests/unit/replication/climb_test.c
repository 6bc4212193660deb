#include "replica/climb.h"
#include "unit/replication/checkpoints.h"
#include "unit/support.h"

static const char *const SEVEN[] = {
    "a9", "a9 b3", "a9 b3 c1", "a9 b3 c1 d1", "a9 b3 c1 d1 e1", "a9 b3 c1 f3 g1 i1", "a9 b3 c1 d1 f3 g1 h2"};

static uint64_t new_units(size_t from, size_t to) {
    AUTO(Checkpoint) *a = checkpoint_of(from, SEVEN[from - 1]);
    AUTO(Checkpoint) *b = checkpoint_of(to, SEVEN[to - 1]);
    return checkpoint_new_bytes(a, b) / UNIT;
}

/* `path` has the versions that a replica passes through, from `at`, or from nothing if that is 0. */
static void expect_path(size_t at, uint64_t budget, const char *path) {
    AUTO_BUFFER taken = {0};
    while (at < COUNT_OF(SEVEN)) {
        AUTO(Checkpoint) *from = at ? checkpoint_of(at, SEVEN[at - 1]) : NULL;
        AUTO_CHECKPOINTS later = {0};
        for (size_t next = at + 1; next <= COUNT_OF(SEVEN); next++)
            VEC_PUSH(later, checkpoint_of(next, SEVEN[next - 1]));
        at = climb_choose(from, &later, budget * UNIT)->version;
        buffer_printf(&taken, "%zu", at);
    }
    cr_assert_str_eq(buffer_text(&taken), path);
}

Test(climb, takes_the_newest_checkpoint_that_fits) {
    const uint64_t costs[][3] = {{1, 7, 11}, {1, 6, 9}, {1, 5, 6}, {1, 4, 5},
                                 {4, 7, 6},  {4, 6, 5}, {6, 7, 3}};
    for (size_t i = 0; i < COUNT_OF(costs); i++)
        cr_assert_eq(new_units(costs[i][0], costs[i][1]), costs[i][2], "row %zu", i);
    expect_path(1, 5, "467");
    expect_path(1, 11, "7");
}

Test(climb, takes_the_next_if_none_fits) {
    expect_path(1, 0, "234567");
}

Test(climb, an_empty_replica_goes_straight_to_the_newest) {
    expect_path(0, 1, "7");
}
