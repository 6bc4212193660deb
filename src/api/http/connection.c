#include "api/http/connection.h"

#include "api/clock.h"
#include "api/http/incoming.h"
#include "api/http/transport.h"

#define INPUT_BYTES (32 * KIB)
#define REPLY_KEPT_BYTES (256 * KIB)

typedef enum {
    PHASE_READ,
    PHASE_WRITE,
    /* The last reply is out. Closing with bytes unread would reset the connection, and a client that
     * is still sending would never see that reply. */
    PHASE_DISCARD,
    PHASE_CLOSE,
} Phase;

struct Connection {
    Transport transport;
    HttpLoad *load;
    HttpHandler *handler;
    Phase phase, after_write;
    bool has_served, just_replied;

    Buffer input;
    size_t input_taken;
    Incoming incoming;

    Buffer head;
    HttpResponse response;
    size_t sent, reply_charged;

    Millis began; /* the request, the reply or the discarding */
    size_t moved; /* bytes since then */
};

Connection *connection_new(int socket, HttpLoad *load, HttpHandler *handler, bool surplus) {
    Connection *connection = NEW(Connection);
    connection->transport = transport_open(socket);
    connection->load = load;
    connection->handler = handler;
    incoming_init(&connection->incoming, load);
    if (surplus)
        incoming_refuse(&connection->incoming, 429, "the limit of %u connections is reached",
                        load->limits.connections);
    return connection;
}

static void release_buffers(Connection *connection) {
    incoming_release(&connection->incoming);
    buffer_free(&connection->input);
    connection->input_taken = 0;
    buffer_free(&connection->head);
    buffer_free(&connection->response.body);
}

void connection_free(Connection *connection) {
    connection->load->replies_bytes -= connection->reply_charged;
    release_buffers(connection);
    transport_close(&connection->transport);
    free(connection);
}

static void start_clock(Connection *connection) {
    connection->began = clock_now();
    connection->moved = 0;
}

static Millis time_left(const Connection *connection) {
    const HttpLimits *limits = &connection->load->limits;
    Millis earned = (Millis)(connection->moved * 1000 / limits->minimum_rate);
    return MIN(limits->stall_ms, connection->began + limits->stall_ms + earned - clock_now());
}

static bool has_input(const Connection *connection) {
    return connection->input_taken < connection->input.length;
}

static void start_write(Connection *connection, Phase after) {
    connection->phase = PHASE_WRITE;
    connection->after_write = after;
    start_clock(connection);
}

static void check_load(Connection *connection) {
    HttpLoad *load = connection->load;
    if (load->draining)
        incoming_refuse(&connection->incoming, 503, "the node is shutting down");
    else if (load->replies_bytes > load->limits.replies_bytes)
        incoming_refuse(&connection->incoming, 429, "unread replies exceed the limit of %zu bytes",
                        load->limits.replies_bytes);
}

static void answer(Connection *connection) {
    Incoming *incoming = &connection->incoming;
    HttpResponse *response = &connection->response;
    HttpHandler *handler = connection->handler;
    check_load(connection);
    *response = (HttpResponse){.status = incoming->refusal ? incoming->refusal : 200, .body = response->body};
    if (incoming->refusal)
        handler->refuse(handler, incoming->reason, response);
    else
        handler->handle(handler, &incoming->request, response);

    bool keep_alive = incoming->keep_alive && !incoming->refusal && !connection->load->draining;
    http_put_head(&connection->head, response, keep_alive, incoming->http_1_0);
    if (incoming->request.method == METHOD_HEAD)
        response->body.length = 0;
    bool may_send_more = incoming->refusal || incoming->keep_alive || has_input(connection);
    start_write(connection, keep_alive ? PHASE_READ : may_send_more ? PHASE_DISCARD : PHASE_CLOSE);
    connection->has_served = connection->just_replied = true;
    incoming_reset(incoming);
}

static size_t feed(Connection *connection, Slice bytes) {
    bool had_started = connection->incoming.started;
    size_t taken = incoming_feed(&connection->incoming, bytes);
    if (!had_started && !connection->incoming.complete)
        start_clock(connection);
    connection->moved += taken;
    return taken;
}

static Transfer receive(Connection *connection, bool linger) {
    size_t room = 0, count = 0;
    uint8_t *body = incoming_body_room(&connection->incoming, &room);
    if (body) {
        Transfer transfer = transport_read(&connection->transport, body, room, linger, &count);
        feed(connection, slice_of(body, count));
        return transfer;
    }
    connection->input.length = connection->input_taken = 0;
    return transport_read(&connection->transport, buffer_reserve(&connection->input, INPUT_BYTES),
                          INPUT_BYTES, linger, &connection->input.length);
}

static Step step_read(Connection *connection, bool linger) {
    Incoming *incoming = &connection->incoming;
    if (incoming->complete || incoming->refusal) {
        answer(connection);
    } else if (has_input(connection)) {
        connection->input_taken +=
            feed(connection, slice_of(connection->input.data + connection->input_taken,
                                      connection->input.length - connection->input_taken));
    } else if (incoming->wants_continue) {
        incoming->wants_continue = false;
        buffer_append_text(&connection->head, "HTTP/1.1 100 Continue\r\n\r\n");
        start_write(connection, PHASE_READ);
    } else if (incoming->started && time_left(connection) <= 0) {
        connection_expire(connection);
    } else {
        /* Where workers are scarce, a busy client takes its turn like any other. */
        bool yields = connection->just_replied && !linger;
        connection->just_replied = false;
        Transfer transfer = yields ? TRANSFER_LATER : receive(connection, linger);
        if (transfer != TRANSFER_DONE)
            return transfer == TRANSFER_LATER ? STEP_WAIT_READ : STEP_CLOSE;
    }
    return STEP_AGAIN;
}

static Slice unsent(const Buffer *buffer, size_t sent) {
    return sent < buffer->length ? slice_of(buffer->data + sent, buffer->length - sent) : (Slice){0};
}

static void end_write(Connection *connection) {
    if (connection->reply_charged)
        connection->load->replies_bytes -= connection->reply_charged;
    if (connection->response.body.capacity > REPLY_KEPT_BYTES)
        buffer_free(&connection->response.body);
    connection->head.length = connection->response.body.length = 0;
    connection->sent = connection->reply_charged = 0;
    connection->phase = connection->after_write;
    if (connection->phase == PHASE_DISCARD) {
        transport_finish(&connection->transport);
        start_clock(connection);
    }
}

static Step step_write(Connection *connection) {
    const Buffer *head = &connection->head, *body = &connection->response.body;
    size_t count = 0, body_sent = connection->sent - MIN(connection->sent, head->length);
    Transfer transfer = transport_write(&connection->transport, unsent(head, connection->sent),
                                        unsent(body, body_sent), &count);
    connection->sent += count;
    connection->moved += count;
    if (connection->sent == head->length + body->length) {
        end_write(connection);
        return STEP_AGAIN;
    }
    if (transfer == TRANSFER_CLOSED || time_left(connection) <= 0)
        return STEP_CLOSE;
    if (!connection->reply_charged) {
        connection->reply_charged = body->length;
        connection->load->replies_bytes += body->length;
    }
    return transfer == TRANSFER_LATER ? STEP_WAIT_WRITE : STEP_AGAIN;
}

static Step step_discard(Connection *connection, bool linger) {
    size_t count = 0;
    connection->input.length = connection->input_taken = 0;
    Transfer transfer = transport_read(
        &connection->transport, buffer_reserve(&connection->input, INPUT_BYTES), INPUT_BYTES, linger, &count);
    if (transfer == TRANSFER_CLOSED || time_left(connection) <= 0)
        return STEP_CLOSE;
    return transfer == TRANSFER_LATER || connection->load->draining ? STEP_WAIT_READ : STEP_AGAIN;
}

Step connection_step(Connection *connection, bool linger) {
    switch (connection->phase) {
    case PHASE_READ:
        return step_read(connection, linger);
    case PHASE_WRITE:
        return step_write(connection);
    case PHASE_DISCARD:
        return step_discard(connection, linger);
    default:
        return STEP_CLOSE;
    }
}

static bool is_idle(const Connection *connection) {
    return connection->phase == PHASE_READ && !connection->incoming.started;
}

Millis connection_rest(Connection *connection) {
    if (connection->incoming.refusal)
        return 0;
    if (is_idle(connection) || connection->phase == PHASE_DISCARD)
        release_buffers(connection);
    return is_idle(connection) ? connection->load->limits.idle_ms : MAX(time_left(connection), 0);
}

void connection_expire(Connection *connection) {
    const HttpLimits *limits = &connection->load->limits;
    /* A pooled connection is closed without a word, which its client would take for the next reply. */
    if (connection->phase != PHASE_READ || (is_idle(connection) && connection->has_served))
        connection->phase = PHASE_CLOSE;
    else if (is_idle(connection))
        incoming_refuse(&connection->incoming, 408, "no request came within %lld ms",
                        (long long)limits->idle_ms);
    else
        incoming_refuse(&connection->incoming, 408,
                        "the request stalled for %lld ms, or came slower than %zu bytes a second",
                        (long long)limits->stall_ms, limits->minimum_rate);
}
