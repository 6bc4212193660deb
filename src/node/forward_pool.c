#include "node/forward_pool.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#include "node/clock.h"
#include "node/forward_codec.h"
#include "node/lookup.h"

#define KEEP_WHILE_POOLED (128 * KIB)

enum {
    POOLED_MAX = 64,
    OPEN_MS = 2000,
};

struct ForwardPool {
    CompressMode compress;
    Resolver *resolver;
    pthread_mutex_t lock;
    VEC(Channel *) idle;
};

void channel_free(Channel *channel) {
    if (channel->descriptor >= 0)
        close(channel->descriptor);
    outbox_free(&channel->outbox);
    frame_compressor_free(&channel->compressor);
    frame_decoder_free(&channel->decoder);
    free(channel);
}

static Error *read_channel(Channel *channel) {
    size_t room;
    uint8_t *space = frame_decoder_space(&channel->decoder, &room);
    ssize_t length = recv(channel->descriptor, space, room, 0);
    if (length < 0)
        return errno == EAGAIN || errno == EINTR ? NULL : error_from_errno(errno, "cannot receive");
    if (length == 0)
        return error_new(ERROR_IO, "the peer closed the connection");
    frame_decoder_filled(&channel->decoder, (size_t)length);
    channel->received += (size_t)length;
    return NULL;
}

Error *channel_pump(Channel *channel, int milliseconds) {
    size_t before = outbox_backlog(&channel->outbox);
    AUTO(Error) *write_error = outbox_write(&channel->outbox, channel->descriptor);
    size_t after = outbox_backlog(&channel->outbox);
    channel->written += before - after;
    struct pollfd watch = {channel->descriptor, after ? POLLIN | POLLOUT : POLLIN};
    /* Outcomes that came before a write failed still count, so reading goes first. */
    if (poll(&watch, 1, write_error ? 0 : milliseconds) > 0 && watch.revents != POLLOUT)
        return read_channel(channel);
    return TAKE(write_error);
}

static bool await(int descriptor, short events, Millis deadline) {
    for (Millis now = clock_now(); now < deadline; now = clock_now())
        if (poll(&(struct pollfd){descriptor, events}, 1, (int)(deadline - now)) > 0)
            return true;
    return false;
}

static Error *find_endpoints(ForwardPool *pool, const char *text, Millis deadline, Endpoints **endpoints) {
    Address address;
    TRY(address_parse(text, &address));
    *endpoints = address_numeric(&address);
    if (*endpoints)
        return NULL;
    AUTO(Lookup) *lookup = NULL;
    TRY(lookup_start(pool->resolver, &address, &lookup));
    if (!await(lookup_descriptor(lookup), POLLIN, deadline))
        return error_from_errno(ETIMEDOUT, "cannot look up %s", address.host);
    return lookup_result(lookup, endpoints);
}

static Error *connect_channel(Channel *channel, const Endpoints *endpoint, Millis deadline) {
    int descriptor;
    TRY(socket_connect(endpoint, &descriptor));
    Error *error = await(descriptor, POLLOUT, deadline) ? socket_connect_outcome(descriptor)
                                                        : error_from_errno(ETIMEDOUT, "cannot connect");
    if (error) {
        close(descriptor);
        return error;
    }
    channel->descriptor = descriptor;
    channel->outbox.is_remote = !endpoint_is_loopback(endpoint->ai_addr);
    return NULL;
}

/* The kernel accepts connections for a paused node too. Only an answer shows that it runs. */
static Error *shake_hands(Channel *channel, Millis deadline) {
    AUTO_BUFFER storage = {0};
    Frame frame = forward_encode_hello(channel->destination.cluster_id, &storage);
    outbox_add(&channel->outbox, &frame);
    for (Millis now = clock_now(); now < deadline; now = clock_now()) {
        bool found;
        TRY(channel_pump(channel, (int)(deadline - now)));
        TRY(frame_decoder_next(&channel->decoder, FRAME_MAX_AT_FIRST, &frame, &found));
        if (found)
            return forward_decode_welcome(&frame);
    }
    return error_new(ERROR_IO, "no answer to the handshake");
}

static Error *open_channel(ForwardPool *pool, const Destination *destination, Channel **opened) {
    Millis deadline = clock_now() + OPEN_MS;
    AUTO(Endpoints) *endpoints = NULL;
    TRY(find_endpoints(pool, destination->address, deadline, &endpoints));
    AUTO(Channel) *channel = NEW(Channel);
    *channel = (Channel){*destination, .descriptor = -1, .outbox = {pool->compress, &channel->compressor}};
    for (const Endpoints *at = endpoints; channel->descriptor < 0; at = at->ai_next) {
        ASSERT(at);
        /* An address that swallows packets must leave time for the next. */
        Millis limit = at->ai_next ? (clock_now() + deadline) / 2 : deadline;
        AUTO(Error) *error = connect_channel(channel, at, limit);
        if (error && !at->ai_next)
            return TAKE(error);
    }
    TRY(shake_hands(channel, deadline));
    *opened = TAKE(channel);
    return NULL;
}

static Channel *take_idle(ForwardPool *pool) {
    pthread_mutex_lock(&pool->lock);
    Channel *channel = pool->idle.count ? pool->idle.items[--pool->idle.count] : NULL;
    pthread_mutex_unlock(&pool->lock);
    return channel;
}

/* A receiver says nothing unasked, so anything to read is the end of the connection. */
static bool is_open(const Channel *channel) {
    return poll(&(struct pollfd){channel->descriptor, POLLIN}, 1, 0) == 0;
}

static bool is_usable(const Channel *channel, const Destination *destination) {
    return channel->destination.cluster_id == destination->cluster_id &&
           strcmp(channel->destination.address, destination->address) == 0 && is_open(channel);
}

Error *forward_pool_take(ForwardPool *pool, const Destination *destination, Channel **channel) {
    for (Channel *idle = take_idle(pool); idle; idle = take_idle(pool)) {
        if (is_usable(idle, destination)) {
            *channel = idle;
            return NULL;
        }
        channel_free(idle);
    }
    return open_channel(pool, destination, channel);
}

void forward_pool_give_back(ForwardPool *pool, Channel *channel) {
    outbox_trim(&channel->outbox, KEEP_WHILE_POOLED);
    frame_decoder_trim(&channel->decoder, KEEP_WHILE_POOLED);
    frame_compressor_free(&channel->compressor);
    pthread_mutex_lock(&pool->lock);
    bool has_room = pool->idle.count < POOLED_MAX;
    if (has_room)
        VEC_PUSH(pool->idle, channel);
    pthread_mutex_unlock(&pool->lock);
    if (!has_room)
        channel_free(channel);
}

void forward_pool_sweep(ForwardPool *pool) {
    pthread_mutex_lock(&pool->lock);
    for (size_t i = pool->idle.count; i-- > 0;) {
        if (is_open(pool->idle.items[i]))
            continue;
        channel_free(pool->idle.items[i]);
        VEC_REMOVE(pool->idle, i, 1);
    }
    pthread_mutex_unlock(&pool->lock);
}

ForwardPool *forward_pool_new(CompressMode compress) {
    ForwardPool *pool = NEW(ForwardPool);
    *pool = (ForwardPool){compress, resolver_new(), PTHREAD_MUTEX_INITIALIZER};
    return pool;
}

void forward_pool_free(ForwardPool *pool) {
    VEC_EACH (channel, pool->idle)
        channel_free(*channel);
    VEC_FREE(pool->idle);
    resolver_free(pool->resolver);
    free(pool);
}
