/* Adaptive refresh: a replica that is behind moves an index forward in steps of a bounded size. This is one
 * such step, wherever its checkpoints and files come from. Called on the loop. */
#pragma once

#include "store/store.h"

/* Of the checkpoints after `from`, oldest first and at least one: the newest whose new bytes fit the budget,
 * or the next one if none does. An empty replica, with no `from`, goes straight to the newest. */
Checkpoint *climb_choose(const Checkpoint *from, const Checkpoints *later, uint64_t budget);

typedef struct Climb Climb;

/* The owner gets the missing files into the set. */
Climb *climb_new(Store *store, Checkpoint *target);
void climb_free(Climb *climb);
const Checkpoint *climb_target(const Climb *climb);
const Files *climb_files(const Climb *climb);
const FileIds *climb_missing(const Climb *climb);

/* Warms the new files once all are there, swaps once it may, and then commits, which frees the old files and
 * is where a restart resumes. Fails if the checkpoint makes no sense. */
MUST_USE Error *climb_step(Climb *climb, bool may_swap);
bool climb_has_swapped(const Climb *climb);
bool climb_is_over(const Climb *climb);
