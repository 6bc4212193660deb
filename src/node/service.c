#include "node/service.h"

#include <sys/signalfd.h>
#include <unistd.h>

#include "api/server.h"
#include "cluster/founding.h"
#include "cluster/node.h"
#include "etcd/arbiter.h"
#include "node/address.h"
#include "node/dispatcher.h"
#include "node/forward_codec.h"
#include "node/forward_server.h"
#include "node/process.h"
#include "node/transport.h"
#include "node/workers.h"
#include "remote/recover.h"

typedef struct {
    int http_listener, peer_listener; /* until they are handed over */
    Config config;                    /* that of the options, but etcd may have made it a replica's */
    Arbiter *arbiter;
    Disk *disk;
    Loop *loop;
    Workers *workers;
    Runtime *runtime;
    Transport *transport;
    Node *node;
    ForwardServer *forward_server;
    Dispatcher *dispatcher;
    ApiServer *api;
    HeapWatch heap;
    unsigned stop_signals; /* received so far */
    bool has_more_to_do;
} Service;

static int take_descriptor(int *descriptor) {
    int taken = *descriptor;
    *descriptor = -1;
    return taken;
}

static void submit_to_node(void *node, Request *request) {
    node_submit(node, request);
}

static void adopt_link(void *context, Link *link, uint8_t frame_type) {
    Service *service = context;
    if (frame_type >= FORWARD_HELLO)
        forward_server_accept(service->forward_server, link);
    else
        node_accept(service->node, link);
}

/* The ports come first: a start that fails on one leaves no folder behind. */
static Error *claim_resources(Service *service, const Options *options) {
    TRY(error_wrap(socket_listen(options->http, &service->http_listener), "--http"));
    TRY(error_wrap(socket_listen(options->listen, &service->peer_listener), "--listen"));
    if (options->config.etcd)
        TRY(etcd_arbiter_new(&options->etcd, &service->arbiter));
    TRY(loop_new(NODE_TICK_MS, &service->loop));
    return disk_posix_open(options->data, true, &service->disk);
}

static Error *open_node(Service *service, const Options *options) {
    service->workers = workers_new(service->loop, service->disk, logger_stderr(), process_cores());
    service->runtime = workers_runtime(service->workers);
    service->runtime->arbiter = service->arbiter;
    service->config = options->config;
    TRY(error_wrap(founding_consult(service->runtime, &service->config), "%s", options->data));
    /* A recovery can take long, and nothing is lost if it is cut short. */
    process_hold_stop_signals(!options->config.recover);
    Error *refusal = remote_prepare_folder(service->runtime, &service->config);
    process_hold_stop_signals(true);
    TRY(error_wrap(refusal, "%s", options->data));
    service->transport = transport_new(service->loop, options->compress);
    Error *error =
        node_open(service->runtime, transport_network(service->transport), &service->config, &service->node);
    return error_wrap(error, "%s", options->data);
}

static Error *open_ports(Service *service, const Options *options) {
    Runtime *runtime = service->runtime;
    Intake intake = {node_views(service->node), submit_to_node, service->node};
    service->forward_server =
        forward_server_new(runtime, transport_network(service->transport), &intake, FORWARD_HELD_MAX);
    service->dispatcher = dispatcher_new(&(DispatcherConfig){.loop = service->loop,
                                                             .intake = intake,
                                                             .node_id = node_id(service->node),
                                                             .compress = options->compress,
                                                             .failover_wait = FAILOVER_WAIT_MS,
                                                             .doubt_time = DOUBT_MS});
    transport_listen(service->transport, take_descriptor(&service->peer_listener),
                     &(Acceptor){.adopt = adopt_link,
                                 .context = service,
                                 .links_max = ACCEPTED_LINKS_MAX,
                                 .unfinished_max = UNFINISHED_FRAMES_MAX,
                                 .first_frame_time = FIRST_FRAME_MS});
    return api_server_start(take_descriptor(&service->http_listener), dispatcher_backend(service->dispatcher),
                            runtime->logger, runtime->cores, &service->api);
}

static void step(Service *service) {
    node_step(service->node);
    forward_server_step(service->forward_server);
    service->has_more_to_do = transport_flush(service->transport);
}

static void run_round(Service *service) {
    loop_round(service->loop, !service->has_more_to_do);
    step(service);
}

static void on_stop_signal(evutil_socket_t descriptor, short what UNUSED, void *context) {
    struct signalfd_siginfo signal;
    ((Service *)context)->stop_signals += read(descriptor, &signal, sizeof signal) > 0;
}

static void serve_round(Service *service) {
    run_round(service);
    dispatcher_step(service->dispatcher);
    heap_watch_step(&service->heap, service->runtime);
}

/* Gives load balancers time to notice. A second signal cuts that short. */
static void serve_while_leaving(Service *service, Millis duration) {
    Runtime *runtime = service->runtime;
    api_server_leave(service->api);
    LOG(runtime, LOG_INFO, "no longer ready; stopping in %g s", (double)duration / 1000);
    for (Millis end = runtime->now(runtime) + duration;
         service->stop_signals < 2 && runtime->now(runtime) < end;)
        serve_round(service);
}

static void serve(Service *service, const Options *options, int stop_signals) {
    LOG(service->runtime, LOG_INFO, "nrtd %s serves HTTP on %s and replication on %s", NRTD_VERSION,
        options->http, options->listen);
    struct event *stop =
        event_new(loop_events(service->loop), stop_signals, EV_READ | EV_PERSIST, on_stop_signal, service);
    ASSERT(stop);
    event_add(stop, NULL);
    step(service);
    while (!service->stop_signals)
        serve_round(service);
    if (options->drain_ms)
        serve_while_leaving(service, options->drain_ms);
    event_free(stop);
    LOG(service->runtime, LOG_INFO, "stopping");
}

static void stop_node(Service *service) {
    if (service->api)
        api_server_drain(service->api);
    dispatcher_stop(service->dispatcher);
    transport_stop_listening(service->transport);
    node_stop(service->node);
    step(service);
    while (!node_has_stopped(service->node))
        run_round(service);
    /* No sooner: the last writes may wait for etcd. */
    if (service->arbiter)
        service->arbiter->cancelled = true;
    while (!workers_are_idle(service->workers))
        run_round(service);
    /* From here on, callers fail by themselves, without the loop. */
    loop_close(service->loop);
    if (service->api)
        api_server_free(service->api);
    forward_server_step(service->forward_server);
    forward_server_free(service->forward_server);
    dispatcher_free(service->dispatcher);
    node_free(service->node);
}

static void release(Service *service) {
    /* A node that failed to open may have left jobs behind. */
    while (service->workers && !workers_are_idle(service->workers))
        loop_round(service->loop, true);
    transport_free(service->transport);
    workers_free(service->workers);
    etcd_arbiter_free(service->arbiter);
    loop_free(service->loop);
    if (service->disk)
        disk_posix_close(service->disk);
    if (service->http_listener >= 0)
        close(service->http_listener);
    if (service->peer_listener >= 0)
        close(service->peer_listener);
}

Error *service_run(const Options *options, int stop_signals) {
    Service service = {.http_listener = -1, .peer_listener = -1};
    Error *error = claim_resources(&service, options);
    if (!error)
        error = open_node(&service, options);
    if (!error) {
        error = open_ports(&service, options);
        if (!error)
            serve(&service, options, stop_signals);
        stop_node(&service);
    }
    release(&service);
    return error;
}
