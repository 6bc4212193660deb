#include "unit/writer/fixture.h"

static Checkpoint *copy_checkpoint(const Checkpoint *checkpoint) {
    AUTO_ARENA arena = {0};
    Checkpoint *copy = NULL;
    ASSERT_OK(checkpoint_decode(checkpoint_encode(checkpoint, &arena), &copy));
    return copy;
}

/* Two segments; the first has one deletion. */
static Fixture *small_index(void) {
    Fixture *fixture = fixture_new(1, 50, "{}");
    fixture_add_segment(fixture, 0, 50, 0);
    fixture_add_segment(fixture, 3, 1, 0);
    return fixture;
}

Test(view, shares_what_the_previous_one_has_open) {
    AUTO(Fixture) *fixture = small_index();
    AUTO(View) *before = view_ref(fixture->replica);
    fixture_delete(fixture, 3);
    fixture_refresh(fixture);
    const View *after = fixture->replica;
    cr_assert(after != before && after->mapping == before->mapping);
    cr_assert_eq(after->leaves[0].segment, before->leaves[0].segment);
    cr_assert_eq(after->leaves[0].deletes, before->leaves[0].deletes);
}

Test(view, takes_back_deletions_that_the_checkpoint_lacks) {
    AUTO(Fixture) *fixture = small_index();
    AUTO(View) *earlier = view_ref(fixture->view);
    fixture_add_segment(fixture, 4, 1, 0);
    AUTO(View) *view = view_open(earlier->checkpoint, fixture->files, fixture->view);
    ASSERT_OK(error_copy(view->error));
    cr_assert(deletes_has(view->leaves[0].deletes, 3) && !deletes_has(view->leaves[0].deletes, 4));
}

Test(view, is_not_misled_by_as_many_other_deletions) {
    AUTO(Fixture) *fixture = fixture_new(1, 50, "{}");
    fixture_add_segment(fixture, 0, 50, 0);
    AUTO(View) *base = view_ref(fixture->view);
    fixture_add_segment(fixture, 3, 1, 0);
    /* A failover loses that write, and the new primary replaces another document. */
    fixture_close(fixture);
    view_unref(fixture->view);
    fixture->view = view_ref(base);
    fixture->latest[3] = fixture->visible[3] = fixture->log.items[3];
    fixture->log.count = fixture->applied = fixture->next_seq_no = 50;
    fixture_reopen(fixture);
    fixture_add_segment(fixture, 4, 1, 0);
    const Deletes *deletes = fixture->replica->leaves[0].deletes;
    cr_assert(!deletes_has(deletes, 3) && deletes_has(deletes, 4));
}

static void check_refused(Fixture *fixture, Checkpoint *checkpoint, const char *text) {
    for (int shared = 0; shared < 2; shared++) {
        AUTO(View) *view = view_open(checkpoint, fixture->files, shared ? fixture->view : NULL);
        ASSERT_FAILS(view_end_read(view, view_begin_read(view)), ERROR_DAMAGED, text);
        cr_assert(view->leaf_count == 0 && view->live_docs == 0 && view->mapping);
        cr_assert_eq(view->file_count, fixture->view->file_count);
    }
}

Test(view, refuses_a_checkpoint_that_does_not_fit_its_files) {
    AUTO(Fixture) *fixture = small_index();
    AUTO(Checkpoint) *wrong = copy_checkpoint(fixture->view->checkpoint);
    SegmentInfo *first = &wrong->segments[0], *second = &wrong->segments[1];
    first->docs = 51;
    check_refused(fixture, wrong, "has 50 documents, and the checkpoint says 51");
    first->docs = 50;
    first->deleted = 2;
    check_refused(fixture, wrong, "has 1 deletions, and the checkpoint says 2");
    second->deletes = first->deletes;
    second->deleted = second->delete_count = 1;
    first->deleted = first->delete_count = 0;
    check_refused(fixture, wrong, "does not hold deletions of");
}

Test(view, opens_again_once_its_file_is_mended) {
    AUTO(Fixture) *fixture = small_index();
    for (size_t i = 0; i < fixture->view->file_count; i++) {
        File *file = fixture->view->files[i];
        fixture_flip_pages(fixture, file);
        AUTO(View) *broken = view_open(fixture->view->checkpoint, fixture->files, NULL);
        ASSERT_FAILS(view_end_read(broken, view_begin_read(broken)), ERROR_DAMAGED, file->id.name);
        fixture_flip_pages(fixture, file);
        ASSERT_OK(file_remap(file));
        AUTO(View) *mended = view_open(broken->checkpoint, fixture->files, broken);
        fixture_check_view(fixture, mended);
    }
}

Test(view, a_read_fails_if_a_check_failed_meanwhile) {
    AUTO(Fixture) *fixture = small_index();
    File *file = segment_file(fixture->view->leaves[1].segment);
    uint64_t begun = view_begin_read(fixture->view);
    file_mark_damaged(file);
    ASSERT_FAILS(view_end_read(fixture->view, begun), ERROR_DAMAGED, file->id.name);
    ASSERT_OK(file_remap(file));
    ASSERT_FAILS(view_end_read(fixture->view, begun), ERROR_DAMAGED, file->id.name);
    ASSERT_OK(view_end_read(fixture->view, view_begin_read(fixture->view)));
}

Test(file_formats, deletions_are_written_as_documented) {
    AUTO(Fixture) *fixture = fixture_new(1, 201, "{}");
    fixture_add_segment(fixture, 0, 201, 0);
    fixture_add_segment(fixture, 3, 2, 0);
    fixture_add_segment(fixture, 200, 1, 0);
    Slice body = fixture->view->files[1]->body;
    cr_assert_eq(load_u64(body.data), fixture->view->files[0]->id.checksum);
    cr_assert(slice_equal(slice_of(body.data + 8, body.length - 8), slice_of("\3\0\0\0\3\0\xc3\1", 8)));
}

Test(file_formats, tombstones_are_written_as_documented) {
    AUTO(Fixture) *fixture = fixture_new(1, 10, "{}");
    fixture_delete(fixture, 7);
    fixture_refresh(fixture);
    AUTO_BUFFER expected = {0};
    buffer_append(&expected, "\3id7\0\3\1", 7);
    const uint64_t numbers[] = {fixture->test->now, 0, 15, 1, fixture->test->now};
    buffer_append(&expected, numbers, sizeof numbers);
    cr_assert(slice_equal(fixture->view->files[0]->body, buffer_slice(&expected)));
}
