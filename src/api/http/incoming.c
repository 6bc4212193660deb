#include "api/http/incoming.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <strings.h>
#include <zlib.h>

/* So much of a body is not counted as in flight, so that searches go on while bulk loads are refused. */
#define BODY_ALLOWANCE (16 * KIB)
#define INFLATE_STEP (256 * KIB)

void incoming_refuse(Incoming *incoming, int status, const char *format, ...) {
    if (incoming->refusal)
        return;
    incoming->refusal = status;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(incoming->reason, sizeof incoming->reason, format, arguments);
    va_end(arguments);
}

/* Answers for holding `bytes` in all, or refuses the request. */
static bool charge(Incoming *incoming, size_t bytes) {
    if (bytes <= BODY_ALLOWANCE || bytes <= incoming->charged)
        return true;
    HttpLoad *load = incoming->load;
    size_t more = bytes - incoming->charged, held = load->bodies_bytes;
    do {
        if (held + more > load->limits.bodies_bytes) {
            incoming_refuse(incoming, 429, "request bodies in flight would exceed the limit of %zu bytes",
                            load->limits.bodies_bytes);
            return false;
        }
    } while (!atomic_compare_exchange_weak(&load->bodies_bytes, &held, held + more));
    incoming->charged = bytes;
    return true;
}

static bool body_fits(Incoming *incoming, uint64_t length, const char *when) {
    size_t limit = incoming->load->limits.body_bytes;
    if (length > limit)
        incoming_refuse(incoming, 413, "the request body is larger than the limit of %zu bytes%s", limit,
                        when);
    return length <= limit;
}

static void inflate_into(Incoming *incoming, z_stream *stream, Buffer *plain) {
    for (;;) {
        size_t room = MIN(INFLATE_STEP, MAX(plain->length, 4 * KIB));
        stream->next_out = buffer_reserve(plain, room);
        stream->avail_out = (uInt)room;
        int result = inflate(stream, Z_NO_FLUSH);
        plain->length += room - stream->avail_out;
        if (!body_fits(incoming, plain->length, " once decompressed") ||
            !charge(incoming, incoming->body.length + plain->length))
            return;
        if (result == Z_STREAM_END && !stream->avail_in)
            return;
        /* A gzip file may be several, end to end. */
        if (result == Z_STREAM_END)
            result = inflateReset(stream);
        if (result != Z_OK) {
            incoming_refuse(incoming, 400, "the compressed request body is damaged: %s",
                            stream->msg ? stream->msg : "it ends too soon");
            return;
        }
    }
}

static void inflate_body(Incoming *incoming) {
    enum {
        GZIP_OR_ZLIB = MAX_WBITS + 32
    };
    z_stream stream = {.next_in = incoming->body.data, .avail_in = (uInt)incoming->body.length};
    int result = inflateInit2(&stream, GZIP_OR_ZLIB);
    ASSERT(result == Z_OK);
    Buffer plain = {0};
    inflate_into(incoming, &stream, &plain);
    inflateEnd(&stream);
    buffer_free(&incoming->body);
    incoming->body = plain;
}

static int on_message_begin(http_parser *parser) {
    ((Incoming *)parser->data)->started = true;
    return 0;
}

static int on_url(http_parser *parser, const char *at, size_t length) {
    buffer_append(&((Incoming *)parser->data)->target, at, length);
    return 0;
}

static int on_header_field(http_parser *parser, const char *at, size_t length) {
    Incoming *incoming = parser->data;
    if (incoming->in_body)
        return 0; /* a trailer */
    if (incoming->in_value)
        buffer_append_u8(&incoming->headers, 0);
    incoming->in_value = false;
    uint8_t *name = buffer_reserve(&incoming->headers, length);
    for (size_t i = 0; i < length; i++)
        name[i] = (uint8_t)tolower((unsigned char)at[i]);
    incoming->headers.length += length;
    return 0;
}

static int on_header_value(http_parser *parser, const char *at, size_t length) {
    Incoming *incoming = parser->data;
    if (incoming->in_body)
        return 0;
    /* The parser lets one through as a value's first byte. */
    if (memchr(at, 0, length)) {
        incoming_refuse(incoming, 400, "malformed HTTP request: a NUL byte in a header");
        return -1;
    }
    if (!incoming->in_value)
        buffer_append_u8(&incoming->headers, 0);
    incoming->in_value = true;
    buffer_append(&incoming->headers, at, length);
    return 0;
}

static bool value_is(const char *value, const char *word) {
    size_t length = strlen(word);
    return !strncasecmp(value, word, length) && !value[length + strspn(value + length, " \t")];
}

static void read_headers(Incoming *incoming) {
    Slice headers = buffer_slice(&incoming->headers);
    const char *transfer = http_header(headers, "transfer-encoding");
    if (transfer && !value_is(transfer, "chunked"))
        incoming_refuse(incoming, 400, "Transfer-Encoding [%.40s] is not supported, only chunked", transfer);

    const char *encoding = http_header(headers, "content-encoding");
    incoming->compressed = encoding && *encoding && !value_is(encoding, "identity");
    if (incoming->compressed && !value_is(encoding, "gzip") && !value_is(encoding, "x-gzip") &&
        !value_is(encoding, "deflate"))
        incoming_refuse(incoming, 415, "Content-Encoding [%.40s] is not supported, only gzip and deflate",
                        encoding);

    const char *expect = http_header(headers, "expect");
    incoming->wants_continue = expect && *expect && !incoming->http_1_0;
    if (incoming->wants_continue && !value_is(expect, "100-continue"))
        incoming_refuse(incoming, 417, "Expect [%.40s] is not supported, only 100-continue", expect);
}

static Method method_of(unsigned method) {
    static const Method METHODS[] = {[HTTP_GET] = METHOD_GET,
                                     [HTTP_HEAD] = METHOD_HEAD,
                                     [HTTP_POST] = METHOD_POST,
                                     [HTTP_PUT] = METHOD_PUT,
                                     [HTTP_DELETE] = METHOD_DELETE};
    return method < COUNT_OF(METHODS) ? METHODS[method] : METHOD_OTHER;
}

static int on_headers_complete(http_parser *parser) {
    Incoming *incoming = parser->data;
    /* An offer to switch protocols is declined by answering as usual. */
    parser->upgrade = 0;
    incoming->in_body = true;
    incoming->request.method = method_of(parser->method);
    incoming->request.method_name = http_method_str(parser->method);
    incoming->http_1_0 = parser->http_major == 1 && parser->http_minor == 0;
    incoming->keep_alive = http_should_keep_alive(parser) && parser->method != HTTP_CONNECT;
    if (parser->http_major != 1)
        incoming_refuse(incoming, 400, "only HTTP/1.0 and HTTP/1.1 are supported");
    if (incoming->headers.length && !incoming->in_value)
        buffer_append_u8(&incoming->headers, 0);
    if (incoming->headers.length)
        buffer_append_u8(&incoming->headers, 0);
    read_headers(incoming);

    uint64_t length = parser->flags & F_CONTENTLENGTH ? parser->content_length : 0;
    if (incoming->refusal || !body_fits(incoming, length, "") || !charge(incoming, length))
        return -1;
    incoming->expected = length;
    if (length > incoming->body.capacity) {
        buffer_free(&incoming->body);
        incoming->body = (Buffer){.data = xmalloc(length), .capacity = length};
    }
    return 0;
}

static int on_body(http_parser *parser, const char *at, size_t length) {
    Incoming *incoming = parser->data;
    Buffer *body = &incoming->body;
    if (!body_fits(incoming, body->length + length, "") || !charge(incoming, body->length + length))
        return -1;
    if (body->data && (const uint8_t *)at == body->data + body->length)
        body->length += length;
    else
        buffer_append(body, at, length);
    return 0;
}

static int on_message_complete(http_parser *parser) {
    ((Incoming *)parser->data)->complete = true;
    http_parser_pause(parser, 1);
    return 0;
}

static Slice url_part(const Buffer *target, const struct http_parser_url *url, unsigned part) {
    if (!(url->field_set >> part & 1))
        return (Slice){0};
    return slice_of(target->data + url->field_data[part].off, url->field_data[part].len);
}

static void finish_request(Incoming *incoming) {
    const Buffer *target = &incoming->target;
    struct http_parser_url url;
    http_parser_url_init(&url);
    if (target->length > UINT16_MAX ||
        http_parser_parse_url((const char *)target->data, target->length, 0, &url)) {
        incoming_refuse(incoming, 400, "malformed HTTP request: invalid URL");
        return;
    }
    if (incoming->compressed && incoming->body.length)
        inflate_body(incoming);
    incoming->request.path = url_part(target, &url, UF_PATH);
    incoming->request.query = url_part(target, &url, UF_QUERY);
    incoming->request.headers = buffer_slice(&incoming->headers);
    incoming->request.body = buffer_slice(&incoming->body);
}

size_t incoming_feed(Incoming *incoming, Slice bytes) {
    static const http_parser_settings CALLBACKS = {.on_message_begin = on_message_begin,
                                                   .on_url = on_url,
                                                   .on_header_field = on_header_field,
                                                   .on_header_value = on_header_value,
                                                   .on_headers_complete = on_headers_complete,
                                                   .on_body = on_body,
                                                   .on_message_complete = on_message_complete};
    size_t taken = 0, head_limit = incoming->load->limits.head_bytes;
    while (taken < bytes.length && !incoming->complete && !incoming->refusal) {
        size_t length = bytes.length - taken;
        if (!incoming->in_body)
            length = MIN(length, head_limit - incoming->head_bytes);
        size_t parsed =
            http_parser_execute(&incoming->parser, &CALLBACKS, (const char *)bytes.data + taken, length);
        taken += parsed;
        incoming->head_bytes += parsed;

        enum http_errno result = HTTP_PARSER_ERRNO(&incoming->parser);
        if (result == HPE_HEADER_OVERFLOW || (!incoming->in_body && incoming->head_bytes >= head_limit))
            incoming_refuse(incoming, 431, "the URL and headers are larger than the limit of %zu bytes",
                            head_limit);
        else if (result != HPE_OK && result != HPE_PAUSED)
            incoming_refuse(incoming, 400, "malformed HTTP request: %s", http_errno_description(result));
        else if (incoming->complete)
            finish_request(incoming);
    }
    return taken;
}

uint8_t *incoming_body_room(Incoming *incoming, size_t *room) {
    if (incoming->expected <= incoming->body.length)
        return NULL;
    *room = incoming->expected - incoming->body.length;
    return incoming->body.data + incoming->body.length;
}

void incoming_init(Incoming *incoming, HttpLoad *load) {
    *incoming = (Incoming){.load = load};
    http_parser_init(&incoming->parser, HTTP_REQUEST);
    incoming->parser.data = incoming;
}

static Buffer emptied(Buffer buffer) {
    if (buffer.capacity > BODY_ALLOWANCE)
        buffer_free(&buffer);
    buffer.length = 0;
    return buffer;
}

void incoming_reset(Incoming *incoming) {
    Buffer target = emptied(incoming->target), headers = emptied(incoming->headers),
           body = emptied(incoming->body);
    if (incoming->charged)
        incoming->load->bodies_bytes -= incoming->charged;
    incoming_init(incoming, incoming->load);
    incoming->target = target;
    incoming->headers = headers;
    incoming->body = body;
}

void incoming_release(Incoming *incoming) {
    incoming_reset(incoming);
    buffer_free(&incoming->target);
    buffer_free(&incoming->headers);
    buffer_free(&incoming->body);
}
