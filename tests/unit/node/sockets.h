/* Loopback sockets for the tests of this folder. */
#pragma once

#include <netinet/in.h>
#include <unistd.h>

#include "node/address.h"
#include "node/clock.h"
#include "unit/support.h"

enum {
    PATIENCE_MS = 20000
};

/* Repeats `step` until the condition holds. */
#define REPEAT_UNTIL(condition, step)                                                                        \
    for (Millis limit_ = clock_now() + PATIENCE_MS; !(condition); (step))                                    \
    CHECK(clock_now() < limit_, "never came true: %s", #condition)

/* Bound to a free port, and not listening yet. -1 if the machine lacks the family. */
static inline int bind_loopback(int family, char address[ADDRESS_MAX]) {
    struct sockaddr_in four = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct sockaddr_in6 six = {.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT};
    struct sockaddr *endpoint = family == AF_INET ? (struct sockaddr *)&four : (struct sockaddr *)&six;
    socklen_t size = family == AF_INET ? sizeof four : sizeof six;
    int descriptor = socket(family, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (descriptor < 0 || bind(descriptor, endpoint, size) < 0 ||
        getsockname(descriptor, endpoint, &size) < 0)
        return -1;
    endpoint_format(endpoint, size, address);
    return descriptor;
}

static inline int listen_on_loopback(int family, char address[ADDRESS_MAX]) {
    int descriptor = bind_loopback(family, address);
    return descriptor >= 0 && listen(descriptor, SOMAXCONN) == 0 ? descriptor : -1;
}

/* A blocking socket. */
static inline int connect_plainly(const char *text) {
    Address address;
    ASSERT_OK(address_parse(text, &address));
    AUTO(Endpoints) *endpoints = address_numeric(&address);
    int descriptor = socket(endpoints->ai_family, SOCK_STREAM, 0);
    cr_assert_eq(connect(descriptor, endpoints->ai_addr, endpoints->ai_addrlen), 0);
    return descriptor;
}
