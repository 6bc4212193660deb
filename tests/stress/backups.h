/* Snapshots of the feeder's index, and the copies that are restored from them. The shelf belongs to one
 * thread of the workload, and between workloads to the operator. */
#pragma once

#include "stress/operator.h"

/* Registers the repository. */
void backups_open(Operator *op);
void backups_close(Operator *op);

/* A step of the workload: takes a snapshot, restores one, or deletes an old one. */
void step_back_up(Client *client);

/* On a settled cluster: each copy is on all nodes or on none, as its reply allows. Then they are forgotten.
 */
void backups_audit(Operator *op);
/* Before the feeder's index is replaced: its snapshots are only good for deleting from now on. */
void backups_retire(Operator *op);
