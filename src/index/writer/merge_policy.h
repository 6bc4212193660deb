/* Which segments to merge: pure functions of their sizes and the settings (docs/indexing.md). */
#pragma once

#include "index/mapping/settings.h"

typedef struct {
    uint64_t bytes;
    uint32_t docs, deleted;
    bool busy;      /* it counts toward the index's size, but cannot be merged now */
    uint32_t merge; /* the result: the merge that takes it, counting from 1, or 0 */
} MergeCandidate;

/* Its size once the deleted documents are gone. */
uint64_t merge_candidate_size(const MergeCandidate *candidate);

/* Each returns the number of merges. */
uint32_t merge_policy_usual(MergeCandidate *candidates, size_t count, const Settings *settings);
/* One pass that leaves at most `max_segments`, and no deletions. */
uint32_t merge_policy_down_to(MergeCandidate *candidates, size_t count, uint32_t max_segments);
/* Rewrites the segments of which more than a tenth is deleted. */
uint32_t merge_policy_only_deletes(MergeCandidate *candidates, size_t count, const Settings *settings);
