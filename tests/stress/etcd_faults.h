/* Faults of etcd and of the ways to it. None of them destroys its data. Only for a cluster that has etcd. */
#pragma once

#include "stress/operator.h"

/* Kills or pauses one member or a majority, or cuts them off from each other or from one node. */
void etcd_strike(Operator *op);
/* Returns when etcd can commit nothing more. */
void etcd_halt(Operator *op);
/* Cuts the node off from every member. */
void etcd_hide_from(Operator *op, const Node *node);
/* Ends all of these. */
void etcd_mend(Operator *op);
