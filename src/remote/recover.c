#include "remote/recover.h"

#include <inttypes.h>

#include "common/message.h"
#include "remote/downloader.h"
#include "remote/manifest.h"

/* While this file exists and "node" does not, whatever is in the folder is of a recovery that did not end. */
#define MARKER "recovering"
#define RANGE_BYTES (16 * MIB)
enum {
    /* More than the old cluster can well have used since its last upload. */
    TERMS_SKIPPED = 1000
};

static Error *download_into(Disk *disk, Objects *objects, const char *key, Partial *file) {
    TRY(partial_open(file, disk));
    while (file->received < file->id.length)
        TRY(download_range(objects, key, RANGE_BYTES, disk, file));
    return partial_finish(file, disk, true);
}

static Error *download_all(Disk *disk, Objects *objects, const Locations *locations) {
    VEC_EACH (location, locations->all) {
        Partial file = partial_new(&(*location)->id, ".get.tmp");
        Error *error = download_into(disk, objects, (*location)->key, &file);
        partial_discard(&file, disk);
        TRY(error_wrap(error, "download of %s from %s", (*location)->key, objects->url));
    }
    return disk->sync_folder(disk, FILE_FOLDER);
}

/* The new cluster's log starts from nothing, so all that it inherits stands at position 0. Its term is a
 * later one, so that no _seq_no and _primary_term of a lost write come together again. */
static Manifest *succeed(Runtime *runtime, const Manifest *old) {
    Manifest *heir = NEW(Manifest);
    heir->time_ms = runtime->wall(runtime);
    /* The time as its serial puts it after the manifest of an earlier try, which may yet arrive. */
    heir->rank = (Rank){old->rank.epoch + 1,
                        {old->rank.label.term + TERMS_SKIPPED},
                        (uint64_t)heir->time_ms,
                        runtime->random(runtime) | 1};
    VEC_EACH (id, old->forebears)
        VEC_PUSH(heir->forebears, *id);
    VEC_PUSH(heir->forebears, old->rank.cluster_id);
    Catalog catalog = PB__CATALOG__INIT;
    catalog.indices = old->catalog->indices;
    catalog.n_indices = old->catalog->n_indices;
    catalog.repositories = old->catalog->repositories;
    heir->catalog = message_clone(&catalog);
    VEC_EACH (slot, old->current) {
        Checkpoint *checkpoint = checkpoint_clone(*slot);
        checkpoint->label = heir->rank.label;
        checkpoint->position = checkpoint->index.defined_at = 0;
        VEC_PUSH(heir->current, checkpoint);
        locations_take_over(&heir->locations, &old->locations, checkpoint);
    }
    return heir;
}

/* The store passes to the new cluster before that exists, so whichever of its nodes leads finds it so. */
static Error *fill_folder(Runtime *runtime, Objects *objects, const Manifest *heir) {
    Disk *disk = runtime->disk;
    AUTO_ARENA arena = {0};
    TRY(download_all(disk, objects, &heir->locations));
    TRY(commit_write(disk, manifest_commit(heir, &arena)));
    TRY(manifest_write(objects, heir));
    uint64_t term = heir->rank.label.term;
    return identity_write(disk, &(Identity){runtime->random(runtime) | 1, heir->rank.cluster_id, term, term,
                                            .log_state = LOG_SOUND});
}

static Error *clear_folder(Disk *disk) {
    AUTO_NAMES names = {0};
    TRY(disk->list(disk, FILE_FOLDER, &names));
    VEC_EACH (name, names) {
        AUTO_FREE char *path = xformat(FILE_FOLDER "/%s", *name);
        TRY(disk->remove(disk, path));
    }
    TRY(disk->sync_folder(disk, FILE_FOLDER));
    error_free(disk->remove(disk, "commit"));
    return disk->remove(disk, MARKER);
}

static void report(Runtime *runtime, const Manifest *old, const char *url) {
    VEC_EACH (slot, old->current) {
        const Checkpoint *checkpoint = *slot;
        LOG(runtime, LOG_INFO, "recovered index [%s] up to _seq_no %" PRId64 "%s%s", checkpoint->index.name,
            (int64_t)checkpoint->next_seq_no - 1, checkpoint->cursor[0] ? ", with the cursor " : "",
            checkpoint->cursor);
    }
    LOG(runtime, LOG_INFO,
        "recovered %zu indices from %s, as they were %" PRId64 " s ago; later writes are lost",
        old->current.count, url, (runtime->wall(runtime) - old->time_ms) / 1000);
}

static Error *recover(Runtime *runtime, Objects *objects, Rank newest) {
    Disk *disk = runtime->disk;
    AUTO(Manifest) *old = NULL;
    TRY(store_expect_no_data(disk));
    TRY(manifest_read(objects, newest, &old));
    AUTO(Manifest) *heir = succeed(runtime, old);
    LOG(runtime, LOG_INFO, "recovering %zu files from %s", heir->locations.all.count, objects->url);
    TRY(disk_replace(disk, ".", MARKER, slice_from_text("nrtd --recover has not finished.\n")));
    Error *error = fill_folder(runtime, objects, heir);
    if (error) {
        /* It may have its name, and only not be durable. */
        error_free(disk->remove(disk, "node"));
        error_free(disk->sync_folder(disk, ".") ?: clear_folder(disk));
        return error;
    }
    report(runtime, old, objects->url);
    TRY(disk->remove(disk, MARKER));
    return disk->sync_folder(disk, ".");
}

Error *remote_prepare_folder(Runtime *runtime, const Config *config) {
    Disk *disk = runtime->disk;
    if (!config->remote || !config->starts_as_primary)
        return NULL;
    Identity identity;
    bool flawed = false;
    AUTO_NAMES names = {0};
    TRY(identity_read(disk, &identity, &flawed));
    TRY(disk->list(disk, ".", &names));
    if (names_have(&names, MARKER))
        TRY(identity.node_id ? disk->remove(disk, MARKER) : clear_folder(disk));
    if (identity.node_id)
        return NULL;
    AUTO(Objects) *objects = NULL;
    Rank newest;
    TRY(runtime->open_objects(runtime, config->remote, &objects));
    TRY(error_wrap(manifest_find_newest(objects, &newest),
                   "a new primary must see whether its remote store has data"));
    if (config->recover)
        return newest.cluster_id ? error_wrap(recover(runtime, objects, newest), "--recover")
                                 : error_new(ERROR_REFUSED, "--recover: %s has no data", objects->url);
    if (!newest.cluster_id)
        return NULL;
    return error_new(ERROR_REFUSED,
                     "this folder is empty, but %s has the data of cluster %016" PRIx64
                     ". If a node of it is left, start this one as its replica; if none is, add --recover",
                     objects->url, newest.cluster_id);
}
