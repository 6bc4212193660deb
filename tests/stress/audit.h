/* Checks of a settled cluster against the ledgers, while no client runs. */
#pragma once

#include "stress/operator.h"

/* Every node has all that was acknowledged or shown, they answer alike, and each history is linearizable. */
void audit_run(Operator *op);
/* Reads every id once more, checks the histories, and frees the ledger. */
void audit_retire(Operator *op, size_t slot);
/* Gives each empty slot a new index. */
void audit_open_indices(Operator *op);
/* Deletes the indices that are in no ledger. */
void audit_drop_indices(Operator *op);
