/* What a promotion needs from etcd, and how it gets the decree changed. Called on the loop. */
#pragma once

#include "cluster/envoy.h"
#include "cluster/tally.h"

/* What the fenced members gave a candidate. Starts zeroed. */
typedef struct {
    bool is_needed;
    bool has_count; /* they would do without etcd too */
    NodeIds witnesses;
} Mandate;

void mandate_free(Mandate *mandate);

/* Fails unless this node has heard from etcd since `since`, or the members do not use etcd. `envoy` may be
 * NULL. */
MUST_USE Error *mandate_check_etcd(const Envoy *envoy, const Tally *tally, Millis since);
/* Whether a member that etcd names as in sync can vouch alone. */
bool mandate_has_witness(const Envoy *envoy, const Tally *tally);
void mandate_take(Mandate *mandate, const Tally *tally);
/* Sets `*granted` once etcd names this node as the primary of the term. Its log must be the best by now. */
MUST_USE Error *mandate_step(Mandate *mandate, Envoy *envoy, uint64_t term, bool *granted);
