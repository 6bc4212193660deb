#include "sim/bucket.h"

#include "cluster/internal.h"
#include "sim/audit.h"

enum {
    CANCEL_MS = 500
};

typedef struct {
    Objects seam;
    Bucket *bucket;
    Machine *machine;
    uint64_t term; /* its node's, when it was opened */
} Handle;

/* A put, or without bytes a removal. */
typedef struct {
    Bucket *bucket;
    SimObject object;
    const Machine *machine;
    uint64_t term;
} Change;

bool key_is_in(const char *key, const char *folder) {
    return strncmp(key, folder, strlen(folder)) == 0 && key[strlen(folder)] == '/';
}

static size_t place_of(const Bucket *bucket, const char *key) {
    size_t low = 0, high = bucket->objects.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (strcmp(bucket->objects.items[middle].key, key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const SimObject *bucket_find(const Bucket *bucket, const char *key) {
    size_t at = place_of(bucket, key);
    bool found = at < bucket->objects.count && strcmp(bucket->objects.items[at].key, key) == 0;
    return found ? &bucket->objects.items[at] : NULL;
}

static void object_free(SimObject *object) {
    free(object->key);
    buffer_free(&object->bytes);
}

static void take_effect(Change *change) {
    Bucket *bucket = change->bucket;
    SimObject *object = &change->object;
    const SimObject *old = bucket_find(bucket, object->key);
    size_t at = place_of(bucket, object->key);
    bool is_put = object->bytes.data;
    world_trace(bucket->world, change->machine, "%s %s", is_put ? "puts" : "removes", object->key);
    bool is_idle =
        is_put ? old && slice_equal(buffer_slice(&old->bytes), buffer_slice(&object->bytes)) : !old;
    if (old && !is_idle) {
        object_free(&bucket->objects.items[at]);
        VEC_REMOVE(bucket->objects, at, 1);
    }
    if (is_put && !is_idle) {
        VEC_PUSH(bucket->objects, *object);
        SimObject *items = bucket->objects.items;
        memmove(items + at + 1, items + at, (bucket->objects.count - 1 - at) * sizeof *items);
        items[at] = *object;
        bucket->world->counts[COUNT_OBJECTS]++;
        audit_put(bucket, &items[at], old != NULL);
    } else {
        if (!is_idle)
            audit_removal(bucket, object->key, change->term);
        object_free(object);
    }
    free(change);
}

static void on_late(World *world, void *context, uint64_t argument UNUSED) {
    Change *change = context;
    world->counts[COUNT_LATE_CHANGES]++;
    change->bucket->late--;
    take_effect(change);
}

static Error *check_alive(const Handle *handle) {
    if (machine_is_dead(handle->machine) || handle->seam.cancelled)
        return error_new(ERROR_IO, "%s: cancelled", handle->seam.url);
    return NULL;
}

/* One way, to the store or back. */
static Error *travel(Handle *handle) {
    Bucket *bucket = handle->bucket;
    World *world = bucket->world;
    unsigned number = handle->machine->number;
    if (bucket->trips_left[number] > 0 && --bucket->trips_left[number] == 0)
        bucket->down_until[number] = world->now + 2000 + world_below(world, 6000);
    bool slow = bucket->slow_until > world->now && world_chance(world, 4);
    Millis left = slow ? world_below(world, 3000) : world_chance(world, 3) ? world_below(world, 20) : 0;
    for (; left > 0; left -= CANCEL_MS) {
        machine_block(handle->machine, MIN(left, CANCEL_MS));
        TRY(check_alive(handle));
    }
    if (bucket->down_until[number] > world->now ||
        (bucket->flaky_until > world->now && world_chance(world, 6)))
        return error_new(ERROR_IO, "%s: no answer", handle->seam.url);
    return NULL;
}

static Error *send_change(Handle *handle, const char *key, const Slice *bytes) {
    Bucket *bucket = handle->bucket;
    World *world = bucket->world;
    TRY(check_alive(handle));
    if (bytes && bucket->full_until > world->now)
        return error_new(ERROR_NO_SPACE, "%s: the store is full", handle->seam.url);
    Error *error = travel(handle);
    if (error && world_chance(world, 2))
        return error;
    Change *change = NEW(Change);
    *change = (Change){bucket, {xstrdup(key)}, handle->machine, handle->term};
    if (bytes) {
        buffer_reserve(&change->object.bytes, bytes->length);
        buffer_append_slice(&change->object.bytes, *bytes);
    }
    if (!error) {
        take_effect(change);
        return travel(handle);
    }
    bucket->late++;
    world_after(world, world_below(world, world_chance(world, 2) ? 300 : 8000), on_late, change, 0);
    return error;
}

static Error *sim_put(Objects *objects, const char *key, Slice bytes) {
    return send_change((Handle *)objects, key, &bytes);
}

static Error *sim_remove(Objects *objects, const char *key) {
    return send_change((Handle *)objects, key, NULL);
}

static Error *read_object(Objects *reader, const char *key, uint64_t offset, uint64_t length, Buffer *out) {
    const SimObject *object = bucket_find((Bucket *)reader, key);
    if (!object)
        return error_new(ERROR_NO_FILE, "no object %s", key);
    offset = MIN(offset, object->bytes.length);
    buffer_append(out, object->bytes.data + offset, MIN(length, object->bytes.length - offset));
    return NULL;
}

static Error *sim_get(Objects *objects, const char *key, uint64_t offset, uint64_t length, Buffer *out) {
    Handle *handle = (Handle *)objects;
    World *world = handle->bucket->world;
    size_t before = out->length;
    TRY(check_alive(handle) ?: travel(handle));
    TRY(error_wrap(read_object(&handle->bucket->reader, key, offset, length, out), "%s", objects->url));
    length = out->length - before;
    if (length > 0 && handle->bucket->flaky_until > world->now && world_chance(world, 8))
        out->data[out->length - 1 - world_below(world, length)] ^= 1 << world_below(world, 8);
    return travel(handle);
}

static Error *sim_list(Objects *objects, const char *folder, Names *names) {
    Handle *handle = (Handle *)objects;
    TRY(check_alive(handle) ?: travel(handle));
    VEC_EACH (object, handle->bucket->objects)
        if (key_is_in(object->key, folder))
            VEC_PUSH(*names, xstrdup(object->key + strlen(folder) + 1));
    return travel(handle);
}

static Error *sim_sweep(Objects *objects, int64_t age_ms UNUSED) {
    return check_alive((Handle *)objects) ?: travel((Handle *)objects);
}

static void sim_destroy(Objects *objects) {
    ((Handle *)objects)->machine->open_buckets--;
    free((char *)objects->url);
    free(objects);
}

Error *bucket_open(Runtime *runtime, const char *url, Objects **objects) {
    Machine *machine = OWNER_OF(runtime, Machine, runtime);
    Handle *handle = NEW(Handle);
    *handle = (Handle){{.put = sim_put,
                        .get = sim_get,
                        .list = sim_list,
                        .remove = sim_remove,
                        .sweep = sim_sweep,
                        .destroy = sim_destroy,
                        .url = xstrdup(url),
                        .refs = 1},
                       strcmp(url, REMOTE_URL) == 0 ? machine->world->remote : machine->world->repository,
                       machine};
    handle->term = machine->node && machine->node->store ? machine->node->store->identity.term : 0;
    machine->open_buckets++;
    *objects = &handle->seam;
    return NULL;
}

Bucket *bucket_new(World *world) {
    Bucket *bucket = NEW(Bucket);
    bucket->world = world;
    bucket->reader = (Objects){.get = read_object, .url = "the store"};
    return bucket;
}

bool bucket_is_faulty(const Bucket *bucket, const Machine *machine) {
    return MAX(bucket->down_until[machine->number], bucket->flaky_until) > bucket->world->now;
}

void bucket_calm(Bucket *bucket) {
    memset(bucket->down_until, 0, sizeof bucket->down_until);
    memset(bucket->trips_left, 0, sizeof bucket->trips_left);
    bucket->full_until = bucket->flaky_until = bucket->slow_until = 0;
}

void bucket_free(Bucket *bucket) {
    VEC_EACH (event, bucket->world->events) {
        Change *change = event->context;
        if (event->handler == on_late && change && change->bucket == bucket) {
            object_free(&change->object);
            free(TAKE(event->context));
        }
    }
    VEC_EACH (object, bucket->objects)
        object_free(object);
    VEC_FREE(bucket->objects);
    free(bucket);
}
