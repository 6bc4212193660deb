/* Sends a checkpoint or a catalog to a node that follows this one. Called on the loop. */
#pragma once

#include "copy/wire.h"

/* Has a view's small new files ride along: adds their names to the message, and their bytes to `attached`.
 * `previous` may be NULL. */
void announcement_attach(Pb__Announcement *message, const Store *store, const View *view,
                         const View *previous, Arena *arena, Buffer *attached);
void announcement_send(Network *network, Link *link, Pb__Announcement message, Slice attached);
