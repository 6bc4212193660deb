/* How each nrtd node and each member of etcd is started. */
#pragma once

#include "common/disk.h"
#include "stress/cluster.h"

/* Ends with NULL. */
Names command_line(Cluster *cluster, const Node *node);
