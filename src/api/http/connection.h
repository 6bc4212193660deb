/* One client's requests and replies, in turn. It never waits long for the client: it says what it waits
 * for, and can be taken up again by any thread, one at a time. */
#pragma once

#include "api/http/limits.h"
#include "api/http/message.h"

typedef struct Connection Connection;

typedef enum {
    STEP_AGAIN,
    STEP_WAIT_READ,
    STEP_WAIT_WRITE,
    STEP_CLOSE,
} Step;

/* Takes over the socket. A `surplus` connection is one too many, and is only told so. */
Connection *connection_new(int socket, HttpLoad *load, HttpHandler *handler, bool surplus);
void connection_free(Connection *connection);

/* Does the next piece of work, which may be to run the handler. With `linger`, a read waits briefly. */
Step connection_step(Connection *connection, bool linger);
/* Before a wait: gives back spare memory, and returns how long the wait may last. */
Millis connection_rest(Connection *connection);
/* The wait ran out. The next steps end the connection. */
void connection_expire(Connection *connection);
