#include "node/forward_client.h"

#include "node/clock.h"
#include "node/forward_codec.h"
#include "node/intake.h"

/* No more is sent while this much awaits its outcome. */
#define WINDOW_BYTES (8 * MIB)

enum {
    POLL_MS = 100,
    /* A running receiver gives a sign of life several times as often. One that hands over its role goes on
     * doing so, and is waited for, whoever the local node names meanwhile. */
    SILENT_MS = 750,
    /* Ends the wait on a connection that died unseen while the primary is well. */
    SILENT_MAX_MS = 60000,
};

typedef struct {
    Request *request;
    uint64_t end; /* of its frame in the channel's stream */
    size_t size;
} Flight;

typedef struct {
    Forwarder *forwarder;
    Channel *channel;
    Request *const *next, *const *end; /* not yet in the outbox */
    VEC(Flight) flights;
    size_t bytes_in_flight;
    bool was_refused;
    uint64_t traffic;
    Millis last_sign, doubted_since;
} Exchange;

static bool may_send(const Exchange *exchange) {
    return exchange->next < exchange->end && !exchange->was_refused &&
           exchange->flights.count < FORWARD_WINDOW && exchange->bytes_in_flight < WINDOW_BYTES;
}

static void fill_window(Exchange *exchange) {
    Channel *channel = exchange->channel;
    AUTO_BUFFER storage = {0};
    while (may_send(exchange)) {
        Request *request = *exchange->next++;
        Frame frame;
        request->error = forward_encode_request(request, &storage, &frame);
        if (request->error)
            continue;
        outbox_add(&channel->outbox, &frame);
        uint64_t end = channel->written + outbox_backlog(&channel->outbox);
        VEC_PUSH(exchange->flights, (Flight){request, end, storage.length});
        exchange->bytes_in_flight += storage.length;
    }
}

static Error *take_outcomes(Exchange *exchange) {
    while (exchange->flights.count) {
        Frame frame;
        bool found;
        TRY(frame_decoder_next(&exchange->channel->decoder, FRAME_MAX, &frame, &found));
        if (!found)
            break;
        if (frame.type == FORWARD_WORKING)
            continue;
        Flight flight = exchange->flights.items[0];
        TRY(forward_decode_outcome(&frame, flight.request));
        exchange->was_refused |= request_was_refused(flight.request);
        exchange->bytes_in_flight -= flight.size;
        VEC_REMOVE(exchange->flights, 0, 1);
    }
    return NULL;
}

static Error *check_patience(Exchange *exchange) {
    Forwarder *forwarder = exchange->forwarder;
    Channel *channel = exchange->channel;
    Millis now = clock_now(), deadline = atomic_load(&forwarder->deadline);
    if (deadline && now >= deadline)
        return error_new(ERROR_IO, "this node is stopping");
    if (exchange->traffic != channel->written + channel->received) {
        exchange->traffic = channel->written + channel->received;
        exchange->last_sign = now;
    }
    Millis silence = now - exchange->last_sign;
    if (silence >= SILENT_MAX_MS)
        return error_new(ERROR_IO, "it has been silent for %d s", SILENT_MAX_MS / 1000);
    if (silence < SILENT_MS || forwarder->is_still_primary(forwarder->context, &channel->destination))
        exchange->doubted_since = 0;
    else if (!exchange->doubted_since)
        exchange->doubted_since = now;
    else if (now - exchange->doubted_since >= forwarder->doubt_time)
        return error_new(ERROR_IO, "it is silent, and this node no longer takes it for the primary");
    return NULL;
}

static Error *run_exchange(Exchange *exchange) {
    for (fill_window(exchange); exchange->flights.count; fill_window(exchange)) {
        TRY(channel_pump(exchange->channel, POLL_MS));
        TRY(take_outcomes(exchange));
        if (exchange->flights.count)
            TRY(check_patience(exchange));
    }
    return NULL;
}

/* Settles the requests that have no outcome. */
static void settle(Exchange *exchange, const char *cause) {
    /* A change that is in doubt may yet arrive, and must not undo a later one that was acknowledged. */
    ErrorKind undone = ERROR_NOT_PRIMARY;
    VEC_EACH (flight, exchange->flights) {
        Request *request = flight->request;
        /* The receiver acts on whole frames only. */
        if (flight->end > exchange->channel->written || forward_is_read(request)) {
            request->error = error_new(undone, "%s", cause);
            continue;
        }
        request->error =
            error_new(ERROR_OUTCOME_UNKNOWN,
                      "the outcome is unknown: the request may or may not take effect: %s", cause);
        undone = ERROR_UNAVAILABLE;
    }
    for (; exchange->next < exchange->end; exchange->next++)
        (*exchange->next)->error = error_new(undone, "%s", cause);
}

void forward_requests(Forwarder *forwarder, const Destination *destination, Request *const *requests,
                      size_t count) {
    Exchange exchange = {forwarder, .next = requests, .end = requests + count, .last_sign = clock_now()};
    AUTO(Error) *error = forward_pool_take(forwarder->pool, destination, &exchange.channel);
    if (!error)
        error = run_exchange(&exchange);
    if (!error && exchange.was_refused)
        error = error_new(ERROR_NOT_PRIMARY, "it is not the primary");
    if (error) {
        error = error_wrap(error, "forwarding to %s", destination->address);
        settle(&exchange, error->message);
        cleanup_Channel(&exchange.channel);
    } else {
        forward_pool_give_back(forwarder->pool, exchange.channel);
    }
    VEC_FREE(exchange.flights);
}
