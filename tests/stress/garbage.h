/* Objects that the remote store holds beyond their use, seen from outside. */
#pragma once

#include "common/disk.h"
#include "stress/operator.h"

/* The keys of all that the last manifest does not need. */
Names garbage_list(Operator *op);
/* On a settled cluster. Each must come to be gone, or be needed after all, as an upload under way will be. */
void garbage_await_removal(Operator *op, const Names *keys);
