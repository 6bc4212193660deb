/* Orderings that chance seldom finds, and faults that are safe only on a settled cluster. Each runs under
 * the workload, and leaves the cluster settled. */
#pragma once

#include "stress/operator.h"

/* Successive numbers go through all the episodes. */
void episode_run(Operator *op, uint64_t number);
