/* Gets and searches, and what they must show. */
#pragma once

#include "stress/client.h"

/* False if the node gave no answer. */
bool read_document(Client *client, const Node *node, Ledger *ledger, unsigned id);
/* Fills in a listing that names its node and life. The life becomes 0 if it has ended. False if the node gave
 * no answer. */
bool read_hits(Client *client, const char *index, Listing *listing);
/* Lists the index on a node. `floor` holds if the node is still in the given life afterwards. */
bool read_listing(Client *client, const Node *node, unsigned life, Ledger *ledger, Floor floor);
/* Each puts one query to some nodes, of which those on one checkpoint must answer alike. False unless all of
 * them were on one. */
bool all_answer_alike(Client *client, const char *index, const char *query);
bool two_answer_alike(Client *client, const Node *one, const Node *other, const char *index,
                      const char *query);
#define EVERY_DOCUMENT "{\"size\":200,\"version\":true,\"seq_no_primary_term\":true,\"_source\":false}"

/* Taken before a request that must leave its effect on every in-sync node. */
typedef struct {
    const Node *primary;
    unsigned lives[NODES_MAX];
} Witness;
Witness witness_begin(World *world);
/* For replies that name no term: the request goes to the primary, which must be in the same term before and
 * after. Returns 0 if it is not the primary, or has restarted. */
uint64_t witness_term(Client *client, const Witness *witness);
/* Once that request has succeeded in this term: whether each node has to show its effect now. */
void witness_in_sync(Client *client, const Witness *witness, uint64_t term, bool bound[NODES_MAX]);
/* Holds those nodes to a refresh. */
void witness_refresh(Client *client, const Witness *witness, uint64_t term, Ledger *ledger, uint64_t reach);

/* Steps of the workload. */
void step_get(Client *client);
void step_search(Client *client);
