#include "unit/writer/fixture.h"

#define NO_MERGES "{\"merge.policy.segments_per_tier\":1000,\"merge.policy.deletes_pct_allowed\":50}"

static void put_range(Fixture *fixture, uint32_t first, uint32_t count, uint32_t padding) {
    for (uint32_t id = first; id < first + count; id++)
        fixture_put(fixture, id, padding);
    fixture_send(fixture);
}

Test(writer_refresh, a_small_one_is_cut_inside_the_call) {
    AUTO(Fixture) *fixture = fixture_new(1, 10, "{}");
    fixture_add_segment(fixture, 0, 10, 50);
    fixture_put(fixture, 1, 50);
    fixture_delete(fixture, 2);
    fixture_send(fixture);
    cr_assert(writer_is_dirty(fixture->writer));
    cr_assert_eq(fixture->submitted[LANE_INDEX], 0);
    writer_refresh(fixture->writer, fixture->position);
    cr_assert_eq(fixture->cuts, 2);
    cr_assert_eq(fixture->view->live_docs, 9);
    cr_assert(!writer_is_dirty(fixture->writer));
}

Test(writer_refresh, an_idle_index_advances_without_files) {
    AUTO(Fixture) *fixture = fixture_new(1, 10, "{}");
    fixture_add_segment(fixture, 0, 10, 0);
    uint64_t written = fixture->bytes_written;
    fixture_refresh(fixture);
    cr_assert_eq(fixture->cuts, 1);
    fixture->position += 5;
    fixture_refresh(fixture);
    cr_assert_eq(fixture->cuts, 2);
    cr_assert_eq(fixture->view->checkpoint->position, 6);
    cr_assert_eq(fixture->bytes_written, written);
}

Test(writer_refresh, later_batches_are_indexed_but_stay_out_of_the_cut) {
    AUTO(Fixture) *fixture = fixture_new(1, 400, NO_MERGES);
    put_range(fixture, 0, 100, 1000);
    fixture_refresh(fixture);
    unsigned jobs = fixture->submitted[LANE_INDEX];
    put_range(fixture, 50, 200, 1000);
    cr_assert_gt(fixture->submitted[LANE_INDEX], jobs);
    test_runtime_drain(fixture->test);
    cr_assert_eq(fixture->cuts, 1);
    cr_assert_eq(fixture->view->checkpoint->position, 1);
    cr_assert_eq(fixture->view->live_docs, 100);
    fixture_check_lookups(fixture);
}

Test(writer_refresh, calls_during_one_are_served_together) {
    AUTO(Fixture) *fixture = fixture_new(1, 400, NO_MERGES);
    for (uint32_t i = 0; i < 4; i++) {
        put_range(fixture, i * 100, 100, 1000);
        fixture_refresh(fixture);
    }
    test_runtime_drain(fixture->test);
    cr_assert_eq(fixture->cuts, 2);
    cr_assert_eq(fixture->view->live_docs, 400);
}

Test(writer_refresh, one_large_batch_is_shared_among_the_cores) {
    AUTO(Fixture) *fixture = fixture_new(1, 500, NO_MERGES);
    put_range(fixture, 0, 500, 4000);
    cr_assert_eq(fixture->test->jobs.count, fixture->test->runtime.cores);
    fixture_refresh(fixture);
    test_runtime_drain(fixture->test);
    cr_assert_eq(fixture->view->leaf_count, fixture->test->runtime.cores);
}

Test(writer_refresh, a_spill_frees_memory_and_shows_nothing) {
    AUTO(Fixture) *fixture = fixture_new(1, 300, NO_MERGES);
    put_range(fixture, 0, 300, 1000);
    size_t memory = writer_memory(fixture->writer);
    cr_assert_gt(memory, 300 * 1000);
    cr_assert_eq(writer_idle_memory(fixture->writer), memory);
    writer_spill(fixture->writer);
    cr_assert_eq(writer_idle_memory(fixture->writer), 0);
    cr_assert_eq(writer_memory(fixture->writer), memory);
    test_runtime_drain(fixture->test);
    cr_assert_eq(writer_memory(fixture->writer), 0);
    cr_assert_eq(fixture->cuts, 0);
    cr_assert(writer_is_dirty(fixture->writer));
    fixture_check_lookups(fixture);
}

Test(writer_refresh, deletion_files_stay_few_and_small) {
    AUTO(Fixture) *fixture = fixture_new(1, 20000, NO_MERGES);
    fixture->test->runtime.cores = 1;
    fixture->check_cuts = false;
    fixture_add_segment(fixture, 0, 20000, 0);
    uint64_t new_bytes = 0;
    size_t deepest = 0;
    for (uint32_t round = 0; round < 300; round++) {
        for (uint32_t i = 0; i < 30; i++)
            fixture_delete(fixture, (round * 30 + i) * 7 % 20000);
        fixture_refresh(fixture);
        const SegmentInfo *info = &fixture->view->checkpoint->segments[0];
        new_bytes += info->deletes[info->delete_count - 1].length;
        deepest = MAX(deepest, info->delete_count);
        fixture_settle(fixture);
        CHECK(fixture->view->checkpoint->tombstone_count <= 6, "too many tombstone files");
    }
    /* Writing all deletions each time would take 4,500 bytes on average. */
    cr_assert_lt(new_bytes / 300, 600);
    cr_assert(deepest >= 3 && deepest <= 5, "%zu files", deepest);
    fixture_check_view(fixture, fixture->replica);
    fixture_check_from_disk(fixture);
    fixture_check_lookups(fixture);
}

static DocState look_up(Fixture *fixture, uint32_t id) {
    DocState found;
    ASSERT_OK(writer_lookup(fixture->writer, id_text(id), &found, NULL));
    return found;
}

Test(writer_tombstones, outlive_a_restart_and_then_expire) {
    AUTO(Fixture) *fixture = fixture_new(1, 3, "{\"gc_deletes\":\"10s\"}");
    fixture_add_segment(fixture, 0, 1, 0);
    fixture_delete(fixture, 0);
    fixture_delete(fixture, 1);
    fixture_refresh(fixture);
    cr_assert_eq(fixture->view->leaf_count, 0);
    fixture_reopen(fixture);
    fixture_pass_time(fixture, 10000);
    cr_assert(look_up(fixture, 0).state == DOC_DELETED && look_up(fixture, 0).stamp.version == 2);
    cr_assert(look_up(fixture, 1).state == DOC_DELETED && look_up(fixture, 1).stamp.version == 1);
    cr_assert_eq(look_up(fixture, 2).state, DOC_ABSENT);
    fixture_pass_time(fixture, 1);
    cr_assert_eq(look_up(fixture, 0).state, DOC_ABSENT);
    cr_assert_eq(fixture_files_on_disk(fixture), 0);
}

Test(writer_tombstones, an_expired_one_does_not_uncover_an_older_one) {
    AUTO(Fixture) *fixture = fixture_new(1, 1000, "{\"gc_deletes\":\"10s\"}");
    for (uint32_t id = 0; id < 900; id++)
        fixture_delete(fixture, id);
    fixture_refresh(fixture);
    fixture->test->now -= 20000;
    fixture_delete(fixture, 0);
    fixture_refresh(fixture);
    fixture_pass_time(fixture, 21000);
    fixture_delete(fixture, 999);
    fixture_refresh(fixture);
    cr_assert_eq(look_up(fixture, 0).state, DOC_ABSENT);
    cr_assert_eq(look_up(fixture, 1).state, DOC_DELETED);
}

Test(writer_damage, a_look_up_fails_rather_than_guesses) {
    AUTO(Fixture) *fixture = fixture_new(1, 100, NO_MERGES);
    fixture_add_segment(fixture, 0, 50, 0);
    fixture_delete(fixture, 70);
    fixture_refresh(fixture);
    cr_assert_eq(fixture->view->file_count, 2);
    for (size_t i = 0; i < 2; i++) {
        File *file = fixture->view->files[i];
        DocState found;
        fixture_flip_pages(fixture, file);
        ASSERT_FAILS(writer_lookup(fixture->writer, id_text(i ? 70 : 7), &found, NULL), ERROR_DAMAGED,
                     file->id.name);
        fixture_flip_pages(fixture, file);
        ASSERT_OK(file_remap(file));
        fixture_check_lookups(fixture);
    }
}

Test(writer_damage, stops_the_writer_rather_than_misses_a_deletion) {
    for (uint32_t replaced = 1; replaced < 3000; replaced += 2000) {
        AUTO(Fixture) *fixture = fixture_new(1, 3000, NO_MERGES);
        fixture_add_segment(fixture, 0, 3000, 0);
        File *file = fixture->view->files[0];
        put_range(fixture, 0, replaced, 0);
        fixture_flip_pages(fixture, file);
        fixture_refresh(fixture);
        test_runtime_drain(fixture->test);
        ASSERT_FAILS(error_copy(fixture->failure), ERROR_DAMAGED, file->id.name);
        cr_assert_eq(fixture->cuts, 1);
        fixture_flip_pages(fixture, file);
        ASSERT_OK(file_remap(file));
        fixture_reopen(fixture);
        fixture_refresh(fixture);
        test_runtime_drain(fixture->test);
        cr_assert_eq(fixture->cuts, 2);
    }
}

Test(writer_damage, a_damaged_deletion_file_is_replaced_by_the_next) {
    AUTO(Fixture) *fixture = fixture_new(1, 2000, NO_MERGES);
    fixture_add_segment(fixture, 0, 2000, 0);
    fixture_add_segment(fixture, 0, 600, 0);
    fixture_flip_pages(fixture, fixture->view->files[1]);
    fixture_add_segment(fixture, 700, 1, 0);
    cr_assert_eq(fixture->view->checkpoint->segments[0].delete_count, 1);
    fixture_check_from_disk(fixture);
}
