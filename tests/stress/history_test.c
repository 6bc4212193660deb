#include <criterion/criterion.h>

#include "stress/history.h"

static Op wrote(OpKind kind, uint64_t tag, uint64_t called, uint64_t returned, uint64_t version,
                bool existed) {
    return (Op){kind, OUTCOME_DONE, tag, 0, called, returned, {kind != OP_DELETE, version}, existed};
}

static Op tried(OpKind kind, Outcome outcome, uint64_t tag, uint64_t called, uint64_t returned) {
    return (Op){kind, outcome, tag, 0, called, returned};
}

static Op saw(uint64_t called, uint64_t returned, uint64_t version, uint64_t put, uint64_t patch) {
    return (Op){OP_READ, OUTCOME_DONE, 0, 0, called, returned, {version > 0, version, put, patch}};
}

static Op only_if(uint64_t version, Op op) {
    op.if_version = version;
    return op;
}

static void expect(Rule rule, const Op *ops, size_t count, int line) {
    AUTO_BUFFER why = {0};
    Rule broken = history_check(ops, count, &why);
    cr_assert_eq(broken, rule, "line %d: rule %d: %s", line, broken, buffer_text(&why));
}

#define EXPECT(rule, ...) expect(rule, (Op[]){__VA_ARGS__}, COUNT_OF(((Op[]){__VA_ARGS__})), __LINE__)
#define FIRST wrote(OP_INDEX, 1, 1, 2, 1, false)

Test(history, accepts_each_kind_of_write_in_turn) {
    EXPECT(RULE_NONE, FIRST, wrote(OP_UPDATE, 2, 3, 4, 2, true), saw(5, 6, 2, 1, 2),
           tried(OP_CREATE, OUTCOME_REJECTED, 3, 7, 8), wrote(OP_DELETE, 4, 9, 10, 3, true),
           saw(11, 12, 0, 0, 0), tried(OP_UPDATE, OUTCOME_REJECTED, 5, 13, 14),
           wrote(OP_UPSERT, 6, 15, 16, 4, false), saw(17, 18, 4, 6, 0));
}

Test(history, accepts_overlapping_operations_in_either_order) {
    EXPECT(RULE_NONE, wrote(OP_INDEX, 1, 1, 9, 2, true), wrote(OP_INDEX, 2, 2, 8, 1, false),
           saw(3, 4, 0, 0, 0), saw(5, 6, 2, 1, 0));
}

Test(history, lets_an_unknown_write_land_late_or_never) {
    Op unknown = tried(OP_INDEX, OUTCOME_UNKNOWN, 2, 3, 4);
    EXPECT(RULE_NONE, FIRST, unknown, saw(5, 6, 1, 1, 0));
    EXPECT(RULE_NONE, FIRST, unknown, saw(5, 6, 1, 1, 0), saw(7, 8, 2, 2, 0));
    EXPECT(RULE_NONE, FIRST, unknown, wrote(OP_INDEX, 3, 5, 6, 3, true));
}

Test(history, finds_the_unknown_writes_that_fill_a_gap) {
    EXPECT(RULE_NONE, FIRST, tried(OP_INDEX, OUTCOME_UNKNOWN, 2, 3, 4),
           tried(OP_DELETE, OUTCOME_UNKNOWN, 3, 5, 6), tried(OP_INDEX, OUTCOME_UNKNOWN, 4, 7, 8),
           wrote(OP_CREATE, 5, 9, 10, 4, false), saw(11, 12, 5, 2, 0));
}

Test(history, lets_a_search_be_stale_but_not_early) {
    EXPECT(RULE_NONE, FIRST, wrote(OP_INDEX, 2, 3, 4, 2, true), saw(0, 5, 1, 1, 0));
    EXPECT(RULE_NO_DIRTY_READS, FIRST, saw(0, 3, 2, 2, 0), wrote(OP_INDEX, 2, 4, 5, 2, true));
}

Test(history, rejects_a_lost_write) {
    EXPECT(RULE_DURABLE, FIRST, wrote(OP_INDEX, 2, 3, 4, 2, true), saw(5, 6, 1, 1, 0));
    EXPECT(RULE_DURABLE, FIRST, wrote(OP_INDEX, 2, 3, 4, 1, false));
    EXPECT(RULE_LINEARIZABLE, FIRST, saw(3, 4, 0, 0, 0));
}

Test(history, rejects_a_read_that_is_taken_back) {
    EXPECT(RULE_NO_DIRTY_READS, FIRST, tried(OP_INDEX, OUTCOME_UNKNOWN, 2, 3, 4), saw(0, 5, 2, 2, 0),
           saw(6, 7, 1, 1, 0));
    EXPECT(RULE_LINEARIZABLE, FIRST, tried(OP_DELETE, OUTCOME_UNKNOWN, 2, 3, 4), saw(5, 6, 0, 0, 0),
           saw(7, 8, 1, 1, 0));
}

Test(history, rejects_a_conflict_that_is_taken_back) {
    EXPECT(RULE_LINEARIZABLE, FIRST, tried(OP_INDEX, OUTCOME_UNKNOWN, 2, 3, 4),
           only_if(1, tried(OP_INDEX, OUTCOME_REJECTED, 3, 5, 6)), saw(7, 8, 1, 1, 0));
}

Test(history, rejects_a_refused_write_that_took_effect) {
    EXPECT(RULE_REFUSED, FIRST, tried(OP_INDEX, OUTCOME_REFUSED, 2, 3, 4), saw(5, 6, 2, 2, 0));
    EXPECT(RULE_LINEARIZABLE, FIRST, tried(OP_DELETE, OUTCOME_REFUSED, 2, 3, 4),
           wrote(OP_INDEX, 3, 5, 6, 3, false));
}

Test(history, rejects_a_write_that_took_effect_twice) {
    EXPECT(RULE_LINEARIZABLE, FIRST, tried(OP_INDEX, OUTCOME_UNKNOWN, 2, 3, 4),
           wrote(OP_INDEX, 3, 5, 6, 4, true));
}

Test(history, rejects_two_winners_of_one_condition) {
    EXPECT(RULE_LINEARIZABLE, FIRST, only_if(1, wrote(OP_INDEX, 2, 3, 6, 2, true)),
           only_if(1, wrote(OP_INDEX, 3, 4, 5, 3, true)));
}

Test(history, rejects_an_update_of_an_older_source) {
    EXPECT(RULE_LINEARIZABLE, FIRST, wrote(OP_INDEX, 2, 3, 4, 2, true), wrote(OP_UPDATE, 3, 5, 6, 3, true),
           saw(7, 8, 3, 1, 3));
}

Test(history, decides_a_history_with_many_unknown_writes) {
    Op ops[202];
    for (uint64_t i = 0; i < 200; i++)
        ops[i] = tried(i % 2 ? OP_INDEX : OP_DELETE, OUTCOME_UNKNOWN, i + 1, 2 * i + 1, 2 * i + 2);
    ops[200] = wrote(OP_INDEX, 201, 401, 402, 150, true);
    ops[201] = saw(403, 404, 150, 201, 0);
    expect(RULE_NONE, ops, COUNT_OF(ops), __LINE__);
    ops[201] = saw(403, 404, 149, 2, 0);
    expect(RULE_DURABLE, ops, COUNT_OF(ops), __LINE__);
}
