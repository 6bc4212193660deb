/* Random faults that overlap. None of them destroys data, so any mix is within the promises. */
#pragma once

#include "stress/operator.h"

/* The faults are still in force when it returns. Without `crashes`, every process lives through it, and
 * keeps whatever it leaks. */
void storm_run(Operator *op, int64_t ms, bool crashes);

/* By SIGKILL or SIGSEGV. */
void fault_crash(Operator *op, Node *node);
void fault_cut(Operator *op, const Node *from, const Node *to, bool both_ways);
void fault_isolate(Operator *op, const Node *node);
