/* The node that knows the cluster only through the remote store: a replica that follows the store, and at
 * the end a primary that recovers from it. */
#pragma once

#include "stress/operator.h"

/* What a node must show once the store has the last flush. */
typedef struct {
    uint64_t reaches[LEDGERS];
    Period feed;
} Flushed;

/* Starts the replica, or kills it and perhaps wipes it. */
void outsider_come_or_go(Operator *op);
/* Stops it and wipes it. */
void outsider_remove(Operator *op);
/* After an audit of the cluster, and a flush, the replica must give the same answers. Starts it if need be.
 */
void outsider_audit(Operator *op, const Flushed *flushed);
/* Once the cluster has stopped: a fresh primary has all of this from the store. It is left stopped. */
void outsider_recover(Operator *op, const Flushed *flushed);
