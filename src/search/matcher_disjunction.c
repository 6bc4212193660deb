#include "search/matcher_bool.h"

/* Up to so many clauses mask a window one by one, each asked only about what the others left. */
enum {
    FEW_CLAUSES = 8
};

static uint32_t disjunction_next(Matcher *matcher, uint32_t doc) {
    Matchers clauses = ((Disjunction *)matcher)->clauses;
    uint32_t first = NO_DOC;
    /* Windows are what callers skip, so one that is sure to be visited ends the search. */
    for (size_t i = 0; i < clauses.count; i++) {
        uint32_t next = matcher_next(clauses.items[i], doc);
        if (next / WINDOW_DOCS == doc / WINDOW_DOCS)
            return doc;
        first = MIN(first, next);
    }
    return first;
}

static void any_fill(Matcher *matcher, Window *window) {
    Matchers clauses = ((Disjunction *)matcher)->clauses;
    for (size_t i = 0; i < clauses.count; i++)
        matcher_fill(clauses.items[i], window);
}

static void any_mask(Matcher *matcher, Window *window) {
    Matchers clauses = ((Disjunction *)matcher)->clauses;
    Window left, part;
    if (clauses.count > FEW_CLAUSES) {
        window_start_like(&part, window);
        any_fill(matcher, &part);
        window_and(window, &part);
        return;
    }
    window_copy(&left, window);
    for (size_t i = 0; i < clauses.count && !window_is_empty(&left); i++) {
        window_copy(&part, &left);
        matcher_mask(clauses.items[i], &part);
        window_and_not(&left, &part);
    }
    window_and_not(window, &left);
}

static void several_fill(Matcher *matcher, Window *window) {
    Disjunction *disjunction = (Disjunction *)matcher;
    uint16_t tally[WINDOW_DOCS];
    memset(tally, 0, window->words * 64 * sizeof *tally);
    for (size_t i = 0; i < disjunction->clauses.count; i++) {
        Window part;
        window_start_like(&part, window);
        matcher_fill(disjunction->clauses.items[i], &part);
        for (uint32_t word = 0; word < part.words; word++)
            for (uint64_t bits = part.bits[word]; bits; bits &= bits - 1)
                if (++tally[word * 64 + __builtin_ctzll(bits)] == disjunction->minimum)
                    window->bits[word] |= bits & -bits;
    }
}

static size_t disjunction_probe(Matcher *matcher, const uint32_t *docs, size_t count, uint32_t *found,
                                double *scores) {
    Disjunction *disjunction = (Disjunction *)matcher;
    uint32_t tally[BATCH_MAX];
    double sums[BATCH_MAX];
    memset(tally, 0, count * sizeof *tally);
    memset(sums, 0, count * sizeof *sums);
    for (size_t i = 0; i < disjunction->clauses.count; i++) {
        size_t matched = matcher_probe(disjunction->clauses.items[i], docs, count, found, scores);
        for (size_t at = 0; at < matched; at++) {
            tally[found[at]]++;
            sums[found[at]] += scores ? scores[at] : 0;
        }
    }
    size_t kept = 0;
    for (uint32_t i = 0; i < count; i++) {
        found[kept] = i;
        if (scores)
            scores[kept] = sums[i];
        kept += tally[i] >= disjunction->minimum;
    }
    return kept;
}

static double disjunction_bound(Matcher *matcher, uint32_t from, uint32_t to) {
    Matchers clauses = ((Disjunction *)matcher)->clauses;
    double bound = 0;
    for (size_t i = 0; i < clauses.count; i++)
        bound += matcher_bound(clauses.items[i], from, to);
    return bound;
}

static const MatcherOps ANY_OPS = {.next = disjunction_next,
                                   .fill = any_fill,
                                   .mask = any_mask,
                                   .probe = disjunction_probe,
                                   .bound = disjunction_bound};
static const MatcherOps SEVERAL_OPS = {
    .next = disjunction_next, .fill = several_fill, .probe = disjunction_probe, .bound = disjunction_bound};

Matchers matcher_alternatives(Matcher **matcher) {
    return (*matcher)->ops == &ANY_OPS ? ((Disjunction *)*matcher)->clauses : (Matchers){matcher, 1};
}

static Matchers parts_of(Matcher **clause, size_t minimum) {
    if (*clause && minimum == 1)
        return matcher_alternatives(clause);
    return (Matchers){clause, *clause != NULL};
}

Matcher *matcher_disjunction(const Scope *scope, Matchers clauses, size_t minimum) {
    ASSERT(minimum > 0);
    size_t count = 0;
    for (size_t i = 0; i < clauses.count; i++)
        count += parts_of(&clauses.items[i], minimum).count;
    if (count < minimum)
        return NULL;
    Matchers flat = {arena_alloc(scope->arena, count * sizeof(Matcher *))};
    for (size_t i = 0; i < clauses.count; i++) {
        Matchers parts = parts_of(&clauses.items[i], minimum);
        memcpy(flat.items + flat.count, parts.items, parts.count * sizeof *parts.items);
        flat.count += parts.count;
    }
    if (count == minimum)
        return count == 1 ? flat.items[0] : matcher_conjunction(scope, flat, (Matchers){0}, (Matchers){0});

    Disjunction *disjunction = arena_alloc(scope->arena, sizeof *disjunction);
    *disjunction = (Disjunction){{minimum == 1 ? &ANY_OPS : &SEVERAL_OPS, scope}, flat, minimum};
    Matcher *matcher = &disjunction->matcher;
    uint64_t sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum += flat.items[i]->at_most;
        matcher->max_score += flat.items[i]->max_score;
        if (minimum == 1)
            matcher->at_least = MAX(matcher->at_least, flat.items[i]->at_least);
    }
    matcher->at_most = (uint32_t)MIN(sum / minimum, scope->docs);
    return matcher;
}
