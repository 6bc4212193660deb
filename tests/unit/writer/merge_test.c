#include "unit/writer/fixture.h"

#define FEW_MERGES "{\"merge.policy.segments_per_tier\":1000,\"merge.policy.deletes_pct_allowed\":50}"

static Fixture *with_segments(uint32_t segments, uint32_t docs, const char *settings) {
    Fixture *fixture = fixture_new(1, segments * docs + 200, settings);
    for (uint32_t i = 0; i < segments; i++)
        fixture_add_segment(fixture, i * docs, docs, 0);
    return fixture;
}

Test(writer_merge, waits_for_its_install_and_carries_deletions_over) {
    AUTO(Fixture) *fixture = with_segments(3, 100, FEW_MERGES);
    fixture_delete(fixture, 1);
    fixture_refresh(fixture);
    writer_force_merge(fixture->writer, 1, false);
    test_runtime_drain(fixture->test);
    cr_assert(fixture->merged.count == 1 && fixture->view->leaf_count == 3 && fixture->forced == 0);

    for (uint32_t id = 99; id < 200; id++)
        fixture_delete(fixture, id);
    fixture_refresh(fixture);
    cr_assert_eq(fixture->view->leaf_count, 2);
    fixture_delete(fixture, 270);
    fixture_send(fixture);
    writer_spill(fixture->writer);

    fixture_install(fixture, 0);
    cr_assert_eq(fixture->forced, 1);
    const SegmentInfo *merged = &fixture->view->checkpoint->segments[0];
    cr_assert(fixture->view->leaf_count == 1 && merged->docs == 299 && merged->deleted == 101);
    fixture_check_lookups(fixture);
    fixture_refresh(fixture);
    cr_assert_eq(fixture->view->live_docs, 197);
}

Test(writer_merge, an_install_during_a_large_resolution_misses_no_deletion) {
    AUTO(Fixture) *fixture = with_segments(2, 1500, FEW_MERGES);
    writer_force_merge(fixture->writer, 1, false);
    test_runtime_drain(fixture->test);
    for (uint32_t id = 0; id < 3000; id += 2)
        fixture_delete(fixture, id);
    fixture_refresh(fixture);
    /* The builder's jobs, and then the resolution's first step. */
    size_t files = fixture_files_on_disk(fixture);
    while (fixture_files_on_disk(fixture) == files)
        cr_assert(test_runtime_step(fixture->test));
    cr_assert_eq(fixture->view->live_docs, 3000);
    fixture_install(fixture, 0);
    test_runtime_drain(fixture->test);
    cr_assert(fixture->view->leaf_count == 1 && fixture->view->live_docs == 1500);
}

Test(writer_merge, small_ones_and_refreshes_go_on_during_a_large_one) {
    AUTO(Fixture) *fixture = fixture_new(1, 400, "{}");
    fixture->test->runtime.cores = 1;
    fixture_add_segment(fixture, 0, 100, 40000);
    fixture_add_segment(fixture, 100, 100, 40000);
    fixture->check_cuts = false;
    fixture->hold_large_merges = true;
    writer_force_merge(fixture->writer, 1, false);
    cr_assert_eq(fixture->held.count, 1);
    for (uint32_t id = 190; id < 400; id++) {
        fixture_put(fixture, id, 100);
        fixture_refresh(fixture);
        CHECK(fixture->view->checkpoint->position == fixture->position, "a refresh had to wait");
        fixture_settle(fixture);
        CHECK(fixture->view->leaf_count <= 14, "%zu segments", fixture->view->leaf_count);
    }
    cr_assert_eq(fixture->forced, 0);
    fixture_release_large_merges(fixture);
    fixture_settle(fixture);
    cr_assert(fixture->forced == 1 && fixture->view->checkpoint->segments[0].docs == 200);
    fixture_check_from_disk(fixture);
}

Test(writer_merge, a_forced_one_ends_under_continuous_writes) {
    for (uint32_t max_segments = 0; max_segments < 3; max_segments++) {
        AUTO(Fixture) *fixture = with_segments(30, 5, "{\"merge.policy.segments_per_tier\":3}");
        writer_force_merge(fixture->writer, max_segments, false);
        for (uint32_t round = 0; fixture->forced == 0; round++) {
            cr_assert_lt(round, 300);
            fixture_add_segment(fixture, round * 7 % fixture->id_count, 1, 0);
            test_runtime_step(fixture->test);
            if (fixture->merged.count > 0)
                fixture_install(fixture, 0);
        }
        cr_assert_eq(fixture->force_failures, 0);
    }
}

Test(writer_merge, a_forced_one_cancels_what_it_would_redo_and_takes_one_pass) {
    AUTO(Fixture) *fixture = with_segments(35, 2, "{}");
    cr_assert_eq(fixture->test->jobs.count, 1);
    writer_force_merge(fixture->writer, 1, false);
    test_runtime_drain(fixture->test);
    cr_assert_eq(fixture->merged.count, 1);
    fixture_install(fixture, 0);
    cr_assert(fixture->forced == 1 && fixture->view->leaf_count == 1);
    cr_assert_eq(fixture_files_on_disk(fixture), 1);
}

Test(writer_merge, forced_ones_are_answered_in_order_and_at_once_if_idle) {
    AUTO(Fixture) *fixture = with_segments(4, 20, FEW_MERGES);
    writer_force_merge(fixture->writer, 4, false);
    writer_force_merge(fixture->writer, 0, false);
    writer_force_merge(fixture->writer, 0, true);
    cr_assert_eq(fixture->forced, 3);
    writer_force_merge(fixture->writer, 2, false);
    writer_force_merge(fixture->writer, 9, false);
    cr_assert_eq(fixture->forced, 3);
    fixture_settle(fixture);
    cr_assert(fixture->forced == 5 && fixture->view->leaf_count == 2);
}

Test(writer_merge, only_deletes_rewrites_the_segments_with_many) {
    AUTO(Fixture) *fixture = with_segments(3, 20, FEW_MERGES);
    for (uint32_t id = 19; id < 25; id++)
        fixture_delete(fixture, id);
    fixture_refresh(fixture);
    writer_force_merge(fixture->writer, 0, true);
    fixture_settle(fixture);
    const SegmentInfo *segments = fixture->view->checkpoint->segments;
    cr_assert(fixture->forced == 1 && fixture->view->leaf_count == 3);
    cr_assert(segments[0].deleted == 1 && segments[1].docs == 15 && segments[1].deleted == 0);
}

Test(writer_merge, a_failed_one_leaves_no_file_and_backs_off) {
    AUTO(Fixture) *fixture = with_segments(10, 2, "{}");
    fixture->writes_left = 0;
    fixture_settle(fixture);
    cr_assert(fixture->warnings == 1 && fixture_files_on_disk(fixture) == 10 && !fixture->failure);
    for (int second = 0; second < 7; second++) {
        fixture_pass_time(fixture, 1000);
        fixture_settle(fixture);
    }
    cr_assert_eq(fixture->warnings, 4, "after 1, 3 and 7 seconds");
    writer_force_merge(fixture->writer, 1, false);
    fixture_settle(fixture);
    cr_assert(fixture->forced == 1 && fixture->force_failures == 1);
    fixture->writes_left = -1;
    fixture_pass_time(fixture, 16000);
    fixture_settle(fixture);
    cr_assert(fixture->view->leaf_count == 1 && fixture_files_on_disk(fixture) == 1);
}

Test(writer_merge, a_damaged_input_is_left_out_until_it_is_mended) {
    AUTO(Fixture) *fixture = with_segments(10, 2, "{}");
    fixture->check_cuts = false;
    AUTO(File) *file = file_ref(fixture->view->files[0]);
    fixture_flip_pages(fixture, file);
    writer_force_merge(fixture->writer, 1, false);
    fixture_settle(fixture);
    cr_assert(fixture->force_failures == 1 && fixture_files_on_disk(fixture) == 10);
    fixture_pass_time(fixture, 100000);
    fixture_settle(fixture);
    cr_assert_eq(fixture->warnings, 1);
    fixture_flip_pages(fixture, file);
    ASSERT_OK(file_remap(file));
    fixture_pass_time(fixture, 1000);
    fixture_settle(fixture);
    cr_assert_eq(fixture->view->leaf_count, 1);
    fixture_check_from_disk(fixture);
}

Test(writer_merge, writes_should_wait_while_merging_is_far_behind) {
    AUTO(Fixture) *fixture = with_segments(60, 1, "{}");
    fixture->check_cuts = false;
    cr_assert(!writer_is_swamped(fixture->writer));
    for (uint32_t id = 60; id < 140; id++)
        fixture_add_segment(fixture, id, 1, 0);
    cr_assert(writer_is_swamped(fixture->writer));
    fixture_settle(fixture);
    cr_assert(!writer_is_swamped(fixture->writer));
}
