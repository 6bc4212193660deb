#include "node/dial.h"

#include <errno.h>
#include <unistd.h>

static const struct timeval connect_timeout = {.tv_sec = 3};

struct Dial {
    Loop *loop;
    DialDone *done;
    void *context;
    struct event *event;
    Lookup *lookup;
    Endpoints *endpoints;
    const Endpoints *current;
    int descriptor;
    Error *error; /* of the latest try */
};

static void stop_waiting(Dial *dial) {
    if (dial->event)
        event_free(TAKE(dial->event));
}

static void wait_for(Dial *dial, int descriptor, short what, event_callback_fn callback,
                     const struct timeval *timeout) {
    stop_waiting(dial);
    dial->event = event_new(loop_events(dial->loop), descriptor, what, callback, dial);
    ASSERT(dial->event);
    event_add(dial->event, timeout);
}

void dial_cancel(Dial *dial) {
    stop_waiting(dial);
    lookup_free(dial->lookup);
    if (dial->endpoints)
        freeaddrinfo(dial->endpoints);
    if (dial->descriptor >= 0)
        close(dial->descriptor);
    error_free(dial->error);
    free(dial);
}

static void finish(Dial *dial) {
    Dial ended = *dial;
    bool is_loopback = !dial->error && endpoint_is_loopback(dial->current->ai_addr);
    dial->descriptor = -1;
    dial->error = NULL;
    dial_cancel(dial);
    ended.done(ended.context, ended.descriptor, is_loopback, ended.error);
}

static void on_failed(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context) {
    finish(context);
}

static void try_endpoints(Dial *dial, const Endpoints *first);

static void on_connected(evutil_socket_t descriptor, short what, void *context) {
    Dial *dial = context;
    dial->error =
        what & EV_WRITE ? socket_connect_outcome(descriptor) : error_from_errno(ETIMEDOUT, "cannot connect");
    if (!dial->error) {
        finish(dial);
        return;
    }
    stop_waiting(dial);
    close(descriptor);
    dial->descriptor = -1;
    try_endpoints(dial, dial->current->ai_next);
}

static void try_endpoints(Dial *dial, const Endpoints *first) {
    for (dial->current = first; dial->current; dial->current = dial->current->ai_next) {
        error_free(dial->error);
        dial->error = socket_connect(dial->current, &dial->descriptor);
        if (!dial->error) {
            wait_for(dial, dial->descriptor, EV_WRITE, on_connected, &connect_timeout);
            return;
        }
    }
    ASSERT(dial->error);
    wait_for(dial, -1, 0, on_failed, &(struct timeval){0});
}

static void on_looked_up(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context) {
    Dial *dial = context;
    dial->error = lookup_result(dial->lookup, &dial->endpoints);
    try_endpoints(dial, dial->endpoints);
}

Dial *dial_start(Loop *loop, Resolver *resolver, const char *address, DialDone *done, void *context) {
    Dial *dial = NEW(Dial);
    *dial = (Dial){.loop = loop, .done = done, .context = context, .descriptor = -1};
    Address parsed;
    dial->error = address_parse(address, &parsed);
    if (!dial->error)
        dial->endpoints = address_numeric(&parsed);
    if (!dial->error && !dial->endpoints)
        dial->error = lookup_start(resolver, &parsed, &dial->lookup);
    if (dial->lookup)
        wait_for(dial, lookup_descriptor(dial->lookup), EV_READ, on_looked_up, NULL);
    else
        try_endpoints(dial, dial->endpoints);
    return dial;
}
