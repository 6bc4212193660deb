/* The real Network: frames over TCP. Called on the loop. */
#pragma once

#include "node/loop.h"
#include "node/outbox.h"

enum {
    ACCEPTED_LINKS_MAX = 1024,
    FIRST_FRAME_MS = 5000,
};
#define UNFINISHED_FRAMES_MAX (2 * FRAME_MAX)
#define BACKLOGS_MAX (4 * FRAME_MAX)

typedef struct Transport Transport;

typedef struct {
    /* An accepted link's first frame has come. This sets the link's events, which then get that frame, or
     * closes it. */
    void (*adopt)(void *context, Link *link, uint8_t frame_type);
    void *context;
    size_t links_max;        /* at the limit, the oldest link without an owner gives way to a new one */
    size_t unfinished_max;   /* bytes of frames that are still arriving, over all accepted links */
    Millis first_frame_time; /* after which a link that has sent none is dropped */
} Acceptor;

Transport *transport_new(Loop *loop, CompressMode compress);
/* Drops the links that are left, with no events. */
void transport_free(Transport *transport);
Network *transport_network(Transport *transport);
/* Over all links; BACKLOGS_MAX at first. Beyond it, the link with the largest backlog fails. */
void transport_limit_backlogs(Transport *transport, size_t bytes);

/* Takes over `listener`, a non-blocking socket that listens. */
void transport_listen(Transport *transport, int listener, const Acceptor *acceptor);
/* Closes the listener, and the links that have no owner yet. */
void transport_stop_listening(Transport *transport);

/* Ends a round: writes what was sent. True if that, or a flush since the last call, shrank a backlog, in
 * which case the senders deserve another round at once. */
bool transport_flush(Transport *transport);
