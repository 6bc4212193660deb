#include "node/address.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <unistd.h>

#define DIGITS "0123456789"
#define HOST_LETTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"

enum {
    KEEP_ALIVE_IDLE_SECONDS = 10,
    KEEP_ALIVE_INTERVAL_SECONDS = 5,
    KEEP_ALIVE_PROBES = 4,
};

Error *address_parse(const char *text, Address *address) {
    const char *colon = strrchr(text, ':');
    if (!colon)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "'%s' is not HOST:PORT", text);
    const char *host = text, *digits = colon + 1;
    size_t length = (size_t)(colon - text);
    bool bracketed = length >= 2 && text[0] == '[' && colon[-1] == ']';
    if (bracketed) {
        host++;
        length -= 2;
    }
    if (!length || length >= sizeof address->host ||
        strspn(host, bracketed ? HOST_LETTERS ":%" : HOST_LETTERS) != length)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "'%s' is not HOST:PORT or [IPV6]:PORT", text);
    unsigned long port = digits[strspn(digits, DIGITS)] || strlen(digits) > 5 ? 0 : strtoul(digits, NULL, 10);
    if (port < 1 || port > UINT16_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "the port of '%s' is not a number from 1 to 65535", text);
    *address = (Address){.port = (uint16_t)port};
    memcpy(address->host, host, length);
    return NULL;
}

void address_format(const Address *address, char text[ADDRESS_MAX]) {
    snprintf(text, ADDRESS_MAX, strchr(address->host, ':') ? "[%s]:%u" : "%s:%u", address->host,
             address->port);
}

static int look_up(const Address *address, int flags, Endpoints **endpoints) {
    char port[8];
    snprintf(port, sizeof port, "%u", address->port);
    Endpoints hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags};
    return getaddrinfo(address->host, port, &hints, endpoints);
}

Endpoints *address_numeric(const Address *address) {
    Endpoints *endpoints = NULL;
    return look_up(address, AI_NUMERICHOST, &endpoints) == 0 ? endpoints : NULL;
}

Error *address_resolve(const Address *address, Endpoints **endpoints) {
    int status = look_up(address, 0, endpoints);
    return status ? error_new(ERROR_IO, "cannot look up %s: %s", address->host, gai_strerror(status)) : NULL;
}

/* The host as IPv6, into which IPv4 is mapped. */
static struct in6_addr host_of(const struct sockaddr *endpoint) {
    if (endpoint->sa_family == AF_INET6)
        return ((const struct sockaddr_in6 *)endpoint)->sin6_addr;
    struct in6_addr host = {.s6_addr = {[10] = 0xff, [11] = 0xff}};
    host.s6_addr32[3] = ((const struct sockaddr_in *)endpoint)->sin_addr.s_addr;
    return host;
}

bool address_is_wildcard(const Address *address) {
    AUTO(Endpoints) *endpoints = address_numeric(address);
    if (!endpoints)
        return false;
    struct in6_addr host = host_of(endpoints->ai_addr);
    return IN6_IS_ADDR_UNSPECIFIED(&host) || (IN6_IS_ADDR_V4MAPPED(&host) && !host.s6_addr32[3]);
}

bool endpoint_is_loopback(const struct sockaddr *endpoint) {
    struct in6_addr host = host_of(endpoint);
    return IN6_IS_ADDR_LOOPBACK(&host) || (IN6_IS_ADDR_V4MAPPED(&host) && host.s6_addr[12] == IN_LOOPBACKNET);
}

void endpoint_format(const struct sockaddr *endpoint, socklen_t size, char text[ADDRESS_MAX]) {
    Address address = {.host = "unknown"};
    char port[8] = "0";
    getnameinfo(endpoint, size, address.host, sizeof address.host, port, sizeof port,
                NI_NUMERICHOST | NI_NUMERICSERV);
    address.port = (uint16_t)strtoul(port, NULL, 10);
    address_format(&address, text);
}

static void set_option(int descriptor, int level, int name, int value) {
    setsockopt(descriptor, level, name, &value, sizeof value);
}

void socket_tune(int descriptor) {
    set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, KEEP_ALIVE_IDLE_SECONDS);
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, KEEP_ALIVE_INTERVAL_SECONDS);
    set_option(descriptor, IPPROTO_TCP, TCP_KEEPCNT, KEEP_ALIVE_PROBES);
}

static int open_socket(const Endpoints *endpoint) {
    int descriptor = socket(endpoint->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    /* On outgoing sockets too, so that the port that one happened to get keeps no node from starting. */
    if (descriptor >= 0)
        set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
    return descriptor;
}

Error *socket_listen(const char *address, int *descriptor) {
    Address parsed = {0};
    AUTO(Endpoints) *endpoints = NULL;
    TRY(address_parse(address, &parsed));
    TRY(address_resolve(&parsed, &endpoints));
    int number = EADDRNOTAVAIL;
    /* A taken port ends the search: the name's next address would hide the clash. */
    for (const Endpoints *at = endpoints; at && number != EADDRINUSE; at = at->ai_next) {
        int listener = open_socket(at);
        if (listener >= 0 && bind(listener, at->ai_addr, at->ai_addrlen) == 0 &&
            listen(listener, SOMAXCONN) == 0) {
            *descriptor = listener;
            return NULL;
        }
        number = errno;
        if (listener >= 0)
            close(listener);
    }
    return error_from_errno(number, "cannot listen on %s", address);
}

Error *socket_connect(const Endpoints *endpoint, int *descriptor) {
    int connection = open_socket(endpoint);
    if (connection < 0)
        return error_from_errno(errno, "cannot connect");
    socket_tune(connection);
    if (connect(connection, endpoint->ai_addr, endpoint->ai_addrlen) < 0 && errno != EINPROGRESS) {
        int number = errno;
        close(connection);
        return error_from_errno(number, "cannot connect");
    }
    *descriptor = connection;
    return NULL;
}

/* TCP lets a socket meet itself, if it is given the very port that it calls and nobody listens there. */
static bool is_connected_to_itself(int descriptor) {
    struct sockaddr_storage near = {0}, far = {0};
    socklen_t near_size = sizeof near, far_size = sizeof far;
    return getsockname(descriptor, (struct sockaddr *)&near, &near_size) == 0 &&
           getpeername(descriptor, (struct sockaddr *)&far, &far_size) == 0 &&
           slice_equal(slice_of(&near, near_size), slice_of(&far, far_size));
}

Error *socket_connect_outcome(int descriptor) {
    int number = 0;
    socklen_t size = sizeof number;
    if (getsockopt(descriptor, SOL_SOCKET, SO_ERROR, &number, &size) < 0)
        number = errno;
    if (!number && is_connected_to_itself(descriptor))
        number = ECONNREFUSED;
    return number ? error_from_errno(number, "cannot connect") : NULL;
}
