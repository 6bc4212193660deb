/* What all threads share, and one thread's way to the nodes. Every reply and every status is checked. */
#pragma once

#include "stress/http.h"
#include "stress/lineage.h"
#include "stress/proxy.h"

enum {
    LEDGERS = 3,
    /* For what must happen on a sound cluster, however slow the machine. */
    PATIENCE_MS = 60000,
    /* Long enough to hear how a node gives up. */
    SLOW_REQUEST_MS = 5000,
    /* Every index's history.max_count. */
    HISTORY_COUNT = 4,
};

typedef struct Shelf Shelf;

typedef struct {
    Report report;
    Cluster cluster;
    Proxy *proxy;
    Ledger *ledgers[LEDGERS]; /* replaced only while no client runs */
    Lineage *feed;            /* likewise */
    Shelf *shelf;
    _Atomic uint64_t last_tag;
    _Atomic uint64_t
        leader;          /* the highest term in which a primary was seen, times NODES_MAX, plus its node */
    atomic_bool damaged; /* some file may have a flipped bit */
    atomic_bool store_was_absent; /* since the last audit */
    _Atomic(Node *) favourite;    /* if set, most requests go there */
} World;

static inline Node *world_primary(World *world) {
    return &world->cluster.nodes[world->leader % NODES_MAX];
}
static inline uint64_t world_term(const World *world) {
    return world->leader / NODES_MAX;
}
void world_note_primary(World *world, const Node *node, uint64_t term);

typedef struct {
    World *world;
    Report *report;
    Dice dice;
    Http *http;
    int64_t patience_ms; /* for each request */
    Node *home;
    struct {
        json_t *status;
        unsigned life; /* 0 if the node restarted meanwhile */
    } last[NODES_MAX];
} Client;

Client *client_new(World *world, Dice dice);
void client_free(Client *client);

/* Like an application, a client stays with a node for as long as that serves it. */
Node *client_node(Client *client);
Ledger *client_ledger(Client *client);
unsigned client_id(Client *client, Ledger *ledger);

Reply client_call(Client *client, const Node *node, const char *body, const char *format, ...) PRINTF(4, 5);
/* For a reply, or a bulk item, that is no success: fails the run unless faults can cause it. Returns
 * OUTCOME_REFUSED or OUTCOME_UNKNOWN. */
Outcome client_failure(Client *client, const Node *node, long status, const json_t *body);
/* NULL if the node does not answer. The caller owns it. */
json_t *client_status(Client *client, const Node *node);
/* An index's entry in a status, or NULL. */
const json_t *status_index(const json_t *status, const char *name);
/* A node's entry in a primary's status, or NULL. */
const json_t *status_node(const json_t *status, const Node *node);
/* A hit, a get or a write's result. Checks the source, if there is one. */
Fact client_fact(Client *client, const Node *node, const json_t *reply, bool with_ballast);
