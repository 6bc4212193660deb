#include "stress/proxy.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#include "common/frame.h"
#include "copy/wire.h"
#include "stress/caller.h"

#define PIECE_SIZE (64 * KIB)

enum {
    TICK_MS = 10,
    FLIPS_DUE_MAX = 4,
};

/* One direction of a connection. It holds one piece, and reads no more until that has gone. */
typedef struct {
    const Node *sender;
    int source;
    uint8_t piece[PIECE_SIZE];
    size_t start, end;
    int64_t due;
    bool ended, blocked, flipped;
} Flow;

typedef struct {
    Flow flows[2]; /* from the caller, and back */
    bool greeted, copies_files, broken;
} Connection;

typedef struct {
    const Node *callee;
    int listener;
    unsigned onward_port;
} Entrance;

struct Proxy {
    Cluster *cluster;
    VEC(Entrance) entrances;
    pthread_t thread;
    pthread_mutex_t lock; /* over all that follows */
    Dice dice;
    bool stopping, holds_files;
    Path paths[NODES_MAX][NODES_MAX];
    unsigned flips_due;
    size_t bytes_to_flip;
    VEC(Connection *) connections;
};

static void accept_connection(Proxy *proxy, const Entrance *entrance) {
    const Node *callee = entrance->callee;
    int accepted = accept4(entrance->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (accepted < 0)
        return;
    const Node *caller = caller_of(proxy->cluster, accepted);
    if (!caller) {
        close(accepted);
        return;
    }
    struct sockaddr_in address = {AF_INET, htons(entrance->onward_port), {htonl(INADDR_LOOPBACK)}};
    int onward = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    report_need(proxy->cluster->report, onward >= 0, "socket");
    Connection *connection = NEW(Connection);
    connection->broken =
        connect(onward, (struct sockaddr *)&address, sizeof address) != 0 && errno != EINPROGRESS;
    for (int side = 0; side < 2; side++) {
        Flow *flow = &connection->flows[side];
        flow->sender = side ? callee : caller;
        flow->source = side ? onward : accepted;
        setsockopt(flow->source, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    }
    VEC_PUSH(proxy->connections, connection);
}

static bool asks_for_files(const Flow *flow) {
    AUTO_FRAME_DECODER decoder = {0};
    frame_decoder_feed(&decoder, slice_of(flow->piece, flow->end));
    Frame frame;
    bool found = false;
    AUTO(Error) *error = frame_decoder_next(&decoder, PIECE_SIZE, &frame, &found);
    if (error || !found || frame.type != FRAME_HELLO)
        return false;
    AUTO_ARENA arena = {0};
    const Pb__Hello *hello = message_unpack(&pb__hello__descriptor, frame.message, &arena);
    return hello && hello->purpose == PB__HELLO__PURPOSE__FILES;
}

/* Picking by bytes hits documents and files, and picking the next piece hits the small messages. */
static void flip_if_due(Proxy *proxy, Flow *flow) {
    if (!proxy->flips_due)
        return;
    if (proxy->bytes_to_flip >= flow->end) {
        proxy->bytes_to_flip -= flow->end;
        return;
    }
    flow->piece[dice_below(&proxy->dice, flow->end)] ^= 1U << dice_below(&proxy->dice, 8);
    flow->flipped = true;
    proxy->flips_due--;
    proxy->bytes_to_flip = dice_one_in(&proxy->dice, 2) ? 0 : dice_below(&proxy->dice, 32 * KIB);
}

static Path path_of(const Proxy *proxy, const Connection *connection, int side) {
    Path path = proxy->paths[connection->flows[side].sender->number][connection->flows[!side].sender->number];
    path.cut |= proxy->holds_files && connection->copies_files;
    return path;
}

static void take_piece(Proxy *proxy, Connection *connection, int side) {
    Flow *flow = &connection->flows[side];
    ssize_t got = recv(flow->source, flow->piece, PIECE_SIZE, 0);
    if (got <= 0) {
        flow->ended = got == 0 || errno != EAGAIN;
        return;
    }
    Path path = path_of(proxy, connection, side);
    flow->start = 0;
    flow->end = (size_t)got;
    flow->due = now_ms() + path.delay_ms + (path.bytes_per_ms ? got / path.bytes_per_ms : 0);
    /* etcd's protocols leave damaged bytes to TCP. */
    if (connection->flows[1].sender->is_etcd)
        return;
    if (!connection->greeted)
        connection->copies_files = asks_for_files(flow);
    connection->greeted = true;
    flip_if_due(proxy, flow);
}

static void deliver(Proxy *proxy, Connection *connection, int side) {
    Flow *flow = &connection->flows[side], *back = &connection->flows[!side];
    flow->blocked = false;
    if (path_of(proxy, connection, side).cut || now_ms() < flow->due)
        return;
    connection->broken |= flow->ended;
    if (flow->start == flow->end)
        return;
    ssize_t sent = send(back->source, flow->piece + flow->start, flow->end - flow->start, MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN) {
        /* The receiver is gone. The sender learns that through the other direction. */
        flow->start = flow->end;
        flow->flipped = false;
        return;
    }
    flow->start += (size_t)MAX(sent, 0);
    flow->blocked = flow->start < flow->end;
    if (!flow->blocked && flow->flipped) {
        flow->flipped = false;
        proxy->cluster->report->counts[COUNT_WIRE_FLIPS]++;
        report_note(proxy->cluster->report, "flip a bit from n%u to n%u", flow->sender->number,
                    back->sender->number);
    }
}

static bool wants_bytes(const Flow *flow) {
    return !flow->ended && flow->start == flow->end;
}

static void drop_broken(Proxy *proxy) {
    for (size_t i = proxy->connections.count; i-- > 0;) {
        Connection *connection = proxy->connections.items[i];
        if (!connection->broken && !proxy->stopping)
            continue;
        close(connection->flows[0].source);
        close(connection->flows[1].source);
        free(connection);
        VEC_REMOVE(proxy->connections, i, 1);
    }
}

static void step(Proxy *proxy) {
    VEC(struct pollfd) watched = {0};
    VEC_EACH (connection, proxy->connections) {
        for (int side = 0; side < 2; side++) {
            const Flow *flows = (*connection)->flows;
            short events = (wants_bytes(&flows[side]) ? POLLIN : 0) | (flows[!side].blocked ? POLLOUT : 0);
            VEC_PUSH(watched, (struct pollfd){events ? flows[side].source : -1, events});
        }
    }
    size_t flow_count = watched.count;
    VEC_EACH (entrance, proxy->entrances)
        VEC_PUSH(watched, (struct pollfd){entrance->listener, POLLIN});
    pthread_mutex_unlock(&proxy->lock);
    poll(watched.items, watched.count, TICK_MS);
    pthread_mutex_lock(&proxy->lock);
    for (size_t i = 0; i < flow_count; i++) {
        Connection *connection = proxy->connections.items[i / 2];
        if (watched.items[i].revents && wants_bytes(&connection->flows[i % 2]))
            take_piece(proxy, connection, (int)(i % 2));
        deliver(proxy, connection, (int)(i % 2));
    }
    for (size_t i = flow_count; i < watched.count; i++)
        if (watched.items[i].revents)
            accept_connection(proxy, &proxy->entrances.items[i - flow_count]);
    VEC_FREE(watched);
    drop_broken(proxy);
}

static void *run(void *context) {
    Proxy *proxy = context;
    pthread_mutex_lock(&proxy->lock);
    while (!proxy->stopping)
        step(proxy);
    pthread_mutex_unlock(&proxy->lock);
    return NULL;
}

Proxy *proxy_start(Cluster *cluster, Dice dice) {
    Proxy *proxy = NEW(Proxy);
    *proxy = (Proxy){.cluster = cluster, .lock = PTHREAD_MUTEX_INITIALIZER, .dice = dice};
    EACH_NODE(node, cluster)
    VEC_PUSH(proxy->entrances, (Entrance){node, node->proxy.holder, node->listen.number});
    EACH_ETCD(member, cluster) {
        VEC_PUSH(proxy->entrances, (Entrance){member, member->proxy.holder, member->listen.number});
        VEC_PUSH(proxy->entrances, (Entrance){member, member->http_proxy.holder, member->http.number});
    }
    VEC_EACH (entrance, proxy->entrances)
        report_need(cluster->report, listen(entrance->listener, 256) == 0, "listen");
    report_need(cluster->report, pthread_create(&proxy->thread, NULL, run, proxy) == 0, "pthread_create");
    return proxy;
}

void proxy_stop(Proxy *proxy) {
    pthread_mutex_lock(&proxy->lock);
    proxy->stopping = true;
    pthread_mutex_unlock(&proxy->lock);
    pthread_join(proxy->thread, NULL);
    VEC_FREE(proxy->connections);
    VEC_FREE(proxy->entrances);
    free(proxy);
}

void proxy_set_path(Proxy *proxy, const Node *from, const Node *to, Path path) {
    pthread_mutex_lock(&proxy->lock);
    proxy->paths[from->number][to->number] = path;
    pthread_mutex_unlock(&proxy->lock);
}

void proxy_hold_files(Proxy *proxy, bool hold) {
    pthread_mutex_lock(&proxy->lock);
    proxy->holds_files = hold;
    pthread_mutex_unlock(&proxy->lock);
}

bool proxy_is_holding(Proxy *proxy) {
    bool holding = false;
    pthread_mutex_lock(&proxy->lock);
    VEC_EACH (slot, proxy->connections)
        holding |= (*slot)->copies_files && (*slot)->flows[0].start < (*slot)->flows[0].end;
    holding &= proxy->holds_files;
    pthread_mutex_unlock(&proxy->lock);
    return holding;
}

void proxy_flip(Proxy *proxy) {
    pthread_mutex_lock(&proxy->lock);
    proxy->flips_due = MIN(proxy->flips_due + 1, FLIPS_DUE_MAX);
    pthread_mutex_unlock(&proxy->lock);
}

static bool touches(const Connection *connection, const Node *node) {
    return connection->flows[0].sender == node || connection->flows[1].sender == node;
}

void proxy_reset(Proxy *proxy, const Node *node, unsigned odds) {
    pthread_mutex_lock(&proxy->lock);
    VEC_EACH (slot, proxy->connections) {
        Connection *connection = *slot;
        if (!touches(connection, node) || connection->broken || !dice_one_in(&proxy->dice, odds))
            continue;
        for (int side = 0; side < 2; side++)
            setsockopt(connection->flows[side].source, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                       sizeof(struct linger));
        connection->broken = true;
        proxy->cluster->report->counts[COUNT_RESETS]++;
    }
    pthread_mutex_unlock(&proxy->lock);
}

void proxy_heal(Proxy *proxy) {
    pthread_mutex_lock(&proxy->lock);
    memset(proxy->paths, 0, sizeof proxy->paths);
    proxy->holds_files = false;
    proxy->flips_due = 0;
    pthread_mutex_unlock(&proxy->lock);
}

unsigned proxy_connections(Proxy *proxy, const Node *node) {
    unsigned count = 0;
    pthread_mutex_lock(&proxy->lock);
    VEC_EACH (connection, proxy->connections)
        count += touches(*connection, node);
    pthread_mutex_unlock(&proxy->lock);
    return count;
}
