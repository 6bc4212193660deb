/* A node's one line to etcd: it reads the decree, keeps or gives up the lease, and writes by
 * compare-and-swap. It decides nothing. A state machine on the loop, with one call under way at most. */
#pragma once

#include <jansson.h>

#include "cluster/decree.h"

typedef struct EnvoyCall EnvoyCall;

/* Others read these fields, and set the first two. */
typedef struct {
    bool wants_lease;
    Millis interval; /* between two looks; 0 for none */

    Store *store;
    /* What the last call that succeeded found. A decree of another cluster counts as a failure. */
    Decree decree;
    int64_t revision;
    uint64_t lease_holder;
    Millis seen_at;    /* when that call began */
    Millis free_since; /* of the lease, or 0 */
    Error *trouble;    /* of the last call */

    EnvoyCall *call;
    uint64_t nonce; /* of its last attempt to write */
    Millis last_call;
    bool wanted_lease; /* in that call */
} Envoy;

Envoy *envoy_new(Store *store);
void envoy_free(Envoy *envoy);
void envoy_step(Envoy *envoy);

/* Whether no call is under way, and the last one succeeded. */
bool envoy_may_write(const Envoy *envoy);
/* Asks that this node be the primary of a term, if the decree is still the one that was last seen. */
void envoy_write(Envoy *envoy, uint64_t term, const NodeIds *in_sync);
/* Whether the decree is the one that it last asked for, in this term. No earlier attempt can then take
 * effect. */
bool envoy_has_written(const Envoy *envoy, uint64_t term);

void envoy_health(const Envoy *envoy, Health *health);
json_t *envoy_describe(const Envoy *envoy);
