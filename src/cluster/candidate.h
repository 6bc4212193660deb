/* The one procedure by which a node becomes the primary (docs/failover.md): probe the members, fence them
 * with a new term, take the best log's tail, and log a new label. A state machine on the loop. */
#pragma once

#include "cluster/envoy.h"
#include "replica/replica.h"

typedef enum {
    BID_RESTART,    /* the primary has restarted: it keeps its term, and needs no fence */
    BID_SUCCESSION, /* a term has no primary behind it; it gives way to any that has one */
    BID_PROMOTION,  /* an operator's */
    BID_FORCED,
} BidKind;

typedef struct Candidate Candidate;

/* `replica` and `envoy`, which may be NULL, are this node's, and outlive the candidate. A promotion gives way
 * to a primary of a term above `known_term`, unless that is 0, and takes a term above `term_seen`. */
Candidate *candidate_new(Store *store, Network *network, const Replica *replica, Envoy *envoy, BidKind kind,
                         uint64_t known_term, uint64_t term_seen);
/* Probes this address too, beside the members'. */
void candidate_ask(Candidate *candidate, const char *address);
void candidate_free(Candidate *candidate);

/* True when it is over. Without an error, the log then ends in this node's new label. */
bool candidate_step(Candidate *candidate, Error **error);
/* Whether it has begun to fence. Until then, freeing it changes nothing anywhere. */
bool candidate_has_begun(const Candidate *candidate);
/* The highest that any peer has reported. */
uint64_t candidate_term_seen(const Candidate *candidate);
