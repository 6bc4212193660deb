/* The receiving end of forwarding: gives other nodes' requests to the local node, and sends back their
 * outcomes. It never forwards them further. Called on the loop. */
#pragma once

#include "common/runtime.h"
#include "node/intake.h"

/* Of forwarded requests that await their outcome, over all links. */
#define FORWARD_HELD_MAX (256 * MIB)

typedef struct ForwardServer ForwardServer;

/* A request that would take it over `held_max` bytes gets ERROR_BUSY. */
ForwardServer *forward_server_new(Runtime *runtime, Network *network, const Intake *intake, size_t held_max);
/* Closes its links. The node must have finished every request, and the runtime every job. */
void forward_server_free(ForwardServer *server);

/* Takes an accepted link, before its first frame is delivered. */
void forward_server_accept(ForwardServer *server, Link *link);
/* Follows each step of the node. */
void forward_server_step(ForwardServer *server);
