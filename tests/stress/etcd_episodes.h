/* Set pieces for a cluster with etcd, in which no operator promotes. */
#pragma once

#include "stress/operator.h"

/* Starts from a green cluster, and leaves one. Number 0 always ends in an automatic failover. */
void etcd_episode_run(Operator *op, uint64_t number);
