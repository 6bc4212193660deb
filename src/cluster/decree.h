/* What etcd says of a cluster: its term, its primary and its in-sync set. Stored as JSON. */
#pragma once

#include "store/store.h"

/* Starts zeroed, which stands for none. */
typedef struct {
    uint64_t cluster_id, term, primary_id;
    char address[ADDRESS_MAX];
    NodeIds in_sync;
    uint64_t nonce; /* tells one attempt to write it from every other */
} Decree;

void decree_free(Decree *decree);
char *decree_encode(const Decree *decree);
MUST_USE Error *decree_decode(const char *text, Decree *decree);
