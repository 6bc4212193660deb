/* Stores of objects in memory, shared by the machines, that keep only the promises of common/objects.h. A
 * call takes time, in which the world goes on. */
#pragma once

#include "sim/world.h"

#define REMOTE_URL "file:///remote"

typedef struct {
    char *key;
    Buffer bytes;
} SimObject;

struct Bucket {
    Objects reader; /* for the checks: only `get`, at once and without faults */
    World *world;
    VEC(SimObject) objects; /* by key */
    unsigned late;          /* failed puts and removals that are still to take effect */

    Millis down_until[MACHINES_MAX];   /* for each machine */
    unsigned trips_left[MACHINES_MAX]; /* to the store or back, before it goes out of reach; 0 for no limit */
    Millis full_until, flaky_until, slow_until;
};

Bucket *bucket_new(World *world);
void bucket_free(Bucket *bucket);
bool bucket_is_faulty(const Bucket *bucket, const Machine *machine);
/* Ends its faults. What has failed may still take effect. */
void bucket_calm(Bucket *bucket);

/* For Runtime.open_objects: the remote store at REMOTE_URL, and the repository at any other. */
Error *bucket_open(Runtime *runtime, const char *url, Objects **objects);

/* Valid until the bucket changes; NULL if there is none. */
const SimObject *bucket_find(const Bucket *bucket, const char *key);
bool key_is_in(const char *key, const char *folder);
