/* Remembers who has asked this node for each large file, and arranges them in a tree, so that the node sends
 * the file only twice. Called on the loop. */
#pragma once

#include "copy/wire.h"

typedef struct Roster Roster;
/* Starts zeroed. */
typedef VEC(Roster *) Rosters;
void rosters_free(Rosters *rosters);

/* Enrols the peer, and says where it should go for the file; NULL if it is to be served here. It is sent only
 * to peers that came before it, so nobody waits in a circle; and a member never depends on a search-only
 * node. */
Pb__Referral *rosters_refer(Rosters *rosters, const Store *store, const FileId *file, const Member *peer,
                            bool search_only, Arena *arena);
/* Forgets the files that nobody new has asked for lately. */
void rosters_expire(Rosters *rosters, Millis now);

enum {
    REFERRAL_RELAYS_MAX = 3
};
