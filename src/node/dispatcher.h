/* The Backend of the HTTP API: runs a caller's requests on the local node, or else on the primary. */
#pragma once

#include "api/backend.h"
#include "node/intake.h"
#include "node/loop.h"
#include "node/outbox.h"

enum {
    FAILOVER_WAIT_MS = 3000,
    DOUBT_MS = 2000,
};

typedef struct {
    Loop *loop;
    Intake intake;
    uint64_t node_id;
    CompressMode compress;
    Millis failover_wait; /* how long requests are held while no primary takes them */
    Millis doubt_time;    /* see Forwarder */
} DispatcherConfig;

typedef struct Dispatcher Dispatcher;

Dispatcher *dispatcher_new(const DispatcherConfig *config);
/* After its last caller has returned. */
void dispatcher_free(Dispatcher *dispatcher);
Backend *dispatcher_backend(Dispatcher *dispatcher);
/* Upkeep, on the loop. */
void dispatcher_step(Dispatcher *dispatcher);
/* From now on, nobody waits for another node for more than a moment. */
void dispatcher_stop(Dispatcher *dispatcher);
