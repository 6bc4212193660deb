#include "api/http/listener.h"

#include <errno.h>
#include <event2/event.h>
#include <pthread.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unistd.h>

#include "api/clock.h"
#include "api/http/connection.h"
#include "api/http/pool.h"

enum {
    SURPLUS_MAX = 64, /* connections over the limit that are being told so; further ones wait unaccepted */
    ACCEPT_BATCH = 32,
    ACCEPT_PAUSE_MS = 50,
    LAST_REPLIES_MS = 2000,
    WARNING_GAP_MS = 10000,
};

/* It belongs to the event thread while its event is pending, and otherwise to the pool. */
typedef struct Client {
    PoolTask task;
    Listener *listener;
    Connection *connection;
    int socket;
    bool surplus;
    struct event *event;
    LIST_ENTRY(Client) link;
} Client;

struct Listener {
    HttpLoad load;
    HttpHandler *handler;
    Logger *logger;
    Pool *pool;
    int socket;

    struct event_base *base;
    struct event *acceptable, *resume, *drain, *stop;
    pthread_t thread;
    bool has_thread;
    Millis next_warning, stop_by; /* the event thread's */

    atomic_uint admitted, surplus;
    atomic_uint working; /* clients that the pool has */
    pthread_mutex_t lock;
    LIST_HEAD(, Client) clients;
};

static struct timeval timeval_of(Millis millis) {
    return (struct timeval){.tv_sec = millis / 1000, .tv_usec = millis % 1000 * 1000};
}

static void client_free(Client *client) {
    Listener *listener = client->listener;
    pthread_mutex_lock(&listener->lock);
    LIST_REMOVE(client, link);
    pthread_mutex_unlock(&listener->lock);
    (*(client->surplus ? &listener->surplus : &listener->admitted))--;
    event_free(client->event);
    connection_free(client->connection);
    free(client);
}

static void on_client_ready(UNUSED evutil_socket_t socket, short what, void *context) {
    Client *client = context;
    if (!(what & (EV_READ | EV_WRITE)))
        connection_expire(client->connection);
    client->listener->working++;
    pool_submit(client->listener->pool, &client->task);
}

/* The client is another thread's as soon as its event is added. */
static void client_wait(Client *client, short what) {
    struct timeval timeout = timeval_of(connection_rest(client->connection));
    event_del(client->event); /* waits for the callback that handed the client over to return */
    event_assign(client->event, client->listener->base, client->socket, what, on_client_ready, client);
    if (event_add(client->event, &timeout))
        client_free(client);
}

static void client_serve(PoolTask *task) {
    Client *client = (Client *)task;
    Listener *listener = client->listener;
    Step step = STEP_AGAIN;
    while (step == STEP_AGAIN)
        step = connection_step(client->connection, pool_has_slack(listener->pool));
    if (step == STEP_CLOSE)
        client_free(client);
    else
        client_wait(client, step == STEP_WAIT_READ ? EV_READ : EV_WRITE);
    listener->working--;
}

static void client_add(Listener *listener, int socket) {
    Client *client = NEW(Client);
    client->task.run = client_serve;
    client->listener = listener;
    client->socket = socket;
    client->surplus = listener->admitted >= listener->load.limits.connections;
    (*(client->surplus ? &listener->surplus : &listener->admitted))++;
    client->connection = connection_new(socket, &listener->load, listener->handler, client->surplus);
    client->event = event_new(listener->base, socket, 0, on_client_ready, client);
    ASSERT(client->event);
    pthread_mutex_lock(&listener->lock);
    LIST_INSERT_HEAD(&listener->clients, client, link);
    pthread_mutex_unlock(&listener->lock);
    client_wait(client, EV_READ);
}

static void pause_accepting(Listener *listener, const char *why) {
    if (clock_now() >= listener->next_warning) {
        log_line(listener->logger, LOG_WARN, "HTTP connections have to wait: %s", why);
        listener->next_warning = clock_now() + WARNING_GAP_MS;
    }
    struct timeval pause = timeval_of(ACCEPT_PAUSE_MS);
    event_del(listener->acceptable);
    event_add(listener->resume, &pause);
}

static void on_acceptable(UNUSED evutil_socket_t socket, UNUSED short what, void *context) {
    Listener *listener = context;
    for (int i = 0; i < ACCEPT_BATCH; i++) {
        if (listener->admitted >= listener->load.limits.connections && listener->surplus >= SURPLUS_MAX) {
            pause_accepting(listener, "their limit is reached");
            return;
        }
        int accepted = accept4(listener->socket, NULL, NULL, SOCK_CLOEXEC);
        if (accepted < 0) {
            if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
                pause_accepting(listener, "out of file descriptors or socket memory");
            return;
        }
        client_add(listener, accepted);
    }
}

static void on_resume(UNUSED evutil_socket_t socket, UNUSED short what, void *context) {
    event_add(((Listener *)context)->acceptable, NULL);
}

static void on_drain(UNUSED evutil_socket_t socket, UNUSED short what, void *context) {
    Listener *listener = context;
    event_del(listener->acceptable);
    event_del(listener->resume);
    close(listener->socket);
    listener->socket = -1;
}

/* Looks again and again until no handler runs and the replies are out, or have had their time. */
static void on_stop(UNUSED evutil_socket_t socket, UNUSED short what, void *context) {
    Listener *listener = context;
    if (!listener->stop_by)
        listener->stop_by = clock_now() + LAST_REPLIES_MS;
    struct timeval again = timeval_of(2);
    if ((listener->working || listener->load.replies_bytes) && clock_now() < listener->stop_by)
        event_add(listener->stop, &again);
    else
        event_base_loopbreak(listener->base);
}

static void *run_events(void *context) {
    pthread_setname_np(pthread_self(), "http-events");
    event_base_loop(((Listener *)context)->base, EVLOOP_NO_EXIT_ON_EMPTY);
    return NULL;
}

static Error *start_threads(Listener *listener) {
    struct event_base *base = listener->base = event_base_new();
    if (!base || evutil_make_socket_nonblocking(listener->socket))
        return error_from_errno(errno, "cannot start the HTTP event loop");
    listener->acceptable = event_new(base, listener->socket, EV_READ | EV_PERSIST, on_acceptable, listener);
    listener->resume = evtimer_new(base, on_resume, listener);
    listener->drain = evtimer_new(base, on_drain, listener);
    listener->stop = evtimer_new(base, on_stop, listener);
    ASSERT(listener->acceptable && listener->resume && listener->drain && listener->stop);
    if (event_add(listener->acceptable, NULL))
        return error_from_errno(errno, "cannot watch the HTTP port");
    TRY(pool_start(listener->load.limits.workers, &listener->pool));
    int result = pthread_create(&listener->thread, NULL, run_events, listener);
    listener->has_thread = result == 0;
    return result ? error_from_errno(result, "cannot start the HTTP event thread") : NULL;
}

Error *listener_start(int socket, HttpLimits limits, HttpHandler *handler, Logger *logger,
                      Listener **started) {
    Listener *listener = NEW(Listener);
    listener->load.limits = limits;
    listener->handler = handler;
    listener->logger = logger;
    listener->socket = socket;
    pthread_mutex_init(&listener->lock, NULL);
    Error *error = start_threads(listener);
    if (error)
        listener_free(listener);
    else
        *started = listener;
    return error;
}

void listener_drain(Listener *listener) {
    if (!atomic_exchange(&listener->load.draining, true))
        event_active(listener->drain, EV_TIMEOUT, 0);
}

void listener_free(Listener *listener) {
    if (listener->has_thread) {
        listener_drain(listener);
        event_active(listener->stop, EV_TIMEOUT, 0);
        pthread_join(listener->thread, NULL);
    }
    if (listener->pool)
        pool_free(listener->pool);
    for (Client *client = LIST_FIRST(&listener->clients), *next; client; client = next) {
        next = LIST_NEXT(client, link);
        client_free(client);
    }
    struct event *events[] = {listener->acceptable, listener->resume, listener->drain, listener->stop};
    for (size_t i = 0; i < COUNT_OF(events); i++)
        if (events[i])
            event_free(events[i]);
    if (listener->base)
        event_base_free(listener->base);
    if (listener->socket >= 0)
        close(listener->socket);
    pthread_mutex_destroy(&listener->lock);
    free(listener);
}
