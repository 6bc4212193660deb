#include <pthread.h>
#include <zlib.h>

#include "api/http/incoming.h"
#include "unit/api/client.h"

#define START                                                                                                \
    AUTO(Echo) *echo = echo_start(HTTP_LIMITS_DEFAULT);                                                      \
    AUTO(Client) *client = client_connect(echo->port)

static const char PIPELINE[] =
    "GET /a?x=1 HTTP/1.1\r\nX-Empty:\r\nX-NOTE: hello\r\nContent-Length: 3\r\n\r\none"
    "\r\nDELETE /b HTTP/1.1\r\nTransfer-Encoding: Chunked\r\n\r\n"
    "2;note\r\ntw\r\n1\r\no\r\n0\r\nX-Note: trailer\r\n\r\n"
    "PUT http://host/c HTTP/1.1\r\nX-Note:\r\n\r\n";

Test(http, pipelined_requests_are_answered_in_order) {
    START;
    client_send(client, slice_from_text(PIPELINE));
    ASSERT_REPLY(client, 200, "GET /a?x=1 one<hello>");
    ASSERT_REPLY(client, 200, "DELETE /b? two");
    ASSERT_REPLY(client, 200, "PUT /c? <>");
}

Test(http, a_request_means_the_same_wherever_reads_cut_it) {
    HttpLoad load = {.limits = HTTP_LIMITS_DEFAULT};
    for (size_t step = 1; step < sizeof PIPELINE; step++) {
        Incoming incoming;
        incoming_init(&incoming, &load);
        AUTO_BUFFER seen = {0};
        for (size_t at = 0; at < strlen(PIPELINE);) {
            at += incoming_feed(&incoming, slice_of(PIPELINE + at, MIN(step, strlen(PIPELINE) - at)));
            CHECK(!incoming.refusal, "%s", incoming.reason);
            if (!incoming.complete)
                continue;
            const HttpRequest *request = &incoming.request;
            const char *note = http_header(request->headers, "x-note");
            buffer_printf(&seen, "%.*s %.*s %s;", SLICE_ARGS(request->path), SLICE_ARGS(request->body),
                          note ? note : "-");
            incoming_reset(&incoming);
        }
        incoming_release(&incoming);
        CHECK(!strcmp(buffer_text(&seen), "/a one hello;/b two -;/c  ;"), "%zu: %s", step,
              buffer_text(&seen));
    }
}

Test(http, an_empty_line_after_a_request_does_not_begin_the_next) {
    HttpLoad load = {.limits = HTTP_LIMITS_DEFAULT};
    Incoming incoming;
    incoming_init(&incoming, &load);
    incoming_feed(&incoming, slice_from_text("\r\n"));
    cr_assert_not(incoming.started);
    incoming_feed(&incoming, slice_from_text("\r\nGE"));
    cr_assert(incoming.started);
    incoming_release(&incoming);
}

Test(http, garbled_requests_end_in_a_request_or_a_refusal_and_hold_nothing) {
    HttpLoad load = {.limits = HTTP_LIMITS_DEFAULT};
    uint64_t seed = 7;
    size_t refused = 0;
    for (int round = 0; round < 20000; round++) {
        uint8_t bytes[sizeof PIPELINE];
        memcpy(bytes, PIPELINE, sizeof bytes);
        for (int i = 0; i < 3; i++)
            bytes[random_below(&seed, sizeof bytes)] = (uint8_t) "\0\r\n :9\xff"[random_below(&seed, 7)];
        Incoming incoming;
        incoming_init(&incoming, &load);
        for (size_t at = 0; at < sizeof bytes - 1 && !incoming.refusal;) {
            at += incoming_feed(&incoming, slice_of(bytes + at, sizeof bytes - 1 - at));
            if (incoming.complete && !incoming.refusal) {
                CHECK(!http_header(incoming.request.headers, "absent"), "round %d", round);
                incoming_reset(&incoming);
            }
        }
        refused += incoming.refusal != 0;
        incoming_release(&incoming);
    }
    cr_assert(refused > 1000 && refused < 20000);
    cr_assert_eq(load.bodies_bytes, 0);
}

Test(http, head_gives_the_length_and_no_body) {
    START;
    client_say(client, "HEAD /a HTTP/1.1\r\n\r\nGET /b HTTP/1.1\r\n\r\n");
    cr_assert_eq(client_read_head(client), 200);
    cr_assert(strstr(buffer_text(&client->head), "Content-Length: 9\r\n"));
    ASSERT_REPLY(client, 200, "GET /b? ");
}

Test(http, http_1_0_closes_unless_asked_to_keep_alive) {
    START;
    client_say(client, "GET /a HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n");
    ASSERT_REPLY(client, 200, "GET /a");
    cr_assert(strstr(buffer_text(&client->head), "Connection: keep-alive"));
    client_say(client, "GET /b HTTP/1.0\r\n\r\n");
    ASSERT_REPLY(client, 200, "GET /b");
    cr_assert(client_sees_close(client));
}

Test(http, continue_is_sent_before_the_body) {
    START;
    client_say(client, "POST /a HTTP/1.1\r\nExpect: 100-Continue\r\nContent-Length: 4\r\n\r\n");
    cr_assert_eq(client_read_head(client), 100);
    client_say(client, "body");
    ASSERT_REPLY(client, 200, "POST /a? body");
}

Test(http, an_offer_to_upgrade_is_passed_over) {
    START;
    for (int i = 0; i < 2; i++) {
        client_say(client,
                   "POST /a HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 1\r\n\r\nx");
        ASSERT_REPLY(client, 200, "POST /a? x");
    }
}

Test(http, a_large_body_arrives_whole_and_so_does_the_request_behind_it) {
    START;
    AUTO_BUFFER body = {0};
    for (uint64_t seed = 1; body.length < 6 * MIB;)
        buffer_append_u64(&body, next_random(&seed));
    client_say(client, "PUT /a HTTP/1.1\r\nContent-Length: %zu\r\n\r\n", body.length);
    buffer_append_text(&body, "GET /b HTTP/1.1\r\n\r\n");
    client_send(client, buffer_slice(&body));
    cr_assert_eq(client_read(client), 200);
    cr_assert(client->body.length == 8 + 6 * MIB && !memcmp(client->body.data + 8, body.data, 6 * MIB));
    ASSERT_REPLY(client, 200, "GET /b");
}

static void append_gzip(Buffer *out, Slice plain) {
    z_stream stream = {.next_in = (Bytef *)plain.data, .avail_in = (uInt)plain.length};
    cr_assert_eq(deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY), Z_OK);
    stream.avail_out = (uInt)deflateBound(&stream, plain.length);
    stream.next_out = buffer_reserve(out, stream.avail_out);
    cr_assert_eq(deflate(&stream, Z_FINISH), Z_STREAM_END);
    out->length += stream.total_out;
    deflateEnd(&stream);
}

static void send_gzip(Client *client, Slice packed) {
    client_say(client, "POST /a HTTP/1.1\r\nContent-Encoding: gzip\r\nContent-Length: %zu\r\n\r\n",
               packed.length);
    client_send(client, packed);
}

Test(http, gzip_bodies_are_inflated_and_a_cut_one_is_refused) {
    START;
    AUTO_BUFFER packed = {0};
    append_gzip(&packed, slice_from_text("first "));
    append_gzip(&packed, slice_from_text("second"));
    send_gzip(client, buffer_slice(&packed));
    ASSERT_REPLY(client, 200, "POST /a? first second");
    send_gzip(client, slice_of(packed.data, packed.length - 3));
    ASSERT_REPLY(client, 400, "ends too soon");
}

Test(http, the_body_limit_holds_after_inflating) {
    HttpLimits limits = HTTP_LIMITS_DEFAULT;
    limits.body_bytes = MIB;
    AUTO(Echo) *echo = echo_start(limits);
    AUTO(Client) *client = client_connect(echo->port);
    AUTO_FREE char *zeros = xcalloc(MIB, 1);
    AUTO_BUFFER packed = {0};
    append_gzip(&packed, slice_of(zeros, MIB));
    send_gzip(client, buffer_slice(&packed));
    ASSERT_REPLY(client, 200, "POST /a");
    append_gzip(&packed, slice_of(zeros, 1));
    send_gzip(client, buffer_slice(&packed));
    ASSERT_REPLY(client, 413, "once decompressed");
}

Test(http, what_cannot_be_read_gets_a_json_error_and_a_close) {
    static const struct {
        const char *request;
        int status;
        const char *reason;
    } CASES[] = {
        {"\x16\x03\x01 hello", 400, "malformed HTTP request"},
        {"POST / HTTP/1.1\r\nContent-Length: -1\r\n\r\n", 400, "content-length"},
        {"POST / HTTP/1.1\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n", 400, "content-length"},
        {"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n", 400, "chunk size"},
        {"POST / HTTP/1.1\r\nTransfer-Encoding: gzip, chunked\r\n\r\n", 400, "only chunked"},
        {"POST / HTTP/1.1\r\nContent-Encoding: \"br\r\n\r\n", 415, "[\\\"br]"},
        {"POST / HTTP/1.1\r\nExpect: miracles\r\n\r\n", 417, "miracles"},
        {"GET / HTTP/2.0\r\n\r\n", 400, "only HTTP/1.0 and HTTP/1.1"},
    };
    AUTO(Echo) *echo = echo_start(HTTP_LIMITS_DEFAULT);
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        AUTO(Client) *client = client_connect(echo->port);
        client_say(client, "%s", CASES[i].request);
        ASSERT_REPLY(client, CASES[i].status, CASES[i].reason);
        cr_assert(client->body.data[0] == '{' && client_sees_close(client));
    }
}

Test(http, draining_finishes_what_runs_and_refuses_the_rest) {
    START;
    AUTO(Client) *idle = client_connect(echo->port);
    client_say(idle, "GET /a HTTP/1.1\r\n\r\n");
    ASSERT_REPLY(idle, 200, "GET /a");
    client_say(client, "GET /block HTTP/1.1\r\n\r\n");
    sem_wait(&echo->entered);
    listener_drain(echo->listener);
    client_say(idle, "GET /a HTTP/1.1\r\n\r\n");
    ASSERT_REPLY(idle, 503, "shutting down");
    sem_post(&echo->release);
    ASSERT_REPLY(client, 200, "GET /block");
    cr_assert(client_sees_close(client));
}

static void *converse(void *context) {
    Echo *echo = context;
    for (int round = 0; round < 10; round++) {
        AUTO(Client) *client = client_connect(echo->port);
        for (int i = 0; i < 20; i++) {
            AUTO_FREE char *line = xformat("GET /%d/%d?%p ", round, i, (void *)client);
            client_say(client, "%sHTTP/1.1\r\n\r\n", line);
            CHECK(client_read(client) == 200 && !strcmp(buffer_text(&client->body), line), "%s", line);
        }
    }
    return NULL;
}

Test(http, more_clients_than_workers_all_get_their_own_answers) {
    HttpLimits limits = HTTP_LIMITS_DEFAULT;
    limits.workers = 4;
    AUTO(Echo) *echo = echo_start(limits);
    pthread_t threads[16];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        cr_assert_eq(pthread_create(&threads[i], NULL, converse, echo), 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        pthread_join(threads[i], NULL);
}
