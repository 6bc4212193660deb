#include "sim/audit.h"

#include <inttypes.h>

#include "remote/repository.h"
#include "sim/contents.h"

#define SNAPSHOT_FOLDER "snapshots"

typedef struct {
    char *key;
    Contents contents;
} KeptSnapshot;

struct Audit {
    Manifest *newest;
    uint64_t term;   /* the highest that has had an open primary */
    Names inherited; /* the keys that were of the newest manifest then, or have been since */
    VEC(KeptSnapshot) snapshots;
};

Audit *audit_new(void) {
    return NEW(Audit);
}

static void kept_free(KeptSnapshot *kept) {
    free(kept->key);
    contents_free(&kept->contents);
}

void audit_free(Audit *audit) {
    manifest_free(audit->newest);
    VEC_EACH (kept, audit->snapshots)
        kept_free(kept);
    VEC_FREE(audit->snapshots);
    names_free(&audit->inherited);
    free(audit);
}

const Manifest *audit_manifest(const World *world) {
    return world->audit->newest;
}

static void inherit_newest(Audit *audit) {
    const Manifest *newest = audit->newest;
    if (!newest || newest->rank.label.term >= audit->term)
        return;
    VEC_PUSH(audit->inherited, xformat(MANIFEST_FOLDER "/%s", rank_name(newest->rank).text));
    VEC_EACH (location, newest->locations.all)
        VEC_PUSH(audit->inherited, xstrdup((*location)->key));
}

void audit_note_term(Audit *audit, uint64_t term) {
    if (term <= audit->term)
        return;
    audit->term = term;
    names_free(&audit->inherited);
    inherit_newest(audit);
}

static bool follows_model(const World *world) {
    return !world->forced && !world->lost;
}

/* The key of one that is absent or has another file, or NULL. */
static const char *lacking_object(const Bucket *bucket, const Locations *locations) {
    VEC_EACH (location, locations->all) {
        const SimObject *object = bucket_find(bucket, (*location)->key);
        if (!object || object->bytes.length != (*location)->id.length ||
            load_u64(object->bytes.data + object->bytes.length - 8) != (*location)->id.checksum)
            return (*location)->key;
    }
    return NULL;
}

static bool names_object(const Locations *locations, const char *key) {
    VEC_EACH (location, locations->all)
        if (strcmp((*location)->key, key) == 0)
            return true;
    return false;
}

/* Most have been checked already, when a node showed them. Any other is opened from its objects. */
static void check_checkpoint(const Bucket *bucket, const char *holder, Checkpoint *checkpoint,
                             const Locations *locations) {
    World *world = bucket->world;
    if (!follows_model(world) || model_contents(world->model, contents_digest(checkpoint)))
        return;
    SimDisk *scratch = sim_disk_new(0);
    Disk *disk = sim_disk_seam(scratch);
    Runtime runtime = {disk};
    FileSet *files = file_set_new(&runtime);
    AUTO(Error) *error = disk->make_folder(disk, FILE_FOLDER, true);
    AUTO_FILE_IDS ids = {0};
    checkpoint_list_files(checkpoint, &ids);
    VEC_EACH (id, ids) {
        AUTO(File) *file = NULL;
        const SimObject *object = bucket_find(bucket, locations_find(locations, *id));
        error = error ?: file_create(disk, *id, buffer_slice(&object->bytes), &file);
        ASSERT(!error);
        file_set_add(files, file);
    }
    View *view = view_open(checkpoint, files, NULL);
    if (view->error)
        world_fail(world, "what is stored can be read", "%s: %s", holder, view->error->message);
    contents_check(world, holder, view);
    view_unref(view);
    file_set_free(files);
    sim_disk_free(scratch);
}

static void check_moves_forward(World *world, const Manifest *before, const Manifest *after) {
    for (size_t i = 0; before && follows_model(world) && i < before->current.count; i++) {
        const Checkpoint *old = before->current.items[i], *new = manifest_find(after, old->index.id);
        if (new ? new->position < old->position : !model_index_by_id(world->model, old->index.id)->deleted)
            world_fail(world, "the remote store only moves forward", "%s lacks position %" PRIu64 " of [%s]",
                       rank_name(after->rank).text, old->position, old->index.name);
    }
}

static void check_manifest(Bucket *bucket, const char *name) {
    World *world = bucket->world;
    Audit *audit = world->audit;
    Rank rank;
    AUTO(Manifest) *manifest = NULL;
    AUTO(Error) *error = rank_parse(name, &rank) ? manifest_read(&bucket->reader, rank, &manifest) : NULL;
    if (!manifest)
        world_fail(world, "what is stored can be read", "%s: %s", name, error ? error->message : "its name");
    world->counts[COUNT_MANIFESTS]++;
    bool is_newest = !audit->newest || strcmp(name, rank_name(audit->newest->rank).text) > 0;
    const char *lacking = lacking_object(bucket, &manifest->locations);
    if (lacking && is_newest && !world->forced)
        world_fail(world, "the newest manifest's objects exist", "%s names %s", name, lacking);
    for (size_t i = 0; !lacking && i < manifest->current.count; i++)
        check_checkpoint(bucket, "a manifest has", manifest->current.items[i], &manifest->locations);
    for (size_t i = 0; !lacking && i < manifest->retained.count; i++)
        check_checkpoint(bucket, "a manifest retains", manifest->retained.items[i].hold.checkpoint,
                         &manifest->locations);
    if (!is_newest)
        return;
    check_moves_forward(world, audit->newest, manifest);
    manifest_free(audit->newest);
    audit->newest = TAKE(manifest);
    inherit_newest(audit);
}

/* Returns as lacking_object does. */
static const char *read_snapshot(Bucket *bucket, const char *name, Contents *contents) {
    AUTO(Error) *error = repository_read(&bucket->reader, name, contents);
    if (error)
        world_fail(bucket->world, "what is stored can be read", "%s", error->message);
    const char *lacking = lacking_object(bucket, &contents->locations);
    for (size_t i = 0; !lacking && i < contents->checkpoints.count; i++)
        check_checkpoint(bucket, "a snapshot has", contents->checkpoints.items[i], &contents->locations);
    return lacking;
}

static void check_spares_snapshots(World *world, const char *key) {
    VEC_EACH (kept, world->audit->snapshots)
        if (!world->forced && (strcmp(kept->key, key) == 0 || names_object(&kept->contents.locations, key)))
            world_fail(world, "a snapshot stays whole until it is deleted", "%s has lost %s", kept->key, key);
}

void audit_put(Bucket *bucket, const SimObject *object, bool overwrites) {
    World *world = bucket->world;
    Slice bytes = buffer_slice(&object->bytes);
    /* A snapshot that is still being taken writes its metadata again if a lender of files has gone. */
    if (overwrites && key_is_in(object->key, SNAPSHOT_FOLDER))
        check_spares_snapshots(world, object->key);
    else if (overwrites)
        world_fail(world, "no object is overwritten", "%s", object->key);
    if (key_is_in(object->key, STORED_FILES) &&
        checksum_of(slice_of(bytes.data, bytes.length - 8)) != load_u64(bytes.data + bytes.length - 8))
        world_fail(world, "damaged bytes are not passed on", "%s", object->key);
    if (key_is_in(object->key, MANIFEST_FOLDER))
        check_manifest(bucket, object->key + sizeof MANIFEST_FOLDER);
    AUTO_CONTENTS contents = {0};
    if (key_is_in(object->key, SNAPSHOT_FOLDER))
        read_snapshot(bucket, object->key + sizeof SNAPSHOT_FOLDER, &contents);
}

static bool is_of_newest(const Manifest *newest, const char *key) {
    if (key_is_in(key, MANIFEST_FOLDER))
        return strcmp(key + sizeof MANIFEST_FOLDER, rank_name(newest->rank).text) == 0;
    return names_object(&newest->locations, key);
}

void audit_removal(Bucket *bucket, const char *key, uint64_t term) {
    World *world = bucket->world;
    const Manifest *newest = world->audit->newest;
    if (bucket == world->remote && !world->forced && term < world->audit->term &&
        names_have(&world->audit->inherited, key))
        world_fail(world, "a deposed primary removes nothing that its successor may build on", "%s", key);
    if (bucket == world->repository)
        check_spares_snapshots(world, key);
    else if (newest && !world->forced && is_of_newest(newest, key))
        world_fail(world, "the newest manifest's objects exist", "%s has lost %s",
                   rank_name(newest->rank).text, key);
}

void audit_keep_snapshot(World *world, const char *name, Position began) {
    if (world->forced)
        return;
    KeptSnapshot kept = {xformat(SNAPSHOT_FOLDER "/%s", name)};
    const char *lacking = read_snapshot(world->repository, name, &kept.contents);
    if (lacking)
        world_fail(world, "a snapshot stays whole until it is deleted", "%s names %s", kept.key, lacking);
    VEC_EACH (checkpoint, kept.contents.checkpoints) {
        const ModelIndex *index = model_index_by_id(world->model, (*checkpoint)->index.id);
        if ((*checkpoint)->position < model_last_change(index, began))
            world_fail(world, "a snapshot has what was acknowledged before it",
                       "%s has [%s] at position %" PRIu64, kept.key, index->name, (*checkpoint)->position);
    }
    VEC_PUSH(world->audit->snapshots, kept);
}

void audit_release_snapshot(World *world, const char *name) {
    Audit *audit = world->audit;
    for (size_t i = audit->snapshots.count; i-- > 0;) {
        if (strcmp(audit->snapshots.items[i].key + sizeof SNAPSHOT_FOLDER, name) == 0) {
            kept_free(&audit->snapshots.items[i]);
            VEC_REMOVE(audit->snapshots, i, 1);
        }
    }
}

static bool retains(const Manifest *manifest, const Checkpoint *checkpoint) {
    RetainedList own = retained_of(&manifest->retained, checkpoint->index.id);
    VEC_EACH (entry, own)
        if (checkpoint_compare(entry->hold.checkpoint, checkpoint) == 0)
            return true;
    return false;
}

char *audit_remote_against(World *world, const Snapshot *committed) {
    const Manifest *newest = world->audit->newest;
    if (!newest || newest->current.count != committed->views.count)
        return xstrdup("the store has other indices");
    VEC_EACH (view, committed->views) {
        const Checkpoint *own = (*view)->checkpoint, *stored = manifest_find(newest, own->index.id);
        if (!stored || contents_digest(stored) != contents_digest(own))
            return xformat("the store has another checkpoint of [%s]", own->index.name);
    }
    VEC_EACH (entry, committed->retained)
        if (!retains(newest, entry->hold.checkpoint))
            return xformat("the store's history lacks %s", checkpoint_id(entry->hold.checkpoint).text);
    if (newest->retained.count != committed->retained.count)
        return xstrdup("the store has a longer history");
    VEC_EACH (object, world->remote->objects)
        if (!is_of_newest(newest, object->key))
            return xformat("the store keeps %s", object->key);
    const char *lacking = lacking_object(world->remote, &newest->locations);
    if (lacking || world->remote->late > 0)
        return xformat("the store lacks %s", lacking ?: "a change that is under way");
    return NULL;
}
