#include "node/transport.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "node/clock.h"
#include "node/dial.h"

/* What one link may read before the others have their turn. */
#define READ_TURN MIB
/* Buffers larger than the first go back as soon as they are empty; larger than the second, once the link
 * has been quiet for a sweep. */
#define KEEP_WHILE_BUSY (16 * MIB)
#define KEEP_WHILE_QUIET (64 * KIB)

enum {
    SWEEP_MS = 250,
    LINGER_MS = 2000,
    ACCEPT_TURN = 64,
};

typedef enum {
    LINK_DIALING,
    LINK_UNOWNED, /* accepted, and waiting for its first frame */
    LINK_OPEN,
    LINK_LINGERING, /* closed by its owner. A reset, which unread input causes, would lose the last frames */
    LINK_GONE,      /* freed at the end of the round, when no caller can be using it */
} LinkState;

typedef struct {
    Link link;
    Transport *transport;
    LinkState state;
    bool was_accepted, is_blocked, is_queued;
    Dial *dial;
    int descriptor;
    struct event *readable, *writable;
    FrameDecoder decoder;
    Outbox outbox;
    Error *write_error;
    size_t unfinished, backlog; /* its shares of the transport's */
    Millis deadline;            /* while unowned or lingering */
    uint64_t traffic, swept;    /* bytes both ways: so far, and at the last sweep */
} TcpLink;

struct Transport {
    Network network;
    Loop *loop;
    Resolver *resolver;
    CompressMode compress;
    FrameCompressor compressor;
    VEC(TcpLink *) links;  /* oldest first */
    VEC(TcpLink *) queued; /* those with something new to write */
    bool has_gone_links, has_written;
    struct event *sweep, *incoming;
    Acceptor acceptor;
    size_t accepted_count, unfinished, backlog, backlog_max;
};

static TcpLink *add_link(Transport *transport, LinkState state) {
    TcpLink *tcp = NEW(TcpLink);
    tcp->transport = transport;
    tcp->state = state;
    tcp->descriptor = -1;
    tcp->outbox = (Outbox){.mode = transport->compress, .compressor = &transport->compressor};
    VEC_PUSH(transport->links, tcp);
    return tcp;
}

static void charge_backlog(TcpLink *tcp) {
    tcp->transport->backlog -= tcp->backlog;
    tcp->backlog = outbox_backlog(&tcp->outbox);
    tcp->transport->backlog += tcp->backlog;
}

static void drop_backlog(TcpLink *tcp) {
    outbox_free(&tcp->outbox);
    charge_backlog(tcp);
    if (tcp->is_blocked)
        event_del(tcp->writable);
    tcp->is_blocked = false;
}

static void drop_link(TcpLink *tcp) {
    if (tcp->state == LINK_GONE)
        return;
    if (tcp->dial)
        dial_cancel(TAKE(tcp->dial));
    drop_backlog(tcp);
    if (tcp->descriptor >= 0) {
        event_free(tcp->readable);
        event_free(tcp->writable);
        close(tcp->descriptor);
    }
    tcp->state = LINK_GONE;
    tcp->transport->accepted_count -= tcp->was_accepted;
    tcp->transport->unfinished -= tcp->unfinished;
    tcp->transport->has_gone_links = true;
}

static void free_gone_links(Transport *transport) {
    size_t kept = 0;
    VEC_EACH (at, transport->links) {
        TcpLink *tcp = *at;
        if (tcp->state != LINK_GONE) {
            transport->links.items[kept++] = tcp;
            continue;
        }
        frame_decoder_free(&tcp->decoder);
        error_free(tcp->write_error);
        free(tcp);
    }
    transport->links.count = kept;
    transport->has_gone_links = false;
}

static bool is_owned(const TcpLink *tcp) {
    return tcp->state == LINK_DIALING || tcp->state == LINK_OPEN;
}

static void fail_link(TcpLink *tcp, Error *why) {
    bool tell = is_owned(tcp);
    drop_link(tcp);
    if (tell)
        tcp->link.events->closed(tcp->link.owner, &tcp->link, why);
    error_free(why);
}

/* The reading side reports it, after the frames in which the peer may have said why it left. */
static void stop_writing(TcpLink *tcp, Error *why) {
    tcp->write_error = why;
    drop_backlog(tcp);
    if (tcp->descriptor >= 0)
        shutdown(tcp->descriptor, SHUT_RDWR);
}

static void write_link(TcpLink *tcp) {
    size_t before = outbox_backlog(&tcp->outbox);
    if (tcp->state != LINK_OPEN || !before)
        return;
    Error *error = outbox_write(&tcp->outbox, tcp->descriptor);
    if (error)
        stop_writing(tcp, error);
    charge_backlog(tcp);
    size_t after = tcp->backlog;
    tcp->transport->has_written |= after < before;
    if (after && !tcp->is_blocked)
        event_add(tcp->writable, NULL);
    if (!after && tcp->is_blocked)
        event_del(tcp->writable);
    tcp->is_blocked = after > 0;
    outbox_trim(&tcp->outbox, KEEP_WHILE_BUSY);
}

static void on_writable(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context) {
    write_link(context);
}

static bool is_reading(const TcpLink *tcp) {
    return tcp->state == LINK_UNOWNED || tcp->state == LINK_OPEN;
}

static Error *deliver_frames(TcpLink *tcp) {
    while (is_reading(tcp)) {
        Frame frame;
        bool found;
        TRY(frame_decoder_next(&tcp->decoder, tcp->link.frame_max, &frame, &found));
        if (!found)
            break;
        if (tcp->state == LINK_UNOWNED) {
            const Acceptor *acceptor = &tcp->transport->acceptor;
            tcp->state = LINK_OPEN;
            acceptor->adopt(acceptor->context, &tcp->link, frame.type);
        }
        if (tcp->state == LINK_OPEN)
            tcp->link.events->frame(tcp->link.owner, &tcp->link, &frame);
    }
    return NULL;
}

static Error *charge_unfinished(TcpLink *tcp) {
    Transport *transport = tcp->transport;
    transport->unfinished -= tcp->unfinished;
    tcp->unfinished = frame_decoder_pending(&tcp->decoder);
    transport->unfinished += tcp->unfinished;
    if (transport->unfinished <= transport->acceptor.unfinished_max)
        return NULL;
    return error_new(ERROR_BUSY, "unfinished frames are over their limit of %zu bytes",
                     transport->acceptor.unfinished_max);
}

static Error *read_link(TcpLink *tcp) {
    for (size_t turn = READ_TURN; turn && tcp->state != LINK_GONE;) {
        size_t room;
        uint8_t *space = frame_decoder_space(&tcp->decoder, &room);
        room = MIN(room, turn);
        ssize_t length = recv(tcp->descriptor, space, room, 0);
        if (length < 0 && (errno == EAGAIN || errno == EINTR))
            break;
        if (length < 0)
            return error_from_errno(errno, "cannot receive");
        if (length == 0)
            return tcp->write_error ? error_copy(tcp->write_error)
                                    : error_new(ERROR_IO, "the peer closed the connection");
        turn -= (size_t)length;
        tcp->link.received += (size_t)length;
        tcp->traffic += (size_t)length;
        if (is_reading(tcp)) {
            frame_decoder_filled(&tcp->decoder, (size_t)length);
            TRY(deliver_frames(tcp));
        }
        if ((size_t)length < room)
            break;
    }
    frame_decoder_trim(&tcp->decoder, KEEP_WHILE_BUSY);
    return tcp->was_accepted && is_reading(tcp) ? charge_unfinished(tcp) : NULL;
}

static void on_readable(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context) {
    Error *error = read_link(context);
    if (error)
        fail_link(context, error);
}

static void attach_socket(TcpLink *tcp, int descriptor, bool is_loopback) {
    struct event_base *base = loop_events(tcp->transport->loop);
    tcp->descriptor = descriptor;
    tcp->outbox.is_remote = !is_loopback;
    tcp->readable = event_new(base, descriptor, EV_READ | EV_PERSIST, on_readable, tcp);
    tcp->writable = event_new(base, descriptor, EV_WRITE | EV_PERSIST, on_writable, tcp);
    ASSERT(tcp->readable && tcp->writable);
    event_add(tcp->readable, NULL);
}

static void on_dialed(void *context, int descriptor, bool is_loopback, Error *error) {
    TcpLink *tcp = context;
    tcp->dial = NULL;
    if (error) {
        fail_link(tcp, error);
        return;
    }
    tcp->state = LINK_OPEN;
    attach_socket(tcp, descriptor, is_loopback);
    if (tcp->write_error)
        fail_link(tcp, error_copy(tcp->write_error));
    else
        write_link(tcp);
}

static Link *network_connect(Network *network, const char *address, const LinkEvents *events, void *owner) {
    Transport *transport = (Transport *)network;
    TcpLink *tcp = add_link(transport, LINK_DIALING);
    tcp->link = (Link){.events = events, .owner = owner, .frame_max = FRAME_MAX};
    snprintf(tcp->link.peer, sizeof tcp->link.peer, "%s", address);
    tcp->dial = dial_start(transport->loop, transport->resolver, address, on_dialed, tcp);
    return &tcp->link;
}

static void shed_backlogs(Transport *transport) {
    while (transport->backlog > transport->backlog_max) {
        TcpLink *largest = transport->links.items[0];
        VEC_EACH (tcp, transport->links)
            largest = (*tcp)->backlog > largest->backlog ? *tcp : largest;
        stop_writing(
            largest,
            error_new(ERROR_BUSY,
                      "unsent frames are over their limit of %zu bytes, and this connection had the most",
                      transport->backlog_max));
    }
}

static void network_send(Network *network, Link *link, const Frame *frame) {
    TcpLink *tcp = (TcpLink *)link;
    if (!is_owned(tcp) || tcp->write_error)
        return;
    outbox_add(&tcp->outbox, frame);
    charge_backlog(tcp);
    shed_backlogs(tcp->transport);
    tcp->traffic += frame->message.length + frame->payload.length;
    if (!tcp->is_queued)
        VEC_PUSH(((Transport *)network)->queued, tcp);
    tcp->is_queued = true;
}

static void network_flush(Network *network UNUSED, Link *link) {
    TcpLink *tcp = (TcpLink *)link;
    if (!tcp->is_blocked)
        write_link(tcp);
}

static size_t network_backlog(Network *network UNUSED, Link *link) {
    return outbox_backlog(&((TcpLink *)link)->outbox);
}

static void network_close(Network *network UNUSED, Link *link) {
    TcpLink *tcp = (TcpLink *)link;
    ASSERT(is_owned(tcp));
    if (tcp->state == LINK_DIALING) {
        drop_link(tcp);
        return;
    }
    write_link(tcp);
    drop_backlog(tcp);
    shutdown(tcp->descriptor, SHUT_WR);
    tcp->state = LINK_LINGERING;
    tcp->deadline = clock_now() + LINGER_MS;
}

bool transport_flush(Transport *transport) {
    VEC_EACH (tcp, transport->queued) {
        (*tcp)->is_queued = false;
        network_flush(&transport->network, &(*tcp)->link);
    }
    transport->queued.count = 0;
    if (transport->has_gone_links)
        free_gone_links(transport);
    bool has_written = transport->has_written;
    transport->has_written = false;
    return has_written;
}

static bool make_room_for_link(Transport *transport) {
    VEC_EACH (tcp, transport->links) {
        if (transport->accepted_count < transport->acceptor.links_max)
            break;
        if ((*tcp)->was_accepted && !is_owned(*tcp))
            drop_link(*tcp);
    }
    return transport->accepted_count < transport->acceptor.links_max;
}

static void on_incoming(evutil_socket_t listener, short what UNUSED, void *context) {
    Transport *transport = context;
    for (int turn = 0; turn < ACCEPT_TURN; turn++) {
        struct sockaddr_storage storage = {0};
        struct sockaddr *peer = (struct sockaddr *)&storage;
        socklen_t size = sizeof storage;
        int descriptor = accept4(listener, peer, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (descriptor < 0) {
            /* The listener stays readable, so rest until the next sweep rather than spin. */
            if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
                event_del(transport->incoming);
            return;
        }
        if (!make_room_for_link(transport)) {
            close(descriptor);
            continue;
        }
        TcpLink *tcp = add_link(transport, LINK_UNOWNED);
        tcp->was_accepted = true;
        transport->accepted_count++;
        tcp->deadline = clock_now() + transport->acceptor.first_frame_time;
        tcp->link.frame_max = FRAME_MAX_AT_FIRST;
        endpoint_format(peer, size, tcp->link.peer);
        socket_tune(descriptor);
        attach_socket(tcp, descriptor, endpoint_is_loopback(peer));
    }
}

static void on_sweep(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context) {
    Transport *transport = context;
    Millis now = clock_now();
    VEC_EACH (at, transport->links) {
        TcpLink *tcp = *at;
        if (!is_owned(tcp) && now >= tcp->deadline)
            drop_link(tcp);
        if (tcp->traffic - tcp->swept < KEEP_WHILE_QUIET) {
            frame_decoder_trim(&tcp->decoder, KEEP_WHILE_QUIET);
            outbox_trim(&tcp->outbox, KEEP_WHILE_QUIET);
        }
        tcp->swept = tcp->traffic;
    }
    if (transport->incoming)
        event_add(transport->incoming, NULL);
}

void transport_listen(Transport *transport, int listener, const Acceptor *acceptor) {
    transport->acceptor = *acceptor;
    transport->incoming =
        event_new(loop_events(transport->loop), listener, EV_READ | EV_PERSIST, on_incoming, transport);
    ASSERT(transport->incoming);
    event_add(transport->incoming, NULL);
}

void transport_stop_listening(Transport *transport) {
    if (!transport->incoming)
        return;
    int listener = event_get_fd(transport->incoming);
    event_free(TAKE(transport->incoming));
    close(listener);
    VEC_EACH (tcp, transport->links)
        if ((*tcp)->state == LINK_UNOWNED)
            drop_link(*tcp);
}

Transport *transport_new(Loop *loop, CompressMode compress) {
    Transport *transport = NEW(Transport);
    transport->network = (Network){.connect = network_connect,
                                   .send = network_send,
                                   .flush = network_flush,
                                   .backlog = network_backlog,
                                   .close = network_close};
    transport->loop = loop;
    transport->resolver = resolver_new();
    transport->compress = compress;
    transport->backlog_max = BACKLOGS_MAX;
    transport->sweep = event_new(loop_events(loop), -1, EV_PERSIST, on_sweep, transport);
    ASSERT(transport->sweep);
    event_add(transport->sweep, &(struct timeval){.tv_usec = SWEEP_MS * 1000});
    return transport;
}

void transport_free(Transport *transport) {
    if (!transport)
        return;
    transport_stop_listening(transport);
    VEC_EACH (tcp, transport->links)
        drop_link(*tcp);
    free_gone_links(transport);
    VEC_FREE(transport->links);
    VEC_FREE(transport->queued);
    event_free(transport->sweep);
    frame_compressor_free(&transport->compressor);
    resolver_free(transport->resolver);
    free(transport);
}

void transport_limit_backlogs(Transport *transport, size_t bytes) {
    transport->backlog_max = bytes;
}

Network *transport_network(Transport *transport) {
    return &transport->network;
}
