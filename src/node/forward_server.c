#include "node/forward_server.h"

#include "node/forward_codec.h"

/* A smaller write is parsed sooner than a job could be handed over. */
#define PREPARE_IN_JOB_MIN (16 * KIB)
/* Outcomes wait while a link has this much to send, and the window then holds back a peer that does not
 * read. */
#define BACKLOG_MAX MIB

enum {
    WORKING_INTERVAL_MS = 250
};

typedef enum {
    STAGE_PREPARING,
    STAGE_READY,
    STAGE_SUBMITTED,
    STAGE_DONE,
} Stage;

typedef struct Session Session;

typedef struct {
    Session *session;
    Request *request;
    Stage stage;
    size_t size;
} Guest;

/* One link. It outlasts the link until the node has finished what it was given. */
struct Session {
    ForwardServer *server;
    Link *link;
    uint64_t cluster_id; /* 0 until the handshake */
    Sequence sequence;
    VEC(Guest *) guests; /* in the order of arrival */
    Millis last_sign;    /* of life, that the peer was given */
};

struct ForwardServer {
    Runtime *runtime;
    Network *network;
    Intake intake;
    VEC(Session *) sessions;
    size_t held, held_max;
};

static void on_request_done(Request *request) {
    Guest *guest = request->context;
    sequence_note(&guest->session->sequence, request);
    guest->stage = STAGE_DONE;
}

static void submit_ready(Session *session) {
    VEC_EACH (at, session->guests) {
        Guest *guest = *at;
        if (guest->stage == STAGE_PREPARING)
            return;
        if (guest->stage != STAGE_READY)
            continue;
        guest->stage = session->link ? STAGE_SUBMITTED : STAGE_DONE;
        if (session->link)
            sequence_submit(&session->sequence, &session->server->intake, guest->request);
    }
}

static void prepare_guest(void *context) {
    Guest *guest = context;
    intake_prepare(&guest->session->server->intake, guest->request);
}

static void on_prepared(void *context) {
    Guest *guest = context;
    guest->stage = STAGE_READY;
    submit_ready(guest->session);
}

/* Keeps the request's place in the order of answers, and nothing of its content. */
static void turn_away(Guest *guest) {
    RequestKind kind = guest->request->kind;
    request_free(guest->request);
    guest->request = request_new(kind, NULL);
    guest->request->error = error_new(ERROR_BUSY, "the primary holds its limit of %zu forwarded bytes",
                                      guest->session->server->held_max);
    guest->size = 0;
    guest->stage = STAGE_DONE;
}

static Error *receive_request(Session *session, const Frame *frame) {
    ForwardServer *server = session->server;
    if (session->guests.count == FORWARD_WINDOW)
        return error_new(ERROR_PROTOCOL, "more than %d requests are outstanding", FORWARD_WINDOW);
    Request *request;
    TRY(forward_decode_request(frame, &request));
    Guest *guest = NEW(Guest);
    *guest =
        (Guest){session, request, .size = request->batch->arena.size + request->items.count * sizeof(Item)};
    request->cluster_id = session->cluster_id;
    request->done = on_request_done;
    request->context = guest;
    if (!session->guests.count)
        session->last_sign = server->runtime->now(server->runtime);
    VEC_PUSH(session->guests, guest);

    if (server->held && server->held + guest->size > server->held_max) {
        turn_away(guest);
        return NULL;
    }
    server->held += guest->size;
    if (request->kind == REQUEST_WRITE && frame->payload.length >= PREPARE_IN_JOB_MIN) {
        server->runtime->submit(server->runtime, LANE_INDEX, prepare_guest, on_prepared, guest);
    } else {
        prepare_guest(guest);
        on_prepared(guest);
    }
    return NULL;
}

static Error *receive_hello(Session *session, const Frame *frame) {
    /* Also to a peer of another version, so that it can name the cause. */
    AUTO_BUFFER storage = {0};
    Frame welcome = forward_encode_welcome(&storage);
    session->server->network->send(session->server->network, session->link, &welcome);
    TRY(forward_decode_hello(frame, &session->cluster_id));
    session->link->frame_max = FRAME_MAX;
    return NULL;
}

static void warn(const Session *session, const Error *error) {
    LOG(session->server->runtime, LOG_WARN, "forwarding from %s: %s", session->link->peer, error->message);
}

static void on_frame(void *owner, Link *link UNUSED, const Frame *frame) {
    Session *session = owner;
    AUTO(Error) *error =
        session->cluster_id ? receive_request(session, frame) : receive_hello(session, frame);
    if (error) {
        warn(session, error);
        session->server->network->close(session->server->network, TAKE(session->link));
    }
}

static void on_closed(void *owner, Link *link UNUSED, const Error *why) {
    Session *session = owner;
    if (why->kind != ERROR_IO)
        warn(session, why);
    session->link = NULL;
}

void forward_server_accept(ForwardServer *server, Link *link) {
    static const LinkEvents events = {on_frame, on_closed};
    Session *session = NEW(Session);
    session->server = server;
    session->link = link;
    link->events = &events;
    link->owner = session;
    VEC_PUSH(server->sessions, session);
}

static void release_first(Session *session) {
    Guest *guest = session->guests.items[0];
    ASSERT(guest->stage == STAGE_DONE);
    VEC_REMOVE(session->guests, 0, 1);
    session->server->held -= guest->size;
    request_free(guest->request);
    free(guest);
}

static void answer(Session *session, Millis now) {
    Network *network = session->server->network;
    Link *link = session->link;
    AUTO_BUFFER storage = {0};
    while (session->guests.count && session->guests.items[0]->stage == STAGE_DONE) {
        if (link && network->backlog(network, link) > BACKLOG_MAX)
            return;
        if (link) {
            Frame outcome = forward_encode_outcome(session->guests.items[0]->request, &storage);
            network->send(network, link, &outcome);
        }
        release_first(session);
    }
    if (link && session->guests.count && now - session->last_sign >= WORKING_INTERVAL_MS) {
        network->send(network, link, &(Frame){.type = FORWARD_WORKING});
        session->last_sign = now;
    }
}

static void session_free(Session *session) {
    while (session->guests.count)
        release_first(session);
    if (session->link)
        session->server->network->close(session->server->network, session->link);
    VEC_FREE(session->guests);
    free(session);
}

void forward_server_step(ForwardServer *server) {
    Millis now = server->sessions.count ? server->runtime->now(server->runtime) : 0;
    for (size_t at = server->sessions.count; at-- > 0;) {
        Session *session = server->sessions.items[at];
        answer(session, now);
        if (!session->link && !session->guests.count) {
            session_free(session);
            VEC_REMOVE(server->sessions, at, 1);
        }
    }
}

ForwardServer *forward_server_new(Runtime *runtime, Network *network, const Intake *intake, size_t held_max) {
    ForwardServer *server = NEW(ForwardServer);
    *server = (ForwardServer){runtime, network, *intake, .held_max = held_max};
    return server;
}

void forward_server_free(ForwardServer *server) {
    if (!server)
        return;
    VEC_EACH (session, server->sessions)
        session_free(*session);
    VEC_FREE(server->sessions);
    free(server);
}
