/* Gets and searches, and what they must show. */
#pragma once

#include "stress/client.h"

/* False if the node gave no answer. */
bool read_document(Client *client, const Node *node, Ledger *ledger, unsigned id);
/* Lists the index on a node. `floor` holds if the node is still in the given life afterwards. */
bool read_listing(Client *client, const Node *node, unsigned life, Ledger *ledger, Floor floor);
/* Puts one query to every node. Returns how many answers could be held against another. */
unsigned compare_answers(Client *client, const Ledger *ledger, const char *query);

/* Taken before a request that must leave its effect on every in-sync node. */
typedef struct {
    const Node *primary;
    unsigned lives[NODES_MAX];
} Witness;
Witness witness_begin(World *world);
/* Once that request has succeeded in this term: whether each node has to show its effect now. */
void witness_in_sync(Client *client, const Witness *witness, uint64_t term, bool bound[NODES_MAX]);
/* Holds those nodes to a refresh. */
void witness_refresh(Client *client, const Witness *witness, uint64_t term, Ledger *ledger, uint64_t reach);

/* Steps of the workload. */
void step_get(Client *client);
void step_search(Client *client);
