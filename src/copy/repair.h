/* Finds damaged files by reading everything, slowly and for ever, and replaces them, however they were
 * found, with a good copy from any peer. Called on the loop. */
#pragma once

#include "copy/wire.h"

typedef struct Repair Repair;

/* Adds the replication addresses of the nodes that may have copies. */
typedef void PeerLister(void *owner, Names *addresses);

Repair *repair_new(Store *store, Network *network, PeerLister *list_peers, void *owner);
void repair_free(Repair *repair);
void repair_step(Repair *repair);
/* Red while an index that is shown has a damaged file. */
void repair_health(const Store *store, Health *health);
