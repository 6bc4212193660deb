/* What a node still holds that it should not, seen from outside. On a settled cluster with no clients. */
#pragma once

#include "stress/operator.h"

/* The most descriptors that any node has, apart from its log's and its connections to other nodes. */
size_t leftovers_descriptors(Operator *op);
/* After a flush, each node must come to hold only the files that its commit names; a pin would keep
 * others. `descriptors` is what leftovers_descriptors said before the faults. */
void leftovers_check(Operator *op, size_t descriptors);
