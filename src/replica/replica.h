/* The replica's role: finding the primary, logging its records, and showing its checkpoints. A state
 * machine on the loop. Every node that is not the primary runs one, a candidate too. */
#pragma once

#include <jansson.h>

#include "copy/partial.h"
#include "copy/wire.h"

typedef struct Replica Replica;

Replica *replica_new(Store *store, Network *network);
void replica_free(Replica *replica);
void replica_step(Replica *replica);

/* A node has said that it is, or is about to be, the primary of a term. */
void replica_hint(Replica *replica, const char *address, uint64_t term);
/* A weaker hint: an address to try, among the others. */
void replica_suggest(Replica *replica, const char *address);
/* The primary that it follows, or NULL; and the address at which it reaches it, or "". */
const Member *replica_primary(const Replica *replica);
const char *replica_primary_address(const Replica *replica);
/* Whether that primary has been heard just now; and whether it has asked for a successor. */
bool replica_hears_primary(const Replica *replica);
bool replica_is_to_succeed(const Replica *replica);
void replica_list_peers(const Replica *replica, Names *addresses);

/* Takes a link whose Hello asked to follow a replica, unless it fails. */
MUST_USE Error *replica_adopt(Replica *replica, Link *link, const Pb__Hello *hello);
/* As for copy/file_server.h. */
const Partial *replica_find_arrival(const Replica *replica, const FileId *id);

void replica_health(const Replica *replica, Health *health);
/* Sets "counts" and "nodes" of cluster/status.h. */
void replica_describe(const Replica *replica, json_t *status);
