/* The writer's two stacks of tombstone files, the working one and the published one: look-ups, growth,
 * compaction and expiry. On the loop. */
#pragma once

#include "index/writer/state.h"

/* From the writer's view. */
MUST_USE Error *tombstones_open(Writer *writer);
void tombstones_free(Writer *writer);

/* Deletes from before this time are forgotten. */
int64_t tombstones_horizon(const Writer *writer);
/* For an id that has no live document. Leaves `*found` alone unless it was deleted recently. */
MUST_USE Error *tombstones_find(const Writer *writer, Slice id, DocState *found);

/* Writes a few tombstones, together with the small files at the top of the working stack. */
MUST_USE Error *tombstones_add(Writer *writer, Tombstone *fresh, size_t count);
/* Takes over a new file, for the file set and the top of the working stack. */
MUST_USE Error *tombstones_push(Writer *writer, File *file);
void tombstones_publish(Writer *writer);

/* Starts a compaction, if one is due. Its result is announced and installed like a merged segment. */
void tombstones_compact(Writer *writer);
/* Both are true if they changed the published stack, which is then to be cut. */
bool tombstones_install(Writer *writer, const File *file);
bool tombstones_expire(Writer *writer);
