#include "api/server.h"

#include <sys/resource.h>

#include "api/errors.h"
#include "api/http/listener.h"
#include "api/router.h"

enum {
    SEARCHES_PER_CORE = 4
};

struct ApiServer {
    HttpHandler handler;
    Api api;
    Listener *listener;
};

static void handle(HttpHandler *handler, const HttpRequest *request, HttpResponse *response) {
    router_handle(&((ApiServer *)handler)->api, request, response);
}

static void refuse(UNUSED HttpHandler *handler, const char *reason, HttpResponse *response) {
    error_respond_refusal(response, reason);
}

/* Clients never get the descriptors that the log, the segments and the other nodes need. */
static HttpLimits choose_limits(void) {
    HttpLimits limits = HTTP_LIMITS_DEFAULT;
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        limits.connections = (unsigned)MIN(limits.connections, files.rlim_cur / 2);
    return limits;
}

Error *api_server_start(int listener, Backend *backend, Logger *logger, unsigned cores, ApiServer **started) {
    HttpLimits limits = choose_limits();
    ApiServer *server = NEW(ApiServer);
    server->handler = (HttpHandler){handle, refuse};
    server->api.backend = backend;
    server->api.waiting_max = limits.workers / 4 * 3;
    sem_init(&server->api.search_slots, 0, MAX(cores, 1) * SEARCHES_PER_CORE);
    Error *error = listener_start(listener, limits, &server->handler, logger, &server->listener);
    if (error)
        api_server_free(server);
    else
        *started = server;
    return error;
}

void api_server_leave(ApiServer *server) {
    server->api.leaving = true;
}

void api_server_drain(ApiServer *server) {
    server->api.draining = true;
    listener_drain(server->listener);
}

void api_server_free(ApiServer *server) {
    if (!server)
        return;
    server->api.draining = true;
    if (server->listener)
        listener_free(server->listener);
    sem_destroy(&server->api.search_slots);
    free(server);
}
