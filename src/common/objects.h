/* The one seam to a store of named objects: a folder, an S3 bucket, or the simulator's.
 *
 * Every call blocks, so it belongs in a job on LANE_REMOTE; several may run at once. A key is "folder/name",
 * of letters, digits, '.', '_' and '-'. Whatever has been put or removed shows in every later call, from any
 * machine. A put or a removal that failed may still take effect, at any later time.
 *
 * Errors name the store and the cause. A missing object, and nothing else, is ERROR_NO_FILE. */
#pragma once

#include "common/disk.h"

enum {
    OBJECT_KEY_MAX = 400
};

typedef struct Objects Objects;
struct Objects {
    /* Durable when it returns. Nobody ever sees a part of the object. */
    Error *(*put)(Objects *objects, const char *key, Slice bytes);
    /* Appends `length` bytes from `offset` on; fewer only where the object ends. */
    Error *(*get)(Objects *objects, const char *key, uint64_t offset, uint64_t length, Buffer *out);
    /* Adds the names in a folder, sorted. One that was never written to is empty; an absent store fails. */
    Error *(*list)(Objects *objects, const char *folder, Names *names);
    /* Succeeds if there is no such object. */
    Error *(*remove)(Objects *objects, const char *key);
    /* Gives back the space of puts that began over `age_ms` ago and never ended. */
    Error *(*sweep)(Objects *objects, int64_t age_ms);
    void (*destroy)(Objects *objects);
    /* Makes the last `depth` folders of the store's path, if they are absent. NULL if it is no folder. */
    Error *(*create)(Objects *objects, size_t depth);

    const char *url; /* for messages; it holds no secret */
    /* Once anybody sets it, calls under way fail within a second, and later ones at once. */
    atomic_bool cancelled;
    Refs refs;
};

static inline Objects *objects_ref(Objects *objects) {
    refs_take(&objects->refs);
    return objects;
}

static inline void objects_unref(Objects *objects) {
    if (objects && refs_drop(&objects->refs))
        objects->destroy(objects);
}
DEFINE_CLEANUP(Objects, objects_unref)
