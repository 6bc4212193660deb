/* The one seam to etcd, real or simulated. It keeps two things for a cluster: a state, which changes only by
 * compare-and-swap, and a lease, which says who is to act and on which nothing's safety rests. */
#pragma once

#include <stdatomic.h>

#include "common/error.h"

enum {
    ARBITER_LEASE_MS = 2000,
    ARBITER_STATE_MAX = 64 * 1024,
};

typedef struct {
    uint64_t node_id; /* 0 only reads */
    /* Takes the lease if it is free or in this node's name, and renews it. Otherwise gives it up, if it has
     * it. */
    bool wants_lease;
    /* Unless NULL, replaces the state if that still has this revision; 0 stands for none. If it does, and the
     * lease is wanted, it also takes that from whoever has it. */
    const char *state;
    int64_t revision;
} ArbiterQuestion;

/* Of one moment during the call, after what the call changed. */
typedef struct {
    char *state; /* the caller's to free; NULL if there is none */
    int64_t revision;
    uint64_t lease_holder; /* 0 if it is free */
} ArbiterAnswer;

typedef struct Arbiter Arbiter;
struct Arbiter {
    /* Blocks for a few seconds at most; one call at a time. After an error, the state may have been written,
     * or may be later. Only the state that is read back tells. */
    Error *(*exchange)(Arbiter *arbiter, const ArbiterQuestion *question, ArbiterAnswer *answer);
    atomic_bool cancelled; /* calls then fail at once, the one under way too */
};
