/* The sending end of forwarding: one try at having the primary run some requests. It blocks its caller,
 * which may be any thread but the loop. */
#pragma once

#include "common/runtime.h"
#include "node/forward_pool.h"
#include "primary/request.h"

typedef struct {
    ForwardPool *pool;
    /* Asks the local node. Called only while the destination is silent. */
    bool (*is_still_primary)(void *context, const Destination *destination);
    void *context;
    Millis doubt_time;       /* how long to wait on a silent node that is no longer taken for the primary */
    _Atomic Millis deadline; /* of every wait, once the node is stopping; 0 until then */
} Forwarder;

/* Gives each request an outcome. ERROR_NOT_PRIMARY, with the cause as its message, marks those that are safe
 * to try again: they did nothing, and no later one has changed anything. */
void forward_requests(Forwarder *forwarder, const Destination *destination, Request *const *requests,
                      size_t count);
