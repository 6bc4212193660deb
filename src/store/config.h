/* What the command line tells the state machines. It outlives the node. */
#pragma once

#include "common/memory.h"

typedef struct {
    bool starts_as_primary; /* counts only for an empty folder */
    bool search_only;
    const char *address;      /* where other nodes reach the replication port */
    const char *http_url;     /* where clients reach this node, as http://HOST:PORT */
    const char *const *seeds; /* --primary or --follow */
    size_t seed_count;
    bool follows_replicas;   /* --follow: it follows one of the seeds, whatever its role, and no other node */
    bool etcd;               /* the runtime has an arbiter */
    uint32_t min_copies;     /* 0 leaves the cluster's as it is */
    const char *remote;      /* the remote store's URL, or NULL */
    int64_t remote_grace_ms; /* how long an object outlives its last use; 0 picks the default */
    bool recover;            /* an empty primary may start from the remote store */
    const char *repository_root; /* an absolute path, or NULL */
    int64_t max_lag_ms;          /* of a node that is ready; 0 picks the default */
    size_t copy_rate;            /* bytes of files that it sends in a second; 0 for no cap */

    /* Sizes in bytes. Zero picks the default; the simulator makes them small. */
    size_t index_memory;    /* for buffered operations, over all indices */
    size_t generation_size; /* of a log file */
    size_t inline_size;     /* of the new files that ride along with a checkpoint */
    size_t chunk_size;      /* of one request for a file's bytes */
    size_t relay_size;      /* from which on a file is large, and replicas pass it on */
    size_t scrub_rate;      /* a second */
    size_t refresh_budget;  /* of one step of a replica that is behind; SIZE_MAX for none */
} Config;

/* Such a replica knows no other node. */
static inline bool config_follows_store(const Config *config) {
    return config->remote && config->search_only && config->seed_count == 0 && !config->etcd;
}
