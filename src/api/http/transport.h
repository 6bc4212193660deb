/* The one place where a client's bytes are read and written. One thread at a time. */
#pragma once

#include "common/bytes.h"

/* How long a read may wait before the connection goes back to the event thread. */
enum {
    TRANSPORT_LINGER_MS = 25
};

typedef struct {
    int socket;
} Transport;

typedef enum {
    TRANSFER_DONE, /* some bytes moved */
    TRANSFER_LATER,
    TRANSFER_CLOSED,
} Transfer;

/* Takes over a connected socket, in blocking mode. */
Transport transport_open(int socket);
Transfer transport_read(Transport *transport, uint8_t *into, size_t room, bool linger, size_t *count);
/* Sends from `head` and then `body`, without waiting. */
Transfer transport_write(Transport *transport, Slice head, Slice body, size_t *count);
/* Tells the client that no more will be written. */
void transport_finish(Transport *transport);
void transport_close(Transport *transport);
