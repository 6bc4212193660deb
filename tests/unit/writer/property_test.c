/* Random histories against the fixture's model. */
#include <stdio.h>

#include "unit/writer/fixture.h"

typedef struct {
    uint32_t ids, batch_max, padding_max, steps;
    bool disk_fails;
} Shape;

static uint32_t draw(Fixture *fixture, uint32_t bound) {
    return random_below(&fixture->seed, bound);
}

static void write_batch(Fixture *fixture, const Shape *shape) {
    uint32_t count = 1 + draw(fixture, draw(fixture, 3) == 0 ? shape->batch_max : 3);
    uint32_t deletes_in_ten = draw(fixture, 4) == 0 ? 9 : 2, first = draw(fixture, shape->ids);
    bool is_run = draw(fixture, 2);
    for (uint32_t i = 0; i < count; i++) {
        uint32_t id = is_run ? (first + i) % shape->ids : draw(fixture, shape->ids);
        if (draw(fixture, 10) < deletes_in_ten)
            fixture_delete(fixture, id);
        else
            fixture_put(fixture, id, draw(fixture, shape->padding_max));
    }
    if (draw(fixture, 2))
        fixture_send_cursor(fixture, draw(fixture, 1000));
    else
        fixture_send(fixture);
}

static void move_cursor(Fixture *fixture, const Shape *shape UNUSED) {
    fixture_send_cursor(fixture, draw(fixture, 3));
    CHECK(writer_is_dirty(fixture->writer), "a cursor alone asks for no refresh");
}

static void refresh(Fixture *fixture, const Shape *shape UNUSED) {
    fixture->position += draw(fixture, 4) == 0; /* another index's record */
    fixture_refresh(fixture);
}

static void run_jobs(Fixture *fixture, const Shape *shape UNUSED) {
    for (uint32_t steps = 1 + draw(fixture, 6); steps > 0; steps--)
        test_runtime_step(fixture->test);
}

static void install(Fixture *fixture, const Shape *shape UNUSED) {
    if (fixture->merged.count > 0)
        fixture_install(fixture, draw(fixture, (uint32_t)fixture->merged.count));
}

static void spill(Fixture *fixture, const Shape *shape UNUSED) {
    unsigned cuts = fixture->cuts;
    writer_spill(fixture->writer);
    CHECK(fixture->failure || writer_idle_memory(fixture->writer) == 0, "a spill left idle memory");
    CHECK(fixture->cuts == cuts, "a spill made a cut");
}

static void redefine(Fixture *fixture, const Shape *shape UNUSED) {
    AUTO_FREE char *mapping = xformat("{\"properties\":{\"a%u\":{\"type\":\"keyword\"}}}", draw(fixture, 9));
    AUTO_FREE char *settings = xformat("{\"merge.policy.segments_per_tier\":%u}", 2 + draw(fixture, 6));
    Position before = fixture->view->checkpoint->position;
    fixture_redefine(fixture, mapping, settings);
    const Checkpoint *after = fixture->view->checkpoint;
    CHECK(after->position == before && after->index.defined_at == fixture->position, "a redefinition's cut");
}

static void force_merge(Fixture *fixture, const Shape *shape UNUSED) {
    writer_force_merge(fixture->writer, draw(fixture, 4), draw(fixture, 4) == 0);
}

static void pass_time(Fixture *fixture, const Shape *shape UNUSED) {
    fixture_pass_time(fixture, draw(fixture, 25000));
    file_set_collect(fixture->files);
}

static void reopen(Fixture *fixture, const Shape *shape UNUSED) {
    fixture_check_from_disk(fixture);
    fixture_reopen(fixture);
    fixture_check_lookups(fixture);
}

static void vary_disk(Fixture *fixture, const Shape *shape) {
    if (shape->disk_fails)
        fixture->writes_left = fixture->writes_left < 0 ? (int)draw(fixture, 4) : -1;
}

static const struct {
    uint32_t weight;
    void (*act)(Fixture *fixture, const Shape *shape);
} actions[] = {{27, write_batch}, {3, move_cursor}, {20, refresh}, {22, run_jobs},   {8, install}, {6, spill},
               {4, pass_time},    {4, vary_disk},   {2, redefine}, {2, force_merge}, {2, reopen}};

static void act(Fixture *fixture, const Shape *shape) {
    size_t at = 0;
    for (uint32_t ticket = draw(fixture, 100); ticket >= actions[at].weight; at++)
        ticket -= actions[at].weight;
    actions[at].act(fixture, shape);
}

static void recover(Fixture *fixture, const Shape *shape) {
    CHECK(shape->disk_fails && fixture->failure->kind == ERROR_NO_SPACE, "%s", fixture->failure->message);
    fixture->writes_left = -1;
    fixture_reopen(fixture);
}

static void check_at_rest(Fixture *fixture) {
    fixture_refresh(fixture);
    fixture_settle(fixture);
    CHECK(fixture->view->checkpoint->position == fixture->position, "the last refresh was not served");
    CHECK(!writer_is_dirty(fixture->writer) && writer_memory(fixture->writer) == 0, "operations are left");
    CHECK(writer_next_seq_no(fixture->writer) == fixture->next_seq_no, "the next _seq_no");
    CHECK(fixture_files_on_disk(fixture) == fixture->view->file_count, "files that no checkpoint names");
    fixture_check_lookups(fixture);
    fixture_check_from_disk(fixture);

    writer_force_merge(fixture->writer, 1, false);
    fixture_settle(fixture);
    const View *view = fixture->view;
    CHECK(view->leaf_count == 0 || (view->leaf_count == 1 && !view->leaves[0].deletes),
          "a force merge's result");
}

/* Returns how often the writer failed. */
static unsigned run_history(uint64_t seed, const Shape *shape) {
    AUTO(Fixture) *fixture = fixture_new(seed, shape->ids,
                                         seed % 2 ? "{\"merge.policy.segments_per_tier\":3}"
                                                  : "{\"merge.policy.floor_segment\":\"1kb\"}");
    fixture->test->runtime.cores = 1 + seed % 4;
    unsigned failures = 0;
    for (uint32_t step = 0; step <= shape->steps; step++) {
        if (step < shape->steps) {
            act(fixture, shape);
        } else {
            fixture->writes_left = -1;
            test_runtime_drain(fixture->test);
        }
        if (fixture->failure) {
            failures++;
            recover(fixture, shape);
        }
        for (int i = 0; i < 8; i++)
            fixture_check_lookup(fixture, draw(fixture, shape->ids));
    }
    check_at_rest(fixture);
    CHECK(shape->disk_fails || fixture->warnings + fixture->force_failures == 0, "a merge failed");
    return failures;
}

/* NRTD_TEST_ROUNDS multiplies the number of seeds. */
static unsigned run_histories(unsigned seeds, Shape shape) {
    const char *rounds = getenv("NRTD_TEST_ROUNDS");
    unsigned failures = 0;
    for (uint64_t seed = 1; seed <= seeds * (rounds ? strtoul(rounds, NULL, 10) : 1); seed++) {
        if (rounds)
            fprintf(stderr, "%s: seed %llu\n", criterion_current_test->name, (unsigned long long)seed);
        failures += run_history(seed, &shape);
    }
    return failures;
}

Test(writer_property, few_ids_written_again_and_again) {
    cr_assert_eq(run_histories(12, (Shape){40, 20, 30, 400}), 0);
}

Test(writer_property, large_documents_across_builders) {
    cr_assert_eq(run_histories(4, (Shape){150, 120, 16000, 120}), 0);
}

Test(writer_property, large_batches_resolved_in_jobs) {
    cr_assert_eq(run_histories(4, (Shape){3000, 5000, 4, 120}), 0);
}

Test(writer_property, a_disk_that_fills_up_loses_nothing) {
    cr_assert_gt(run_histories(8, (Shape){60, 40, 30, 300, true}), 0);
    cr_assert_gt(run_histories(3, (Shape){2500, 4000, 100, 100, true}), 0);
}
