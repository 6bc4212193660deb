/* HOST:PORT, and the sockets made from one. An IPv6 host is written in brackets. Any thread. */
#pragma once

#include <netdb.h>
#include <sys/socket.h>

#include "common/network.h"

typedef struct addrinfo Endpoints;
DEFINE_CLEANUP(Endpoints, freeaddrinfo)

typedef struct {
    char host[256]; /* without brackets */
    uint16_t port;
} Address;

MUST_USE Error *address_parse(const char *text, Address *address);
void address_format(const Address *address, char text[ADDRESS_MAX]);
/* True for 0.0.0.0 and [::], however spelled. */
bool address_is_wildcard(const Address *address);
/* Never blocks: NULL if the host is a name. */
Endpoints *address_numeric(const Address *address);
/* May block for as long as the resolver does. */
MUST_USE Error *address_resolve(const Address *address, Endpoints **endpoints);

void endpoint_format(const struct sockaddr *endpoint, socklen_t size, char text[ADDRESS_MAX]);
bool endpoint_is_loopback(const struct sockaddr *endpoint);

/* Sockets are non-blocking. */
MUST_USE Error *socket_listen(const char *address, int *descriptor);
/* Begins to connect. Once the socket is writable, socket_connect_outcome tells how that went. */
MUST_USE Error *socket_connect(const Endpoints *endpoint, int *descriptor);
MUST_USE Error *socket_connect_outcome(int descriptor);
/* Sends without delay, and notices a peer that has vanished. */
void socket_tune(int descriptor);
