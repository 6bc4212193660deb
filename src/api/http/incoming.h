/* Puts one request together from a connection's bytes, within the limits. It knows no socket. */
#pragma once

#include <http_parser.h>

#include "api/http/limits.h"
#include "api/http/message.h"

typedef struct {
    bool started, complete;
    bool wants_continue; /* the client waits for "100 Continue"; cleared by whoever sends it */
    bool keep_alive, http_1_0;
    int refusal; /* an HTTP status, or 0. Nothing further can be read from the connection. */
    char reason[192];
    HttpRequest request; /* `method` from the end of the headers on, the rest once complete */

    /* The rest is private. */
    HttpLoad *load;
    http_parser parser;
    Buffer target, headers, body;
    size_t head_bytes, charged;
    size_t expected; /* Content-Length, or 0 */
    bool in_value, in_body, compressed;
} Incoming;

void incoming_init(Incoming *incoming, HttpLoad *load);
/* Makes ready for the next request, keeping small buffers. */
void incoming_reset(Incoming *incoming);
/* Likewise, but keeps no memory. */
void incoming_release(Incoming *incoming);

/* Returns how many bytes it took: all, unless the request is now complete or refused. */
size_t incoming_feed(Incoming *incoming, Slice bytes);
/* Where the rest of a body of known length goes, or NULL. Bytes read to there are fed without a copy. */
uint8_t *incoming_body_room(Incoming *incoming, size_t *room);
void incoming_refuse(Incoming *incoming, int status, const char *format, ...) PRINTF(3, 4);
