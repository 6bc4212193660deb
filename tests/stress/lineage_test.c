#include <criterion/criterion.h>

#include "stress/lineage.h"
#include "stress/verdict.h"

static const Node node = {.number = 1};

/* A real index in miniature. Batches 1 and 2 have been acknowledged. */
typedef struct {
    Lineage *lineage;
    Listing index, after_first;
    uint64_t next_seq_no, seq_nos[CHANGES_MAX], max_after_first;
} Scene;

static void apply(Scene *scene, FeedBatch batch, size_t count) {
    for (size_t i = 0; i < MIN(count, batch.count); i++) {
        unsigned id = batch.changes[i].id;
        scene->seq_nos[i] = scene->next_seq_no++;
        scene->index.documents[id] =
            batch.changes[i].deletes ? (Fact){0} : (Fact){id, scene->seq_nos[i], 1, {true, 1, batch.number}};
    }
}

static void feed(Scene *scene, size_t count, Outcome outcome) {
    apply(scene, lineage_call_batch(scene->lineage), count);
    lineage_return_batch(scene->lineage, outcome, scene->seq_nos);
}

static void ask_rollback(Scene *scene, Outcome outcome) {
    lineage_call_rollback(scene->lineage, 1);
    lineage_return_rollback(scene->lineage, outcome, 2);
}

static void show(Scene *scene) {
    lineage_follow_listing(scene->lineage, &scene->index, lineage_from_shown(scene->lineage, &node, 1));
}

static void show_current(Scene *scene) {
    lineage_check_listing(scene->lineage, &scene->index, lineage_from_now(scene->lineage, RULE_ROLLBACK));
}

typedef void Play(Scene *scene);

static void set_up(Report *report, void *context) {
    Scene scene = {lineage_new(report, "feed"), {&node, 1}};
    show(&scene);
    feed(&scene, CHANGES_MAX, OUTCOME_DONE);
    scene.after_first = scene.index;
    scene.max_after_first = scene.next_seq_no - 1;
    feed(&scene, CHANGES_MAX, OUTCOME_DONE);
    show(&scene);
    (*(Play **)context)(&scene);
}

static void expect(Play *play, const char *verdict) {
    expect_verdict(set_up, (void *)&play, verdict);
}

static void roll_back_and_go_on(Scene *scene) {
    ask_rollback(scene, OUTCOME_DONE);
    show(scene);
    scene->index = scene->after_first;
    show(scene);
    show_current(scene);
    lineage_saw_cursor(scene->lineage, 1);
    feed(scene, CHANGES_MAX, OUTCOME_DONE);
    show(scene);
}

static void tear_two_batches(Scene *scene) {
    lineage_note_damage(scene->lineage);
    feed(scene, 2, OUTCOME_UNKNOWN);
    show(scene);
    feed(scene, 1, OUTCOME_UNKNOWN);
    show_current(scene);
    lineage_check_copy(scene->lineage, &scene->index, 2);
    feed(scene, CHANGES_MAX, OUTCOME_DONE);
    show(scene);
}

static void roll_back_late(Scene *scene) {
    ask_rollback(scene, OUTCOME_UNKNOWN);
    feed(scene, CHANGES_MAX, OUTCOME_DONE);
    show(scene);
    scene->index = scene->after_first;
    show(scene);
    feed(scene, 0, OUTCOME_REJECTED);
    lineage_saw_cursor(scene->lineage, 1);
}

Test(lineage, accepts_rollbacks_late_effects_and_items_that_met_damage) {
    expect(roll_back_and_go_on, NULL);
    expect(tear_two_batches, NULL);
    expect(roll_back_late, NULL);
}

static void mix_two_states(Scene *scene) {
    ask_rollback(scene, OUTCOME_DONE);
    scene->index.documents[0] = scene->after_first.documents[0];
    show(scene);
}

static void copy_with_another_cursor(Scene *scene) {
    lineage_check_copy(scene->lineage, &scene->after_first, 2);
}

static void tear_a_batch_without_damage(Scene *scene) {
    feed(scene, 1, OUTCOME_UNKNOWN);
    show(scene);
}

static void tear_an_acknowledged_batch(Scene *scene) {
    lineage_note_damage(scene->lineage);
    Listing before = scene->index;
    feed(scene, CHANGES_MAX, OUTCOME_DONE);
    before.documents[0] = scene->index.documents[0];
    scene->index = before;
    show(scene);
}

Test(lineage, rejects_a_state_that_never_was) {
    expect(tear_a_batch_without_damage, "really had");
    expect(tear_an_acknowledged_batch, "really had");
    expect(mix_two_states, "really had");
    expect(copy_with_another_cursor, "really had");
}

static void miss_a_rollback(Scene *scene) {
    ask_rollback(scene, OUTCOME_DONE);
    show_current(scene);
}

static void lose_a_rollback(Scene *scene) {
    ask_rollback(scene, OUTCOME_DONE);
    lineage_saw_cursor(scene->lineage, 2);
}

static void roll_back_though_refused(Scene *scene) {
    ask_rollback(scene, OUTCOME_REFUSED);
    lineage_saw_cursor(scene->lineage, 1);
}

static void reject_for_no_reason(Scene *scene) {
    feed(scene, 0, OUTCOME_REJECTED);
}

Test(lineage, rejects_an_effect_that_differs_from_the_reply) {
    expect(miss_a_rollback, "just the effect");
    expect(lose_a_rollback, "just the effect");
    expect(roll_back_though_refused, "just the effect");
    expect(reject_for_no_reason, "just the effect");
}

static void write_though_refused(Scene *scene) {
    feed(scene, CHANGES_MAX, OUTCOME_REFUSED);
    show(scene);
}

Test(lineage, rejects_a_refused_batch_that_shows) {
    expect(write_though_refused, "never logged");
}

static void go_back_unasked(Scene *scene) {
    scene->index = scene->after_first;
    show(scene);
}

Test(lineage, rejects_a_view_that_goes_back_without_a_rollback) {
    expect(go_back_unasked, "only moves forward");
}

static void count_again(Scene *scene) {
    ask_rollback(scene, OUTCOME_DONE);
    scene->next_seq_no = scene->max_after_first + 1;
    feed(scene, CHANGES_MAX, OUTCOME_DONE);
}

Test(lineage, rejects_a_sequence_number_that_goes_back) {
    expect(count_again, "never goes back");
}

static void restore_a_later_state(Scene *scene) {
    Period period = lineage_from_now(scene->lineage, RULE_SNAPSHOT);
    period.to = lineage_size(scene->lineage);
    feed(scene, CHANGES_MAX, OUTCOME_DONE);
    lineage_check_listing(scene->lineage, &scene->index, period);
}

static void restore_an_earlier_state(Scene *scene) {
    lineage_check_listing(scene->lineage, &scene->after_first,
                          lineage_from_now(scene->lineage, RULE_SNAPSHOT));
}

Test(lineage, rejects_a_snapshot_from_another_time) {
    expect(restore_a_later_state, "while it was taken");
    expect(restore_an_earlier_state, "while it was taken");
}
