/* Finds the hits with the best scores, and skips what cannot compete with those found so far. */
#pragma once

#include "search/matcher.h"

typedef struct {
    float score;
    uint32_t leaf; /* counts the segments of all the indices searched */
    uint32_t doc;
} ScoredHit;

/* Set `hits` to an array with room for `wanted`, one or more. It is a heap until top_scores_finish. */
typedef struct {
    ScoredHit *hits;
    size_t count, wanted;
} TopScores;

/* A segment's matches come in two rounds. The first takes those with a disjunction's strongest clause,
 * and returns whether any are left for the second. With the first round of every segment done, the bar
 * is high enough that the second rarely has to read the common words at all. */
bool top_scores_first_round(TopScores *top, Matcher *matcher, uint32_t leaf);
void top_scores_second_round(TopScores *top, Matcher *matcher, uint32_t leaf);
/* Sorts the hits: by score, then by segment, then by document. */
void top_scores_finish(TopScores *top);
