/* A node's account of itself, as JSON. Ids are 16 hex digits.
 *
 *   node_id, cluster_id, address, http_url
 *   role               "primary", "replica", "search-only" or "candidate"
 *   term
 *   health, reason     "green", "yellow" or "red", and why it is not green, or ""
 *   primary            {node_id, address, http_url}, or null while this node has none
 *   log                {term, restarts, position, votes}: what its commit and log cover without a gap
 *   global_checkpoint, min_copies
 *   commit_position    the log position up to which its last commit has everything
 *   lag_seconds        its searches have all that the primary showed this long ago; null if it cannot tell
 *   max_lag_seconds    --max-lag
 *   failover           "manual", "etcd", or "changing" between the two
 *   etcd               with --etcd: {error, lease_holder, in_sync}, as this node last saw them
 *   counts             {nodes, members, in_sync}, as the primary last told them
 *   nodes              the primary and every member or connected replica, each {node_id, address,
 *                      http_url, role, member}. A primary adds {connected, in_sync, log_position,
 *                      checkpoint, lag_operations, lag_bytes, lag_seconds}.
 *   indices            each {name, term, restarts, version, position}: the checkpoint that it serves
 */
#pragma once

#include "cluster/envoy.h"
#include "primary/primary.h"
#include "replica/replica.h"

/* Either role may be NULL. `waiting` is why a node that should be the primary is not yet, or NULL. */
typedef struct {
    const Store *store;
    const Primary *primary;
    const Replica *replica;
    bool is_candidate;
    const Error *waiting;
    const Envoy *envoy; /* may be NULL */
} Standing;

void status_health(const Standing *standing, Health *health);
void status_render(const Standing *standing, Buffer *out);
