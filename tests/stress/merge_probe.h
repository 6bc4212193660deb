/* Promise 5: refreshes go on while a merge waits for the replicas to copy it. */
#pragma once

#include "stress/operator.h"

/* On a settled cluster, without the workload. Leaves an index behind. */
void merge_probe_run(Operator *op);
