#include <criterion/criterion.h>

#include "stress/ledger.h"
#include "stress/verdict.h"

static const Node node = {.number = 1};

static Fact acknowledge(Ledger *ledger, OpKind kind, unsigned id, uint64_t seq_no, uint64_t version) {
    Fact fact = {id, seq_no, 1, {kind != OP_DELETE, version}};
    ledger_return(ledger, ledger_call(ledger, id, (Op){kind, .tag = seq_no + 1}), OUTCOME_DONE, fact,
                  version > 1);
    fact.state.put = seq_no + 1;
    return fact;
}

/* Id 0 has been written twice, and then id 1 once. */
typedef struct {
    Ledger *ledger;
    Fact old, new, other;
} Scene;

static void list(const Scene *scene, Fact first, Fact second, Floor floor) {
    Listing listing = {&node, 1, {first, second}};
    ledger_check_listing(scene->ledger, &listing, &floor, 1);
}

typedef void Play(const Scene *scene);

static void stage(Report *report, void *context) {
    Scene scene = {ledger_new(report, "docs")};
    scene.old = acknowledge(scene.ledger, OP_INDEX, 0, 0, 1);
    scene.new = acknowledge(scene.ledger, OP_INDEX, 0, 1, 2);
    scene.other = acknowledge(scene.ledger, OP_INDEX, 1, 2, 1);
    (*(Play **)context)(&scene);
    ledger_check_histories(scene.ledger);
}

static void expect(Play *play, const char *verdict) {
    expect_verdict(stage, (void *)&play, verdict);
}

static void lag_then_catch_up(const Scene *scene) {
    list(scene, scene->old, (Fact){0}, (Floor){1, RULE_VISIBLE});
    list(scene, scene->new, scene->other, (Floor){3, RULE_VISIBLE});
    ledger_call(scene->ledger, 0, (Op){OP_DELETE, .tag = 9});
    list(scene, (Fact){0}, scene->other, (Floor){3, RULE_VISIBLE});
}

Test(ledger, accepts_an_old_view_and_a_delete_of_unknown_outcome) {
    expect(lag_then_catch_up, NULL);
}

static void skip_a_write(const Scene *scene) {
    list(scene, scene->old, scene->other, (Floor){0});
}

static void drop_a_document(const Scene *scene) {
    Ticket ticket = ledger_call(scene->ledger, 0, (Op){OP_DELETE, .tag = 9});
    ledger_return(scene->ledger, ticket, OUTCOME_REFUSED, (Fact){0}, false);
    list(scene, (Fact){0}, scene->other, (Floor){0});
}

Test(ledger, rejects_a_view_with_a_gap) {
    expect(skip_a_write, "no gap");
    expect(drop_a_document, "no gap");
}

static void miss_a_delete(const Scene *scene) {
    acknowledge(scene->ledger, OP_DELETE, 1, 3, 2);
    list(scene, scene->new, scene->other, (Floor){4, RULE_VISIBLE});
}

Test(ledger, rejects_a_view_that_lacks_what_was_refreshed) {
    expect(miss_a_delete, "promise 6");
}

static void go_back(const Scene *scene) {
    list(scene, scene->new, scene->other, (Floor){0});
    list(scene, scene->new, (Fact){0}, (Floor){ledger_node_reach(scene->ledger, &node, 1), RULE_FORWARD});
}

Test(ledger, rejects_a_view_that_goes_back) {
    expect(go_back, "only moves forward");
}

static void reuse_acknowledged(const Scene *scene) {
    acknowledge(scene->ledger, OP_INDEX, 2, 2, 1);
}

static void reuse_shown(const Scene *scene) {
    ledger_call(scene->ledger, 2, (Op){OP_INDEX, .tag = 9});
    ledger_saw(scene->ledger, &node, (Fact){2, 3, 1, {true, 1, 9}});
    acknowledge(scene->ledger, OP_INDEX, 3, 3, 1);
}

Test(ledger, rejects_a_sequence_number_that_is_used_again) {
    expect(reuse_acknowledged, "promise 1");
    expect(reuse_shown, "promise 2");
}
