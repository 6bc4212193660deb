/* Which node a connection comes from. All are on one address, so the kernel is asked who owns the socket. */
#pragma once

#include "stress/cluster.h"

/* NULL if the other end of this accepted socket has been closed already. */
Node *caller_of(Cluster *cluster, int accepted);
