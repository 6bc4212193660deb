/* The nrtd and etcd processes, their folders, ports and logs. Only the main thread starts and signals them;
 * any thread may read the atomic fields and the ports. Every child dies with the harness. */
#pragma once

#include <sys/types.h>

#include "common/bytes.h"
#include "stress/report.h"

enum {
    FOUNDERS_MAX = 7,
    ETCD_MEMBERS = 3,
    NODES_MAX = FOUNDERS_MAX + 3 + ETCD_MEMBERS,
};

/* It stays bound, so that nobody else is given it while a node is down. */
typedef struct {
    int holder;
    unsigned number;
} Port;

typedef struct {
    unsigned number;
    char name[8];
    char *folder, *log;
    Port http, listen, proxy;
    Port http_proxy; /* of an etcd member: where the nodes call it */
    bool is_etcd, search_only;
    bool follows;       /* it starts with --follow */
    bool founds;        /* it starts an empty folder as the primary */
    atomic_bool wanted; /* it belongs to the cluster now */
    atomic_int pid;     /* 0 while it is down */
    atomic_bool paused;
    atomic_uint life; /* goes up at each start and at each end */
    _Atomic int64_t started;
    uint64_t scanned; /* of its log */
} Node;

/* After the founders come two nodes that are added and removed: a member, and a search-only replica.
 * Beyond `count` is the outsider, which knows only the remote store, and then the members of etcd. */
typedef struct {
    Report *report;
    const char *nrtd, *nrtctl;
    unsigned founders, count, etcd_count;
    Node nodes[NODES_MAX];
    char *store; /* the remote store's folder */
    bool store_is_absent;
} Cluster;

// NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a declarator
#define EACH_NODE(node, cluster)                                                                             \
    for (Node *node = (cluster)->nodes; node < (cluster)->nodes + (cluster)->count; node++)
#define EACH_ETCD(node, cluster) for (Node *node = cluster_etcd(cluster); node < cluster_end(cluster); node++)
// NOLINTEND(bugprone-macro-parentheses)

static inline Node *cluster_outsider(Cluster *cluster) {
    return &cluster->nodes[cluster->count];
}
static inline Node *cluster_etcd(Cluster *cluster) {
    return cluster_outsider(cluster) + 1;
}
static inline Node *cluster_end(Cluster *cluster) {
    return cluster_etcd(cluster) + cluster->etcd_count;
}

void cluster_open(Cluster *cluster, Report *report, const char *nrtd, const char *nrtctl, unsigned founders,
                  bool etcd);
void cluster_close(Cluster *cluster);
/* Fails the run if a node has died unasked, or has logged a fault. */
void cluster_watch(Cluster *cluster);
/* Runs a program, with its output appended to a file. `arguments` ends with NULL. */
pid_t cluster_spawn(Cluster *cluster, const char *const *arguments, const char *output);
/* Fails the run if the file tells of a sanitizer's finding, a failed assertion or lost writes after `offset`.
 * Returns how far it has read. */
uint64_t cluster_scan(Cluster *cluster, const char *path, uint64_t offset, bool sent_segfault);
/* Moves the store's folder away, or back. */
void cluster_hide_store(Cluster *cluster, bool absent);

static inline bool node_runs(const Node *node) {
    return node->pid && !node->paused;
}
/* These do nothing to a node that is in that state already. */
void node_start(Cluster *cluster, Node *node);
/* With SIGKILL, SIGSEGV or SIGTERM. Returns when the process is gone. */
void node_end(Cluster *cluster, Node *node, int how);
void node_pause(Cluster *cluster, Node *node);
void node_resume(Cluster *cluster, Node *node);
void node_wipe(Cluster *cluster, Node *node);
