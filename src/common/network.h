/* The one seam to other nodes, real or simulated: connections that carry whole, checked frames. Called
 * on the loop, where the events come too, never from inside one of these calls. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

enum {
    ADDRESS_MAX = 272
}; /* HOST:PORT, with its NUL */
/* A frame's message and payload together. An accepted link takes only small frames until its owner has
 * seen the handshake and raised `frame_max`. */
#define FRAME_MAX (256 * MIB)
#define FRAME_MAX_AT_FIRST (64 * KIB)

typedef struct {
    uint8_t type;
    Slice message; /* protobuf */
    Slice payload; /* file bytes or log records */
} Frame;

typedef struct Link Link;

typedef struct {
    /* The frame is borrowed. The handler may send on, close or rebind any link, this one too. */
    void (*frame)(void *owner, Link *link, const Frame *frame);
    /* It could not connect, the peer closed it, or a frame was damaged or too large. The link is gone
     * when this returns, and must not be closed. */
    void (*closed)(void *owner, Link *link, const Error *why);
} LinkEvents;

/* The network makes it; its owner may change the first three fields at any time. */
struct Link {
    const LinkEvents *events;
    void *owner;
    size_t frame_max;
    char peer[ADDRESS_MAX];
    uint64_t received; /* bytes so far, of unfinished frames too: a sign of life */
};

typedef struct Network Network;
struct Network {
    /* Never fails here, and never blocks, for a name's look-up either. Frames may be sent at once. */
    Link *(*connect)(Network *network, const char *address, const LinkEvents *events, void *owner);
    /* Copies the frame. It leaves at `flush`, or else before the loop next sleeps. */
    void (*send)(Network *network, Link *link, const Frame *frame);
    void (*flush)(Network *network, Link *link);
    /* Bytes that were sent and that the kernel has not taken yet. The sender bounds this. */
    size_t (*backlog)(Network *network, Link *link);
    /* No event comes after this. Of the backlog, what the kernel takes at once is still delivered. */
    void (*close)(Network *network, Link *link);
};
