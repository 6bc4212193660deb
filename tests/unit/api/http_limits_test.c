#include <poll.h>

#include "unit/api/client.h"

#define START(member, value)                                                                                 \
    HttpLimits limits = HTTP_LIMITS_DEFAULT;                                                                 \
    limits.member = (value);                                                                                 \
    AUTO(Echo) *echo = echo_start(limits);                                                                   \
    AUTO(Client) *client = client_connect(echo->port)

static void send_filler(Client *client, size_t length) {
    AUTO_FREE char *filler = xmalloc(length);
    memset(filler, 'a', length);
    client_send(client, slice_of(filler, length));
}

static int ask_afresh(const Echo *echo) {
    AUTO(Client) *client = client_connect(echo->port);
    client_say(client, "GET /a HTTP/1.1\r\n\r\n");
    return client_read(client);
}

/* The server learns of a close a moment after the client makes it. */
static void await_status(const Echo *echo, int status) {
    for (int tries = 0; ask_afresh(echo) != status; tries++) {
        CHECK(tries < 10000, "never answered %d", status);
        poll(NULL, 0, 1);
    }
}

Test(http_limits, a_client_that_sends_all_of_an_oversized_body_still_reads_the_413) {
    START(body_bytes, MIB);
    client_say(client, "PUT /a HTTP/1.1\r\nContent-Length: %zu\r\n\r\n", MIB);
    send_filler(client, MIB);
    ASSERT_REPLY(client, 200, "PUT /a");
    client_say(client, "PUT /a HTTP/1.1\r\nContent-Length: %zu\r\n\r\n", 24 * MIB);
    send_filler(client, 24 * MIB);
    ASSERT_REPLY(client, 413, "limit of 1048576 bytes");
}

Test(http_limits, an_oversized_body_is_refused_in_place_of_continue) {
    START(body_bytes, 10);
    client_say(client, "PUT /a HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 11\r\n\r\n");
    ASSERT_REPLY(client, 413, "content_too_large_exception");
}

Test(http_limits, chunks_count_together) {
    START(body_bytes, 10);
    client_say(client, "PUT /a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n6\r\nabcdef\r\n5\r\nghijk\r\n");
    ASSERT_REPLY(client, 413, "limit of 10 bytes");
}

Test(http_limits, headers_are_limited) {
    START(head_bytes, 64 * KIB);
    client_say(client, "GET /a HTTP/1.1\r\nX: ");
    send_filler(client, 64 * KIB - 24);
    client_say(client, "\r\n\r\n");
    ASSERT_REPLY(client, 200, "GET /a");
    client_say(client, "GET /a HTTP/1.1\r\nX: ");
    send_filler(client, 64 * KIB - 23);
    client_say(client, "\r\n\r\n");
    ASSERT_REPLY(client, 431, "limit of 65536 bytes");
}

static int announce(Client *client, size_t length) {
    client_say(client, "PUT /a HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: %zu\r\n\r\n", length);
    return client_read_head(client);
}

Test(http_limits, bodies_in_flight_are_limited_while_small_requests_go_on) {
    START(bodies_bytes, MIB);
    AUTO(Client) *second = client_connect(echo->port);
    AUTO(Client) *small = client_connect(echo->port);
    cr_assert_eq(announce(client, MIB), 100);
    cr_assert_eq(announce(second, 100 * KIB), 429);
    cr_assert_eq(announce(small, KIB), 100);
    send_filler(client, MIB);
    ASSERT_REPLY(client, 200, "PUT /a");
    cr_assert_eq(announce(client, MIB), 100);
}

Test(http_limits, a_connection_too_many_is_told_so_and_a_freed_place_is_taken) {
    START(connections, 1);
    client_say(client, "GET /a HTTP/1.1\r\n\r\n");
    ASSERT_REPLY(client, 200, "GET /a");
    AUTO(Client) *second = client_connect(echo->port);
    client_say(second, "GET /a HTTP/1.1\r\n\r\n");
    ASSERT_REPLY(second, 429, "limit of 1 connections");
    client_free(TAKE(client));
    await_status(echo, 200);
}

Test(http_limits, idle_connections_end) {
    START(idle_ms, 300);
    client_say(client, "GET /a HTTP/1.1\r\n\r\n");
    AUTO(Client) *silent = client_connect(echo->port);
    ASSERT_REPLY(client, 200, "GET /a");
    cr_assert(client_sees_close(client));
    ASSERT_REPLY(silent, 408, "no request came");
}

Test(http_limits, a_stalled_request_gets_408) {
    START(stall_ms, 50);
    client_say(client, "PUT /a HTTP/1.1\r\nContent-Length: 10\r\n\r\nhalf");
    ASSERT_REPLY(client, 408, "stalled");
}

Test(http_limits, a_trickling_request_gets_408) {
    START(stall_ms, 200);
    client_say(client, "PUT /a HTTP/1.1\r\nContent-Length: 2000\r\n\r\n");
    struct pollfd reply = {.fd = client->socket, .events = POLLIN};
    while (poll(&reply, 1, 5) == 0)
        client_say(client, "x");
    ASSERT_REPLY(client, 408, "slower than");
}

Test(http_limits, slow_senders_and_readers_hold_no_worker) {
    START(workers, 1);
    AUTO(Client) *reader = client_connect(echo->port);
    cr_assert_eq(announce(client, 10), 100);
    client_say(reader, "GET /big HTTP/1.1\r\n\r\n");
    struct pollfd reply = {.fd = reader->socket, .events = POLLIN};
    cr_assert_eq(poll(&reply, 1, 60000), 1);
    cr_assert_eq(ask_afresh(echo), 200);
    ASSERT_REPLY(reader, 200, "GET /big");
    cr_assert_eq(reader->body.length, 10 + ECHO_BIG_BYTES);
    send_filler(client, 10);
    ASSERT_REPLY(client, 200, "PUT /a? aaaaaaaaaa");
}

Test(http_limits, unread_replies_are_limited_and_their_clients_dropped) {
    HttpLimits limits = HTTP_LIMITS_DEFAULT;
    limits.replies_bytes = MIB;
    limits.stall_ms = 1000;
    AUTO(Echo) *echo = echo_start(limits);
    AUTO(Client) *client = client_connect(echo->port);
    client_say(client, "GET /big HTTP/1.1\r\n\r\n");
    await_status(echo, 429);
    await_status(echo, 200);
}
