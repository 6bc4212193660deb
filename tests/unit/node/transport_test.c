#include "node/transport.h"

#include <poll.h>
#include <stdio.h>

#include "unit/node/sockets.h"

/* One owner of links: it records what it gets. */
typedef struct {
    Network *network;
    Link *link;
    Buffer seen;
    size_t frames;
    Error *why;
    bool echoes, leaves;
} End;

typedef struct {
    Loop *loop;
    Transport *transport;
    Network *network;
    char address[ADDRESS_MAX];
    End client, server;
    size_t frame_max;
} Rig;

static void on_frame(void *owner, Link *link, const Frame *frame) {
    End *end = owner;
    frame_encode(frame, &end->seen);
    end->frames++;
    if (end->echoes)
        end->network->send(end->network, link, frame);
    if (end->leaves)
        end->network->close(end->network, link);
}

static void on_closed(void *owner, Link *link UNUSED, const Error *why) {
    End *end = owner;
    error_free(end->why);
    end->why = error_copy(why);
}

static const LinkEvents events = {on_frame, on_closed};

static void adopt(void *context, Link *link, uint8_t frame_type UNUSED) {
    Rig *rig = context;
    rig->server.link = link;
    link->events = &events;
    link->owner = &rig->server;
    link->frame_max = rig->frame_max;
}

static Rig *rig_new(CompressMode compress, int family, Millis first_frame_time) {
    char address[ADDRESS_MAX];
    int listener = listen_on_loopback(family, address);
    if (listener < 0)
        cr_skip_test("this machine has no such loopback address");
    Rig *rig = NEW(Rig);
    memcpy(rig->address, address, ADDRESS_MAX);
    ASSERT_OK(loop_new(5, &rig->loop));
    rig->transport = transport_new(rig->loop, compress);
    rig->client.network = rig->server.network = rig->network = transport_network(rig->transport);
    rig->frame_max = FRAME_MAX;
    transport_listen(rig->transport, listener, &(Acceptor){adopt, rig, 2, 8 * MIB, first_frame_time});
    return rig;
}

static void rig_free(Rig *rig) {
    transport_free(rig->transport);
    loop_free(rig->loop);
    End *ends[] = {&rig->client, &rig->server};
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        buffer_free(&ends[i]->seen);
        error_free(ends[i]->why);
    }
    free(rig);
}
DEFINE_CLEANUP(Rig, rig_free)

static void turn(Rig *rig) {
    loop_round(rig->loop, !transport_flush(rig->transport));
}

static Link *dial(Rig *rig, const char *address) {
    return rig->client.link = rig->network->connect(rig->network, address, &events, &rig->client);
}

static Frame make_frame(size_t length, uint32_t alphabet, Buffer *storage) {
    uint64_t seed = length, mask = 0x0101010101010101ULL * (alphabet - 1);
    for (storage->length = 0; storage->length < length;)
        buffer_append_u64(storage, next_random(&seed) & mask);
    return (Frame){(uint8_t)length, {0}, {storage->data, length}};
}

static void send_bytes(Rig *rig, size_t length, Buffer *expected) {
    AUTO_BUFFER storage = {0};
    Frame frame = make_frame(length, 4, &storage);
    rig->network->send(rig->network, rig->client.link, &frame);
    if (expected)
        frame_encode(&frame, expected);
}

static bool was_dropped(int descriptor) {
    return poll(&(struct pollfd){descriptor, POLLIN}, 1, 0) > 0;
}

static void check_echo(Rig *rig, const char *address, size_t *sent) {
    static const size_t sizes[] = {10, 0, 5 * MIB, 1, 70000, 3 * MIB, 32 * KIB - 32, 5};
    AUTO_BUFFER expected = {0};
    rig->server.echoes = true;
    Link *link = dial(rig, address);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        send_bytes(rig, sizes[i], &expected);
        if (i % 2)
            turn(rig);
    }
    REPEAT_UNTIL(rig->client.frames == COUNT_OF(sizes), turn(rig));
    cr_assert(slice_equal(buffer_slice(&rig->client.seen), buffer_slice(&expected)));
    cr_assert_eq(rig->network->backlog(rig->network, link), 0);
    *sent = expected.length;
}

Test(transport, frames_arrive_whole_and_in_order_and_loopback_is_not_compressed) {
    AUTO(Rig) *rig = rig_new(COMPRESS_AUTO, AF_INET, PATIENCE_MS);
    size_t sent;
    check_echo(rig, rig->address, &sent);
    cr_assert_eq(rig->client.link->received, sent);
}

Test(transport, a_name_is_looked_up_and_compression_can_be_forced) {
    AUTO(Rig) *rig = rig_new(COMPRESS_ALWAYS, AF_INET, PATIENCE_MS);
    AUTO_FREE char *named = xformat("localhost%s", strrchr(rig->address, ':'));
    size_t sent;
    check_echo(rig, named, &sent);
    cr_assert_lt(rig->client.link->received, sent / 2);
}

Test(transport, works_over_ipv6) {
    AUTO(Rig) *rig = rig_new(COMPRESS_NEVER, AF_INET6, PATIENCE_MS);
    size_t sent;
    check_echo(rig, rig->address, &sent);
    cr_assert(strstr(rig->server.link->peer, "[::1]:"));
}

Test(transport, a_failure_to_connect_is_an_event_of_a_later_round) {
    AUTO(Rig) *rig = rig_new(COMPRESS_AUTO, AF_INET, PATIENCE_MS);
    char deaf[ADDRESS_MAX];
    int holder = bind_loopback(AF_INET, deaf);
    const char *cases[][2] = {{deaf, "refused"}, {"no port", "HOST:PORT"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        rig->network->close(rig->network, dial(rig, cases[i][0]));
        turn(rig);
        dial(rig, cases[i][0]);
        send_bytes(rig, 10, NULL);
        cr_assert_null(rig->client.why);
        REPEAT_UNTIL(rig->client.why, turn(rig));
        ASSERT_FAILS(TAKE(rig->client.why), i ? ERROR_ILLEGAL_ARGUMENT : ERROR_IO, cases[i][1]);
    }
    close(holder);
}

Test(transport, the_last_frame_before_a_close_arrives_and_no_event_follows_it) {
    AUTO(Rig) *rig = rig_new(COMPRESS_AUTO, AF_INET, PATIENCE_MS);
    rig->server.echoes = rig->server.leaves = true;
    dial(rig, rig->address);
    send_bytes(rig, 10, NULL);
    send_bytes(rig, 10, NULL);
    send_bytes(rig, 4 * MIB, NULL);
    REPEAT_UNTIL(rig->client.why, turn(rig));
    cr_assert(rig->client.frames == 1 && rig->server.frames == 1 && !rig->server.why);
}

Test(transport, frames_over_a_limit_end_the_link) {
    AUTO(Rig) *rig = rig_new(COMPRESS_NEVER, AF_INET, PATIENCE_MS);
    dial(rig, rig->address);
    send_bytes(rig, FRAME_MAX_AT_FIRST + 1, NULL);
    REPEAT_UNTIL(rig->client.why, turn(rig));
    cr_assert_null(rig->server.link);

    dial(rig, rig->address);
    send_bytes(rig, 1, NULL);
    send_bytes(rig, 10 * MIB, NULL);
    REPEAT_UNTIL(rig->server.why, turn(rig));
    ASSERT_FAILS(TAKE(rig->server.why), ERROR_BUSY, "unfinished frames");

    rig->frame_max = 100;
    dial(rig, rig->address);
    send_bytes(rig, 100, NULL);
    send_bytes(rig, 101, NULL);
    REPEAT_UNTIL(rig->server.why, turn(rig));
    ASSERT_FAILS(TAKE(rig->server.why), ERROR_TOO_LARGE, "101 bytes");
    cr_assert_eq(rig->server.frames, 2);
}

Test(transport, a_silent_connection_is_dropped) {
    AUTO(Rig) *rig = rig_new(COMPRESS_AUTO, AF_INET, 10);
    int silent = connect_plainly(rig->address);
    REPEAT_UNTIL(was_dropped(silent), turn(rig));
    cr_assert_eq(read(silent, &(char){0}, 1), 0);
    close(silent);
}

Test(transport, at_the_cap_a_silent_connection_gives_way_but_a_peer_does_not) {
    AUTO(Rig) *rig = rig_new(COMPRESS_AUTO, AF_INET, 2 * PATIENCE_MS);
    int silent = connect_plainly(rig->address);
    for (size_t peers = 1; peers <= 2; peers++) {
        dial(rig, rig->address);
        send_bytes(rig, 1, NULL);
        REPEAT_UNTIL(rig->server.frames == peers, turn(rig));
    }
    REPEAT_UNTIL(was_dropped(silent), turn(rig));
    int surplus = connect_plainly(rig->address);
    REPEAT_UNTIL(was_dropped(surplus), turn(rig));
    cr_assert(!rig->client.why && !rig->server.why);
    close(silent);
    close(surplus);
}

/* A second client, which sends 600 KB and flushes nothing, then the first, which sends 500 KB. */
static void check_shedding(Rig *rig, End *hoarder) {
    AUTO_BUFFER storage = {0};
    Frame frame = make_frame(600 * KIB, 4, &storage);
    transport_limit_backlogs(rig->transport, MIB);
    rig->network->send(rig->network, hoarder->link, &frame);
    size_t before = rig->server.frames;
    send_bytes(rig, 500 * KIB, NULL);
    cr_assert_eq(rig->network->backlog(rig->network, hoarder->link), 0);
    cr_assert_null(hoarder->why, "no event may come from inside a call");
    REPEAT_UNTIL(hoarder->why && rig->server.frames == before + 1, turn(rig));
    cr_assert(strstr(hoarder->why->message, "unsent frames are over their limit of 1048576 bytes"));
    error_free(hoarder->why);

    /* What was sent or dropped no longer counts. */
    send_bytes(rig, 1000 * KIB, NULL);
    REPEAT_UNTIL(rig->server.frames == before + 2, turn(rig));
    cr_assert_null(rig->client.why);
}

Test(transport, over_the_total_the_link_with_the_largest_backlog_fails) {
    AUTO(Rig) *rig = rig_new(COMPRESS_NEVER, AF_INET, PATIENCE_MS);
    End hoarder = {0};
    hoarder.link = rig->network->connect(rig->network, rig->address, &events, &hoarder);
    rig->network->send(rig->network, hoarder.link, &(Frame){0});
    dial(rig, rig->address);
    send_bytes(rig, 1, NULL);
    REPEAT_UNTIL(rig->server.frames == 2, turn(rig));
    check_shedding(rig, &hoarder);
}

Test(transport, a_link_that_is_still_connecting_counts_toward_the_total) {
    AUTO(Rig) *rig = rig_new(COMPRESS_NEVER, AF_INET, PATIENCE_MS);
    dial(rig, rig->address);
    send_bytes(rig, 1, NULL);
    REPEAT_UNTIL(rig->server.frames == 1, turn(rig));
    End hoarder = {0};
    hoarder.link = rig->network->connect(rig->network, rig->address, &events, &hoarder);
    check_shedding(rig, &hoarder);
}

static bool gets_compressed(Outbox *outbox, size_t length, uint32_t alphabet) {
    AUTO_BUFFER storage = {0};
    Frame frame = make_frame(length, alphabet, &storage);
    outbox_add(outbox, &frame);
    bool shrank = outbox_backlog(outbox) < length;
    outbox_free(outbox);
    return shrank;
}

Test(outbox, auto_compresses_large_frames_to_other_machines_and_backs_off) {
    FrameCompressor compressor = {0};
    Outbox outbox = {COMPRESS_AUTO, &compressor, .is_remote = true};
    cr_assert(!gets_compressed(&outbox, 1000, 2));
    cr_assert(gets_compressed(&outbox, 10000, 2));
    for (int i = 0; i < 200; i++)
        gets_compressed(&outbox, 10000, 256);
    size_t skipped = 0;
    while (skipped < 100 && !gets_compressed(&outbox, 10000, 2))
        skipped++;
    cr_assert(skipped > 10 && skipped <= 64, "%zu", skipped);
    cr_assert(gets_compressed(&outbox, 10000, 2));
    frame_compressor_free(&compressor);
}
