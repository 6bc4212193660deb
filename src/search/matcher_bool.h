/* Matchers that combine others, and add up their scores. */
#pragma once

#include "search/matcher.h"

/* Matches where at least `minimum` clauses do. */
typedef struct {
    Matcher matcher;
    Matchers clauses;
    size_t minimum;
} Disjunction;

/* Matches where all of `required` do, and none of `excluded`; `optional` only add to the score. */
typedef struct {
    Matcher matcher;
    Matchers required; /* one or more, the rarest first */
    Matchers optional, excluded;
} Conjunction;

/* Both copy their lists, which may hold NULLs. They simplify, so the result can be of any kind. */
Matcher *matcher_disjunction(const Scope *scope, Matchers clauses, size_t minimum);
Matcher *matcher_conjunction(const Scope *scope, Matchers required, Matchers optional, Matchers excluded);

/* The clauses of a disjunction that one match satisfies; for any other matcher, just itself. */
Matchers matcher_alternatives(Matcher **matcher);
/* Any matcher, seen as a conjunction: only the three lists are set. */
Conjunction matcher_as_conjunction(Matcher **matcher);

/* Candidates on their way through several clauses. */
typedef struct {
    size_t count;
    uint32_t docs[BATCH_ROOM];
    double scores[BATCH_ROOM];
} Candidates;

/* Each applies one clause. `places`, unless NULL, holds a value for each candidate and follows it. */
void candidates_require(Candidates *candidates, Matcher *clause, bool scored, uint32_t *places);
void candidates_exclude(Candidates *candidates, Matcher *clause, uint32_t *places);
void candidates_reward(Candidates *candidates, Matcher *clause);
