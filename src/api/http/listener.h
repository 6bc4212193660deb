/* Accepts connections and passes them between one event thread, where they wait for their clients, and
 * the workers, which serve them. */
#pragma once

#include "api/http/limits.h"
#include "api/http/message.h"

typedef struct Listener Listener;

/* Takes over a bound and listening socket, also if it fails. libevent's locking must be on. */
MUST_USE Error *listener_start(int socket, HttpLimits limits, HttpHandler *handler, Logger *logger,
                               Listener **listener);
/* Stops listening, and answers further requests with 503. Returns at once. Any thread. */
void listener_drain(Listener *listener);
/* Waits for the handlers that run, and briefly for clients to take their replies. */
void listener_free(Listener *listener);
