/* A dispatcher and a forward server over real sockets, with scripted nodes behind them. The test's thread is
 * the loop of both, and a second thread is the client. */
#include <pthread.h>

#include "node/dispatcher.h"
#include "node/forward_codec.h"
#include "node/forward_server.h"
#include "node/transport.h"
#include "node/workers.h"
#include "unit/node/sockets.h"

enum {
    CLUSTER = 77,
    BRIEF_MS = 100,
};

typedef struct {
    Loop *loop;
    Workers *workers;
    ViewTable *views;
    Transport *transport;
    ForwardServer *server;
    Dispatcher *dispatcher;
    char address[ADDRESS_MAX];

    bool names_primary;  /* the local node */
    size_t refuse_at;    /* the primary refuses the request that it is given as this one, from 1 */
    bool holds, is_mute; /* it finishes nothing; its server sends nothing */
    size_t given, probes, connections;
    VEC(Request *) held;
    Buffer applied; /* a letter for each request */

    VEC(Request *) requests;
    pthread_t client;
    atomic_bool returned;
} Rig;

static void submit_to_replica(void *context, Request *request) {
    Rig *rig = context;
    rig->probes++;
    request->cluster_id = CLUSTER;
    if (rig->names_primary)
        memcpy(request->primary, rig->address, ADDRESS_MAX);
    request_finish(request, error_new(ERROR_NOT_PRIMARY, "a replica"));
}

static void submit_to_primary(void *context, Request *request) {
    Rig *rig = context;
    CHECK(request->cluster_id == CLUSTER, "the cluster id was lost");
    if (++rig->given == rig->refuse_at) {
        request_finish(request, error_new(ERROR_NOT_PRIMARY, "not yet"));
        return;
    }
    buffer_append_slice(&rig->applied, request->items.items[0].id);
    request->items.items[0].stamp.seq_no = rig->applied.length;
    if (rig->holds)
        VEC_PUSH(rig->held, request);
    else
        request_finish(request, NULL);
}

static void adopt(void *context, Link *link, uint8_t frame_type UNUSED) {
    Rig *rig = context;
    rig->connections++;
    forward_server_accept(rig->server, link);
}

static void start_server(Rig *rig, size_t held_max) {
    rig->server = forward_server_new(workers_runtime(rig->workers), transport_network(rig->transport),
                                     &(Intake){rig->views, submit_to_primary, rig}, held_max);
}

static Rig *rig_new(Millis failover_wait) {
    Rig *rig = NEW(Rig);
    ASSERT_OK(loop_new(5, &rig->loop));
    rig->workers = workers_new(rig->loop, NULL, logger_stderr(), 2);
    rig->views = view_table_new();
    rig->transport = transport_new(rig->loop, COMPRESS_AUTO);
    transport_listen(rig->transport, listen_on_loopback(AF_INET, rig->address),
                     &(Acceptor){adopt, rig, ACCEPTED_LINKS_MAX, UNFINISHED_FRAMES_MAX, PATIENCE_MS});
    start_server(rig, FORWARD_HELD_MAX);
    rig->dispatcher = dispatcher_new(&(DispatcherConfig){.loop = rig->loop,
                                                         .intake = {rig->views, submit_to_replica, rig},
                                                         .failover_wait = failover_wait,
                                                         .doubt_time = BRIEF_MS});
    rig->names_primary = true;
    return rig;
}

static void turn(Rig *rig) {
    loop_round(rig->loop, !transport_flush(rig->transport));
    if (!rig->is_mute)
        forward_server_step(rig->server);
}

static void release_held(Rig *rig) {
    VEC_EACH (request, rig->held)
        request_finish(*request, NULL);
    VEC_FREE(rig->held);
    rig->holds = false;
}

/* Closes its connections without the outcomes that it owes. */
static void stop_server(Rig *rig) {
    while (!workers_are_idle(rig->workers))
        loop_round(rig->loop, true);
    release_held(rig);
    forward_server_free(rig->server);
}

static void clear_requests(Rig *rig) {
    VEC_EACH (request, rig->requests)
        request_free(*request);
    VEC_FREE(rig->requests);
}

static void rig_free(Rig *rig) {
    stop_server(rig);
    dispatcher_free(rig->dispatcher);
    transport_free(rig->transport);
    workers_free(rig->workers);
    loop_free(rig->loop);
    view_table_free(rig->views);
    clear_requests(rig);
    buffer_free(&rig->applied);
    free(rig);
}
DEFINE_CLEANUP(Rig, rig_free)

static void *run_client(void *context) {
    Rig *rig = context;
    Backend *backend = dispatcher_backend(rig->dispatcher);
    backend->run(backend, rig->requests.items, rig->requests.count);
    rig->returned = true;
    return NULL;
}

/* One request for each letter; a capital's is large. */
static void begin(Rig *rig, RequestKind kind, const char *letters) {
    AUTO_FREE void *zeros = xcalloc(MIB, 1);
    clear_requests(rig);
    for (; *letters; letters++) {
        Request *request = request_new(kind, "index");
        request_add(request, WRITE_INDEX, slice_of(letters, 1), slice_of(zeros, *letters < 'a' ? MIB : 2));
        VEC_PUSH(rig->requests, request);
    }
    rig->returned = false;
    pthread_create(&rig->client, NULL, run_client, rig);
}

static void end(Rig *rig) {
    REPEAT_UNTIL(rig->returned, turn(rig));
    pthread_join(rig->client, NULL);
}

static Error *outcome(Rig *rig, size_t at) {
    return TAKE(rig->requests.items[at]->error);
}

static void run_for(Rig *rig, Millis time) {
    for (Millis until = clock_now() + time; clock_now() < until;)
        turn(rig);
}

Test(forwarding, order_holds_across_windows_jobs_and_a_refusal_in_the_middle) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    char letters[3 * FORWARD_WINDOW] = {0};
    for (size_t i = 0; i + 1 < sizeof letters; i++)
        letters[i] = (char)((i % 11 ? 'a' : 'A') + i % 26);
    rig->refuse_at = 20;
    begin(rig, REQUEST_WRITE, letters);
    end(rig);
    cr_assert_str_eq(buffer_text(&rig->applied), letters);
    for (size_t i = 0; letters[i]; i++) {
        ASSERT_OK(outcome(rig, i));
        cr_assert_eq(rig->requests.items[i]->items.items[0].stamp.seq_no, i + 1);
    }
}

Test(forwarding, a_pooled_connection_is_reused_unless_it_has_gone_stale) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    for (size_t i = 0; i < 4; i++) {
        begin(rig, REQUEST_WRITE, "a");
        end(rig);
        ASSERT_OK(outcome(rig, 0));
        cr_assert_eq(rig->connections, 1 + i / 2);
        if (i == 1) {
            stop_server(rig);
            start_server(rig, FORWARD_HELD_MAX);
        }
    }
}

Test(forwarding, with_no_primary_requests_are_held_and_then_unavailable) {
    AUTO(Rig) *rig = rig_new(BRIEF_MS);
    rig->names_primary = false;
    begin(rig, REQUEST_WRITE, "ab");
    end(rig);
    ASSERT_FAILS(outcome(rig, 1), ERROR_UNAVAILABLE, "no primary");
    cr_assert_eq(rig->given, 0);
}

Test(forwarding, a_held_request_goes_to_the_primary_that_appears) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    rig->names_primary = false;
    begin(rig, REQUEST_WRITE, "a");
    REPEAT_UNTIL(rig->probes >= 3, turn(rig));
    rig->names_primary = true;
    end(rig);
    ASSERT_OK(outcome(rig, 0));
}

static void lose_connection_under(Rig *rig, RequestKind kind, const char *letters) {
    rig->holds = true;
    begin(rig, kind, letters);
    REPEAT_UNTIL(rig->held.count == MIN(strlen(letters), FORWARD_WINDOW), turn(rig));
    stop_server(rig);
    start_server(rig, FORWARD_HELD_MAX);
    end(rig);
}

Test(forwarding, after_a_lost_connection_a_write_is_in_doubt_and_none_overtakes_it) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    char letters[FORWARD_WINDOW + 2] = {0};
    memset(letters, 'a', FORWARD_WINDOW + 1);
    lose_connection_under(rig, REQUEST_WRITE, letters);
    ASSERT_FAILS(outcome(rig, FORWARD_WINDOW - 1), ERROR_OUTCOME_UNKNOWN, "closed the connection");
    ASSERT_FAILS(outcome(rig, FORWARD_WINDOW), ERROR_UNAVAILABLE, "closed the connection");
    cr_assert_eq(rig->given, FORWARD_WINDOW);
}

Test(forwarding, after_a_lost_connection_a_get_is_tried_again) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    lose_connection_under(rig, REQUEST_GET, "a");
    ASSERT_OK(outcome(rig, 0));
    cr_assert_eq(rig->given, 2);
}

Test(forwarding, a_silent_primary_is_given_up_only_once_the_local_node_has_lost_it) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    rig->is_mute = true;
    begin(rig, REQUEST_WRITE, "a");
    REPEAT_UNTIL(rig->probes >= 5 || rig->returned, turn(rig));
    cr_assert(!rig->returned);
    rig->names_primary = false;
    end(rig);
    ASSERT_FAILS(outcome(rig, 0), ERROR_OUTCOME_UNKNOWN, "silent");
}

Test(forwarding, a_primary_that_is_handing_over_is_waited_for) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    rig->holds = true;
    begin(rig, REQUEST_WRITE, "a");
    REPEAT_UNTIL(rig->held.count, turn(rig));
    rig->names_primary = false;
    run_for(rig, 1300);
    release_held(rig);
    end(rig);
    ASSERT_OK(outcome(rig, 0));
}

Test(forwarding, the_receiver_turns_away_what_it_has_no_room_for) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    stop_server(rig);
    start_server(rig, 3 * MIB / 2);
    rig->holds = true;
    begin(rig, REQUEST_WRITE, "ABc");
    REPEAT_UNTIL(rig->held.count == 2, turn(rig));
    release_held(rig);
    end(rig);
    ASSERT_FAILS(outcome(rig, 1), ERROR_BUSY, "limit");
    cr_assert_str_eq(buffer_text(&rig->applied), "Ac");
}

Test(forwarding, callers_fail_by_themselves_once_the_loop_is_closed) {
    AUTO(Rig) *rig = rig_new(PATIENCE_MS);
    loop_close(rig->loop);
    begin(rig, REQUEST_WRITE, "ab");
    pthread_join(rig->client, NULL);
    ASSERT_FAILS(outcome(rig, 1), ERROR_UNAVAILABLE, "stopping");
}
