/* A real listener on loopback whose handler echoes, and a client that speaks raw bytes to it. */
#pragma once

#include <semaphore.h>

#include "api/http/listener.h"
#include "unit/support.h"

/* Answers "METHOD path?query body". /big adds 32 MB, and /block first posts `entered` and awaits `release`.
 */
typedef struct {
    HttpHandler handler;
    Listener *listener;
    int port;
    sem_t entered, release;
} Echo;

#define ECHO_BIG_BYTES (32 * MIB)

Echo *echo_start(HttpLimits limits);
void echo_free(Echo *echo);
DEFINE_CLEANUP(Echo, echo_free)

typedef struct {
    int socket;
    Buffer unread, head, body; /* the last two are those of the latest reply */
} Client;

/* A listening socket on a free port of loopback. */
int listen_on_loopback(int *port);
/* NULL if the port refuses. */
Client *client_connect(int port);
void client_free(Client *client);
DEFINE_CLEANUP(Client, client_free)

void client_send(Client *client, Slice bytes);
void client_say(Client *client, const char *format, ...) PRINTF(2, 3);
/* Both return the status. The first leaves any body unread. */
int client_read_head(Client *client);
int client_read(Client *client);
/* Waits for the end of the stream. False if bytes came before it. */
bool client_sees_close(Client *client);

#define ASSERT_REPLY(client, status, text)                                                                   \
    do {                                                                                                     \
        int status_ = client_read(client);                                                                   \
        const char *body_ = buffer_text(&(client)->body);                                                    \
        cr_assert(status_ == (status) && strstr(body_, text), "%d %.300s", status_, body_);                  \
    } while (0)
