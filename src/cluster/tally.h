/* What a set of reports comes to: whose log is best, which list counts, and who counts in it. */
#pragma once

#include "cluster/survey.h"

typedef struct {
    Arena arena;
    const Report *own;
    const Report *best; /* `own`, unless another outranks it */
    Peer *best_peer;    /* NULL for `own` */
    /* The newest in the best log; NULL only while a cluster is being founded. */
    const Membership *membership;
    NodeIds voters;    /* by id, never by address */
    NodeIds witnesses; /* the voters that are sure to have all that they ever reported on disk */
    uint64_t highest_term;
} Tally;

/* Counts this node and the peers that have reported or, with a `term`, those that have granted it. It is
 * valid until the survey or the store changes. */
void tally_count(Tally *tally, const Survey *survey, uint64_t term);
void tally_free(Tally *tally);
#define AUTO_TALLY __attribute__((cleanup(tally_free))) Tally

/* "2 of the 3 members are needed, and 1 can vote; missing: ...", for the list that falls short. */
MUST_USE __attribute__((returns_nonnull)) Error *tally_shortfall(const Tally *tally, const Survey *survey,
                                                                 Quorum *quorum);
