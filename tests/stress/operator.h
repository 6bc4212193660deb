/* The main thread's part as the cluster's operator: it watches the nodes, and runs nrtctl. */
#pragma once

#include "stress/client.h"

enum {
    PROMOTIONS_MAX = 2
};

typedef struct {
    pid_t pid;
    bool past_live_primary;
} Promotion;

typedef struct {
    World *world;
    Report *report;
    Cluster *cluster;
    Client *client;
    Dice dice; /* for the faults */
    Promotion promotions[PROMOTIONS_MAX];
    uint64_t counted_term;
    uint64_t seen_term; /* with its primary, the last that was examined for a failover */
    const Node *seen_primary;
    bool asked; /* a term after that one may be the work of nrtctl */
    uint64_t etcd_episodes;
    int64_t next_progress;
} Operator;

/* Every wait of the main thread goes through here, so that a node's death is noticed at once. */
void operator_wait(Operator *op, int64_t ms);
/* A random node of the cluster; with `as_successor`, a member other than the primary. */
Node *operator_pick(Operator *op, bool as_successor);

/* Starts `nrtctl promote`, unless too many run already. With `to` NULL, nrtctl chooses. */
void operator_promote(Operator *op, const Node *to);
/* For a primary that is gone. With etcd, it mostly leaves that to the nodes. */
void operator_replace(Operator *op, const Node *to);
bool operator_is_promoting(const Operator *op);
void operator_finish_promotions(Operator *op);
/* Runs `nrtctl COMMAND WORD [WORD]` to its end. Returns whether it succeeded. */
bool operator_run(Operator *op, const char *command, const char *first, const char *second, Buffer *output);

/* Ends every fault, and waits until all nodes are green behind one primary. With etcd, they must find that
 * primary by themselves. */
void operator_settle(Operator *op);
/* Repeats a request to the primary of a settled cluster until it has succeeded on all copies. */
void operator_insist(Operator *op, const char *line, const char *body);
