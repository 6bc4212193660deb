#include "node/dispatcher.h"

#include <errno.h>
#include <poll.h>
#include <semaphore.h>

#include "node/clock.h"
#include "node/forward_client.h"

enum {
    RETRY_PAUSE_MAX_MS = 16,
    STOP_GRACE_MS = 2000,
    SWEEP_MS = 1000,
};

struct Dispatcher {
    Backend backend;
    DispatcherConfig config;
    Forwarder forwarder;
    Millis next_sweep;
    atomic_bool is_forwarding; /* a hint, from the latest write: parsing here would be wasted */
};

/* One caller's wait for the local node. */
typedef struct {
    const Intake *intake;
    Sequence sequence;
    atomic_size_t unfinished;
    sem_t finished;
} Visit;

typedef struct {
    Task task;
    Request *request;
} Submission;

static void count_finished(Visit *visit) {
    if (atomic_fetch_sub(&visit->unfinished, 1) == 1)
        sem_post(&visit->finished);
}

static void on_request_done(Request *request) {
    Visit *visit = request->context;
    sequence_note(&visit->sequence, request);
    count_finished(visit);
}

static void submit_on_loop(Task *task) {
    Request *request = ((Submission *)task)->request;
    Visit *visit = request->context;
    if (request->kind == REQUEST_STATUS || request->kind == REQUEST_PROMOTE)
        visit->intake->submit(visit->intake->node, request);
    else
        sequence_submit(&visit->sequence, visit->intake, request);
}

/* Each is submitted as soon as it is parsed, so the node works on one while this parses the next. */
static void run_locally(Dispatcher *dispatcher, Request *const *requests, size_t count) {
    Visit visit = {&dispatcher->config.intake, .unfinished = count};
    sem_init(&visit.finished, 0, 0);
    AUTO_FREE Submission *submissions = xcalloc(count, sizeof *submissions);
    for (size_t i = 0; i < count; i++) {
        Request *request = requests[i];
        if (!atomic_load_explicit(&dispatcher->is_forwarding, memory_order_relaxed))
            intake_prepare(visit.intake, request);
        request->cluster_id = 0;
        request->done = on_request_done;
        request->context = &visit;
        submissions[i] = (Submission){{submit_on_loop}, request};
        if (!loop_post(dispatcher->config.loop, &submissions[i].task)) {
            request->error = error_new(ERROR_UNAVAILABLE, "this node is stopping");
            count_finished(&visit);
        }
    }
    while (sem_wait(&visit.finished) < 0)
        ASSERT(errno == EINTR);
    sem_destroy(&visit.finished);
    for (size_t i = 0; i < count; i++)
        requests[i]->context = NULL;
    if (requests[0]->kind == REQUEST_WRITE)
        atomic_store_explicit(&dispatcher->is_forwarding, visit.sequence.refused, memory_order_relaxed);
}

static bool is_still_primary(void *context, const Destination *destination) {
    AUTO(Request) *probe = request_new(REQUEST_CLUSTER_STATUS, NULL);
    run_locally(context, &probe, 1);
    return request_was_refused(probe) && strcmp(probe->primary, destination->address) == 0;
}

/* Drops those that have their outcome, and returns how many are left. */
static size_t keep_refused(Request **requests, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (request_was_refused(requests[i]))
            requests[kept++] = requests[i];
    return kept;
}

static void reset_all(Request *const *requests, size_t count) {
    for (size_t i = 0; i < count; i++)
        request_reset(requests[i]);
}

/* Tries the local node, then the primary that it names. Returns how many are still to be done. */
static size_t try_once(Dispatcher *dispatcher, Request **requests, size_t count) {
    run_locally(dispatcher, requests, count);
    count = keep_refused(requests, count);
    if (!count || !requests[0]->primary[0] || !requests[0]->cluster_id)
        return count;
    Destination destination = {.cluster_id = requests[0]->cluster_id};
    memcpy(destination.address, requests[0]->primary, ADDRESS_MAX);
    reset_all(requests, count);
    forward_requests(&dispatcher->forwarder, &destination, requests, count);
    return keep_refused(requests, count);
}

static void give_up(Request *const *requests, size_t count) {
    for (size_t i = 0; i < count; i++) {
        requests[i]->error->kind = ERROR_UNAVAILABLE;
        requests[i]->error = error_wrap(requests[i]->error, "no primary is available");
    }
}

static void run(Backend *backend, Request *const *requests, size_t count) {
    Dispatcher *dispatcher = (Dispatcher *)backend;
    if (!count)
        return;
    AUTO_FREE Request **pending = memcpy(xcalloc(count, sizeof *pending), requests, count * sizeof *pending);
    Millis deadline = 0;
    for (int pause = 1;; pause = MIN(2 * pause, RETRY_PAUSE_MAX_MS)) {
        size_t left = try_once(dispatcher, pending, count);
        if (!left)
            return;
        /* The wait counts from a failure, not from the start: a primary may have held them for long. */
        if (!deadline || left < count)
            deadline = clock_now() + dispatcher->config.failover_wait;
        count = left;
        if (clock_now() >= deadline || atomic_load(&dispatcher->forwarder.deadline)) {
            give_up(pending, count);
            return;
        }
        reset_all(pending, count);
        poll(NULL, 0, pause);
    }
}

Dispatcher *dispatcher_new(const DispatcherConfig *config) {
    Dispatcher *dispatcher = NEW(Dispatcher);
    dispatcher->backend = (Backend){.views = config->intake.views, .node_id = config->node_id, .run = run};
    dispatcher->config = *config;
    dispatcher->forwarder.pool = forward_pool_new(config->compress);
    dispatcher->forwarder.is_still_primary = is_still_primary;
    dispatcher->forwarder.context = dispatcher;
    dispatcher->forwarder.doubt_time = config->doubt_time;
    return dispatcher;
}

void dispatcher_free(Dispatcher *dispatcher) {
    if (!dispatcher)
        return;
    forward_pool_free(dispatcher->forwarder.pool);
    free(dispatcher);
}

Backend *dispatcher_backend(Dispatcher *dispatcher) {
    return &dispatcher->backend;
}

void dispatcher_step(Dispatcher *dispatcher) {
    Millis now = clock_now();
    if (now < dispatcher->next_sweep)
        return;
    dispatcher->next_sweep = now + SWEEP_MS;
    forward_pool_sweep(dispatcher->forwarder.pool);
}

void dispatcher_stop(Dispatcher *dispatcher) {
    atomic_store(&dispatcher->forwarder.deadline, clock_now() + STOP_GRACE_MS);
}
