#include "unit/api/client.h"

#include <arpa/inet.h>
#include <event2/thread.h>
#include <netinet/tcp.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "api/errors.h"

static void echo_handle(HttpHandler *handler, const HttpRequest *request, HttpResponse *response) {
    Echo *echo = (Echo *)handler;
    if (slice_is(request->path, "/block")) {
        sem_post(&echo->entered);
        sem_wait(&echo->release);
    }
    buffer_printf(&response->body, "%s %.*s?%.*s ", request->method_name, SLICE_ARGS(request->path),
                  SLICE_ARGS(request->query));
    buffer_append_slice(&response->body, request->body);
    const char *note = http_header(request->headers, "x-note");
    if (note)
        buffer_printf(&response->body, "<%s>", note);
    if (slice_is(request->path, "/big")) {
        memset(buffer_reserve(&response->body, ECHO_BIG_BYTES), 'x', ECHO_BIG_BYTES);
        response->body.length += ECHO_BIG_BYTES;
    }
}

static void echo_refuse(UNUSED HttpHandler *handler, const char *reason, HttpResponse *response) {
    error_respond_refusal(response, reason);
}

static struct sockaddr_in loopback(int port) {
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons((uint16_t)port), .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

int listen_on_loopback(int *port) {
    evthread_use_pthreads();
    struct sockaddr_in address = loopback(0);
    socklen_t length = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    cr_assert(!bind(listener, (struct sockaddr *)&address, length) && !listen(listener, 1024) &&
              !getsockname(listener, (struct sockaddr *)&address, &length));
    *port = ntohs(address.sin_port);
    return listener;
}

Echo *echo_start(HttpLimits limits) {
    Echo *echo = NEW(Echo);
    echo->handler = (HttpHandler){echo_handle, echo_refuse};
    sem_init(&echo->entered, 0, 0);
    sem_init(&echo->release, 0, 0);
    ASSERT_OK(listener_start(listen_on_loopback(&echo->port), limits, &echo->handler, logger_stderr(),
                             &echo->listener));
    return echo;
}

void echo_free(Echo *echo) {
    listener_free(echo->listener);
    free(echo);
}

Client *client_connect(int port) {
    Client *client = NEW(Client);
    client->socket = socket(AF_INET, SOCK_STREAM, 0);
    struct timeval patience = {.tv_sec = 60};
    int on = 1;
    setsockopt(client->socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    struct sockaddr_in address = loopback(port);
    if (connect(client->socket, (struct sockaddr *)&address, sizeof address) == 0)
        return client;
    client_free(client);
    return NULL;
}

void client_free(Client *client) {
    close(client->socket);
    buffer_free(&client->unread);
    buffer_free(&client->head);
    buffer_free(&client->body);
    free(client);
}

void client_send(Client *client, Slice bytes) {
    CHECK(send(client->socket, bytes.data, bytes.length, MSG_NOSIGNAL) == (ssize_t)bytes.length,
          "send failed");
}

void client_say(Client *client, const char *format, ...) {
    AUTO_FREE char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    client_send(client, slice_of(text, (size_t)length));
}

static ssize_t read_more(Client *client) {
    ssize_t count = recv(client->socket, buffer_reserve(&client->unread, MIB), MIB, 0);
    client->unread.length += (size_t)MAX(count, 0);
    return count;
}

static void take(Client *client, size_t length, Buffer *into) {
    while (client->unread.length < length)
        CHECK(read_more(client) > 0, "the reply is cut short");
    into->length = 0;
    buffer_append(into, client->unread.data, length);
    client->unread.length -= length;
    memmove(client->unread.data, client->unread.data + length, client->unread.length);
}

int client_read_head(Client *client) {
    while (!strstr(buffer_text(&client->unread), "\r\n\r\n"))
        CHECK(read_more(client) > 0, "no reply");
    const char *start = buffer_text(&client->unread);
    take(client, (size_t)(strstr(start, "\r\n\r\n") - start) + 4, &client->head);
    CHECK(!strncmp(buffer_text(&client->head), "HTTP/1.1 ", 9), "%s", buffer_text(&client->head));
    return (int)strtol(buffer_text(&client->head) + 9, NULL, 10);
}

int client_read(Client *client) {
    int status = client_read_head(client);
    const char *length = strstr(buffer_text(&client->head), "Content-Length: ");
    CHECK(length, "no Content-Length");
    take(client, length ? strtoul(length + 16, NULL, 10) : 0, &client->body);
    return status;
}

bool client_sees_close(Client *client) {
    return !client->unread.length && read_more(client) == 0;
}
