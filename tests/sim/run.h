#pragma once

#include "sim/world.h"

/* Runs one seed: a cluster of its choosing under its faults, then calm, in which every node must come to
 * the same state and keep nothing else. Adds to `counts`, and returns a digest of all that happened. A
 * broken rule ends the process. */
uint64_t run_seed(uint64_t seed, bool tracing, uint64_t counts[COUNT_KINDS]);
