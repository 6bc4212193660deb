/* Connects to HOST:PORT without blocking the loop: looks up a name, then tries its addresses in turn. */
#pragma once

#include "node/lookup.h"
#include "node/loop.h"

typedef struct Dial Dial;

/* Takes the socket or the error. Never called from inside dial_start; the dial is gone by then. */
typedef void DialDone(void *context, int descriptor, bool is_loopback, Error *error);

Dial *dial_start(Loop *loop, Resolver *resolver, const char *address, DialDone *done, void *context);
void dial_cancel(Dial *dial);
