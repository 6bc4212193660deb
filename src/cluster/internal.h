/* What node.c, callers.c and steward.c share. */
#pragma once

#include "cluster/candidate.h"
#include "cluster/node.h"
#include "cluster/survey.h"
#include "copy/file_server.h"
#include "copy/repair.h"
#include "primary/primary.h"

/* An accepted link that has not said Hello yet, or that probes. */
typedef struct {
    Node *node;
    Link *link;
    Member *peer; /* after its Hello */
    Millis last_heard;
    uint64_t fence; /* a term that it has asked for and has no answer to yet */
} Caller;

typedef enum {
    PHASE_RUNNING,
    PHASE_DRAINING,
    PHASE_COMMITTING,
    PHASE_STOPPED,
} Phase;

struct Node {
    Store *store;
    Network *network;
    FileServer *file_server;
    Repair *repair;
    VEC(Caller *) callers;

    /* One or the other, until the node fails or stops. */
    Primary *primary;
    Replica *replica;

    Candidate *candidate;
    BidKind bid;
    Millis next_bid;
    Error *waiting;     /* why its last own bid failed */
    uint64_t term_seen; /* of a peer: it deposes this node, but costs it no vote */
    Names suitors;      /* the last few nodes that wanted to follow it and were turned away */
    unsigned futile_reloads;
    Request *promotion; /* an operator's, until its primary is open */
    Millis promoted_at;

    Envoy *envoy; /* with --etcd, until the node fails or stops */
    int64_t revision_heeded;

    Survey watch; /* the primary's, of the members that are away */
    Millis next_watch;

    Phase phase;
    Millis drain_until; /* 0 unless the primary is draining */
    uint64_t last_commit;
    bool failed;
    Millis next_complaint;
};

/* node.c */
void node_step_down(Node *node, const char *why);
void node_see_term(Node *node, uint64_t term, const char *address);
/* Has the primary finish what is under way, and says whether it has, or has run out of time. */
bool node_drain(Node *node, bool flush);
/* After damage was met in the log. */
void node_reload_log(Node *node);
void node_begin_bid(Node *node, BidKind kind, uint64_t known_term);
/* Gives a node that has just been deposed, or has granted a term, time to meet its successor. */
void node_delay_bid(Node *node);

/* callers.c */
void callers_step(Node *node);
void callers_free(Node *node);

/* steward.c: comes before the primary's step, and again after it. */
void steward_step(Node *node);
