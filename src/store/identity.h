/* Who a node is and what it has promised: the file "node". */
#pragma once

#include "common/checkpoint.h"
#include "common/network.h"

/* The values are stored. */
typedef enum {
    LOG_NONE, /* a new or search-only replica: its commit vouches for nothing */
    LOG_SOUND,
    LOG_CUT,     /* a primary cut off a tail that looked torn, and has not heard from its members since */
    LOG_MENDING, /* it may lack records that it once acknowledged, so it has no vote */
} LogState;

typedef struct {
    uint64_t node_id;
    uint64_t cluster_id;   /* 0 until it first meets a primary */
    uint64_t term;         /* the highest granted or seen */
    uint64_t primary_term; /* the term that it led, until it follows a successor; else 0 */
    uint64_t restarts;     /* of the last label that it opened */
    LogState log_state;
    Position damaged_end; /* how far the log went before damage was cut off */
    bool forked;          /* its commit is of a history that a forced promotion has ended */
    char primary_address[ADDRESS_MAX];
} Identity;

/* False for a replica without a log, and for a new primary that has not opened its first label. */
static inline bool identity_has_logged(const Identity *identity) {
    return identity->log_state != LOG_NONE && (!identity->primary_term || identity->restarts > 0);
}

/* Leaves `node_id` 0 if there is no such file. */
MUST_USE Error *identity_read(Disk *disk, Identity *identity, bool *flawed);
/* Blocks until it is on disk. */
MUST_USE Error *identity_write(Disk *disk, const Identity *identity);
