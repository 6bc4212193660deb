#include "store/retained.h"
#include "unit/replication/checkpoints.h"
#include "unit/support.h"

#define ROLLBACK PB__RETAINED__REASON__ROLLBACK

static void add(RetainedList *list, uint64_t version, const char *files, RetainReason reason) {
    AUTO(Checkpoint) *checkpoint = checkpoint_of(version, files);
    retained_add(list, (Retained){hold_new(checkpoint), (int64_t)version * 100, reason});
}

typedef struct {
    uint32_t count;
    uint64_t units;
    int64_t age, now;
    uint64_t rollback, current;
} Case;

/* Of four entries, cut at 100 ms times their version. */
static void expect_kept(Case given, const char *versions) {
    static const char *const files[] = {"a5", "b3 c1", "b3 d1", "e9"};
    RetainedList list = {0};
    for (uint64_t version = COUNT_OF(files); version > 0; version--)
        add(&list, version, files[version - 1],
            version == given.rollback ? ROLLBACK : PB__RETAINED__REASON__TIME);
    AUTO(Checkpoint) *current = checkpoint_of(given.current ?: 4, "e9");
    View view = {current, .settings.history = {.interval_ms = 50,
                                               .max_age_ms = given.age,
                                               .max_bytes = given.units * UNIT,
                                               .max_count = given.count}};
    cr_assert_eq(retained_bytes(&list, &view), 10 * UNIT);
    cr_assert_eq(retained_expire(&list, &view, given.now), strlen(versions) < COUNT_OF(files));
    AUTO_BUFFER kept = {0};
    VEC_EACH (entry, list)
        buffer_printf(&kept, "%d", (int)entry->hold.checkpoint->version);
    cr_assert_str_eq(buffer_text(&kept), versions);
    retained_list_free(&list);
}

Test(retained, each_bound_drops_the_oldest) {
    expect_kept((Case){4, 10, 1000, 400}, "1234");
    expect_kept((Case){2, 10, 1000, 400}, "34");
    expect_kept((Case){4, 9, 1000, 400}, "234");
    expect_kept((Case){4, 4, 1000, 400}, "34");
    expect_kept((Case){4, 10, 150, 400}, "234");
    expect_kept((Case){0, 10, 1000, 400}, "");
}

Test(retained, an_idle_index_keeps_its_last_entry_and_a_changed_one_does_not) {
    expect_kept((Case){4, 10, 150, 9000}, "4");
    expect_kept((Case){4, 10, 150, 9000, .current = 5}, "");
}

Test(retained, what_a_rollback_left_yields_only_to_age) {
    expect_kept((Case){0, 0, 1000, 400, .rollback = 2}, "2");
    expect_kept((Case){1, 0, 1000, 400, .rollback = 3}, "34");
    expect_kept((Case){4, 10, 150, 400, .rollback = 2}, "34");
}

Test(retained, a_checkpoint_is_there_once) {
    RetainedList list = {0};
    add(&list, 1, "a1", PB__RETAINED__REASON__TIME);
    add(&list, 1, "a1", ROLLBACK);
    add(&list, 1, "a1", PB__RETAINED__REASON__TURNOVER);
    cr_assert(list.count == 1 && list.items[0].reason == ROLLBACK);
    retained_list_free(&list);
}
