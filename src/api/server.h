/* The HTTP server and its threads. */
#pragma once

#include "api/backend.h"
#include "common/log.h"

typedef struct ApiServer ApiServer;

/* Takes over `listener`, a bound and listening socket. libevent's locking is on, and SIGPIPE ignored. */
MUST_USE Error *api_server_start(int listener, Backend *backend, Logger *logger, unsigned cores,
                                 ApiServer **server);
/* Fails the readiness route from now on, and goes on serving. */
void api_server_leave(ApiServer *server);
/* Takes no more connections or requests. Returns at once. */
void api_server_drain(ApiServer *server);
/* Waits for the requests under way, so the backend must be answering or failing them. */
void api_server_free(ApiServer *server);
