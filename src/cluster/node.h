/* One node: its store, its present role, and the changes of role. This is all that the wiring and the
 * simulator drive. Called on the loop, except where said. */
#pragma once

#include "common/network.h"
#include "common/runtime.h"
#include "primary/request.h"
#include "store/config.h"
#include "store/view_table.h"

enum {
    NODE_TICK_MS = 50
};

typedef struct Node Node;

/* Opens or founds the folder. Searches can be served once this returns. */
MUST_USE Error *node_open(Runtime *runtime, Network *network, const Config *config, Node **node);
/* Both from any thread. The id never changes. */
ViewTable *node_views(Node *node);
uint64_t node_id(const Node *node);

/* A peer has connected; the node sets the link's events. */
void node_accept(Node *node, Link *link);
/* The request's `done` may be called before this returns. */
void node_submit(Node *node, Request *request);

/* The calls above, link events and the ends of jobs only note what happened. This acts on it, and must
 * follow each round of them, before the loop sleeps; also at least every NODE_TICK_MS, and when a
 * link's backlog has shrunk. Jobs and frames that it starts are the next round's. */
void node_step(Node *node);

/* Begins an orderly stop: new requests fail, and the node commits. Keep the loop going until it has
 * stopped, which takes a few seconds at most; by then every request is finished and every link closed. */
void node_stop(Node *node);
bool node_has_stopped(const Node *node);
/* Stops at once, without a commit, as a crash would: for the simulator. */
void node_halt(Node *node);
/* After the node has stopped, every job has ended, and no other thread holds a view. */
void node_free(Node *node);
