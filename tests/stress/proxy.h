/* Carries all traffic between nodes and members of etcd, on a thread of its own, and mistreats it to order.
 * Any thread. */
#pragma once

#include "stress/cluster.h"
#include "stress/dice.h"

/* How bytes travel from one node to another, whichever of them connected. Zeroed, it is sound. */
typedef struct {
    bool cut; /* as with lost packets, the bytes arrive once it is mended */
    unsigned delay_ms;
    unsigned bytes_per_ms;
} Path;

typedef struct Proxy Proxy;

Proxy *proxy_start(Cluster *cluster, Dice dice);
void proxy_stop(Proxy *proxy);

void proxy_set_path(Proxy *proxy, const Node *from, const Node *to, Path path);
/* Holds up the connections that copy files, and no others. */
void proxy_hold_files(Proxy *proxy, bool hold);
/* Whether bytes wait on one of those. */
bool proxy_is_holding(Proxy *proxy);
/* Flips one more bit, somewhere in the bytes to come between nodes. It is counted when it has been delivered.
 */
void proxy_flip(Proxy *proxy);
/* Resets each of the node's connections, with odds of one in so many. */
void proxy_reset(Proxy *proxy, const Node *node, unsigned odds);
/* Mends every path, and drops the flips that are still due. */
void proxy_heal(Proxy *proxy);
unsigned proxy_connections(Proxy *proxy, const Node *node);
