/* Checks of a settled cluster against the ledgers, while no client runs. */
#pragma once

#include "stress/outsider.h"

/* Every node has all that was acknowledged or shown, they answer alike, and each history is linearizable.
 * Returns what a flush would now put in the store. */
Flushed audit_run(Operator *op);
/* Reads every id once more, for the sake of audit_retire. */
void audit_read_ids(Operator *op, size_t slot);
/* Checks the histories, and frees the ledger. */
void audit_retire(Operator *op, size_t slot);
/* Gives each empty slot a new index, and the feeder too if it has none. */
void audit_open_indices(Operator *op);
/* Deletes the indices that are in no model. */
void audit_drop_indices(Operator *op);
