/* Connections to the primary, for threads that may block. Any thread may use the pool; a channel belongs
 * to the thread that took it. */
#pragma once

#include "node/outbox.h"

typedef struct ForwardPool ForwardPool;

/* Where requests go: a replication address, and the cluster that must be found there. */
typedef struct {
    char address[ADDRESS_MAX];
    uint64_t cluster_id;
} Destination;

typedef struct {
    Destination destination;
    int descriptor;
    FrameCompressor compressor;
    Outbox outbox;
    FrameDecoder decoder;
    uint64_t written, received; /* bytes so far */
} Channel;

ForwardPool *forward_pool_new(CompressMode compress);
void forward_pool_free(ForwardPool *pool);

/* A channel that has shaken hands, and that the peer had not closed a moment ago. Blocks for 2 s at most. */
MUST_USE Error *forward_pool_take(ForwardPool *pool, const Destination *destination, Channel **channel);
/* Only with nothing outstanding on it. */
void forward_pool_give_back(ForwardPool *pool, Channel *channel);
/* Closes the idle channels that the peer has closed, which an idle node would otherwise keep. */
void forward_pool_sweep(ForwardPool *pool);
void channel_free(Channel *channel);
DEFINE_CLEANUP(Channel, channel_free)

/* Writes what the outbox holds and reads what has come into the decoder. If it can do neither, it waits for
 * up to `milliseconds`. */
MUST_USE Error *channel_pump(Channel *channel, int milliseconds);
