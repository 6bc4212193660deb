/* Which object holds which file, in the remote store or in a repository. Starts zeroed; one thread at a time.
 */
#pragma once

#include "common/checkpoint.h"
#include "common/map.h"

typedef struct {
    FileId id;
    const char *key;
} Location;

typedef struct {
    VEC(Location *) all;
    Map by_name;
    Arena arena;
} Locations;

void locations_free(Locations *locations);
#define AUTO_LOCATIONS __attribute__((cleanup(locations_free))) Locations

/* Copies the key. Does nothing if a file of that name is there already. */
void locations_add(Locations *locations, const FileId *id, const char *key);
/* The key, or NULL. */
const char *locations_find(const Locations *locations, const FileId *id);
/* Adds those of the checkpoint's files that `from` has, and says whether that was all of them. */
bool locations_take_over(Locations *locations, const Locations *from, const Checkpoint *checkpoint);

/* `all.count` messages. */
Pb__Location **locations_encode(const Locations *locations, Arena *arena);
/* Refuses a key that is not in the folder "files". */
MUST_USE Error *locations_decode(Locations *locations, Pb__Location *const *messages, size_t count);
