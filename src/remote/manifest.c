#include "remote/manifest.h"

#include <inttypes.h>
#include <stdio.h>

#include "remote/stored.h"

#define KIND "MANI"

RankName rank_name(Rank rank) {
    RankName name;
    snprintf(name.text, sizeof name.text,
             "%016" PRIx64 "-%016" PRIx64 "-%016" PRIx64 "-%016" PRIx64 "-%016" PRIx64 "-%016" PRIx64,
             rank.epoch, rank.label.term, rank.label.restarts, rank.serial, rank.cluster_id,
             rank.label.nonce);
    return name;
}

bool rank_parse(const char *name, Rank *rank) {
    uint64_t parts[6];
    char *at = (char *)name;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        parts[i] = strtoull(at + (i > 0 && *at), &at, 16);
    *rank = (Rank){parts[0], {parts[1], parts[2], parts[5]}, parts[3], parts[4]};
    return rank->cluster_id && strcmp(rank_name(*rank).text, name) == 0;
}

Rank rank_newest(const Names *names) {
    Rank rank;
    for (size_t i = names->count; i-- > 0;)
        if (rank_parse(names->items[i], &rank))
            return rank;
    return (Rank){0};
}

bool rank_equal(Rank a, Rank b) {
    return strcmp(rank_name(a).text, rank_name(b).text) == 0;
}

void manifest_free(Manifest *manifest) {
    if (!manifest)
        return;
    VEC_FREE(manifest->forebears);
    message_free(manifest->catalog);
    checkpoints_free(&manifest->current);
    retained_list_free(&manifest->retained);
    locations_free(&manifest->locations);
    free(manifest);
}

Checkpoint *manifest_find(const Manifest *manifest, uint64_t index_id) {
    for (size_t i = 0; manifest && i < manifest->current.count; i++)
        if (manifest->current.items[i]->index.id == index_id)
            return manifest->current.items[i];
    return NULL;
}

Pb__Commit *manifest_commit(const Manifest *manifest, Arena *arena) {
    Pb__Commit *commit = ARENA_NEW(arena, Pb__Commit);
    pb__commit__init(commit);
    commit->catalog = manifest->catalog;
    commit->checkpoints = arena_calloc(arena, manifest->current.count, sizeof *commit->checkpoints);
    VEC_EACH (checkpoint, manifest->current)
        commit->checkpoints[commit->n_checkpoints++] = checkpoint_encode(*checkpoint, arena);
    commit->retained = arena_calloc(arena, manifest->retained.count, sizeof *commit->retained);
    VEC_EACH (entry, manifest->retained)
        commit->retained[commit->n_retained++] = retained_encode(entry, arena);
    return commit;
}

Error *manifest_find_newest(Objects *objects, Rank *rank) {
    AUTO_NAMES names = {0};
    TRY(objects->list(objects, MANIFEST_FOLDER, &names));
    *rank = rank_newest(&names);
    return NULL;
}

static Error *check_located(const Manifest *manifest, const Checkpoint *checkpoint) {
    AUTO_LOCATIONS found = {0};
    if (locations_take_over(&found, &manifest->locations, checkpoint))
        return NULL;
    return error_new(ERROR_DAMAGED, "it does not say where a file of [%s] is", checkpoint->index.name);
}

static Error *decode(const Pb__Manifest *message, Manifest *manifest) {
    const Pb__Commit *commit = message->commit;
    if (!commit || !catalog_is_valid(commit->catalog) || message->cluster_id != manifest->rank.cluster_id ||
        commit->n_checkpoints != commit->catalog->n_indices)
        return error_new(ERROR_DAMAGED, "it is malformed");
    manifest->time_ms = message->time_ms;
    manifest->catalog = message_clone(commit->catalog);
    for (size_t i = 0; i < message->n_forebears; i++)
        VEC_PUSH(manifest->forebears, message->forebears[i]);
    TRY(locations_decode(&manifest->locations, message->locations, message->n_locations));
    for (size_t i = 0; i < commit->n_checkpoints; i++) {
        AUTO(Checkpoint) *checkpoint = NULL;
        TRY(checkpoint_decode(commit->checkpoints[i], &checkpoint));
        TRY(check_located(manifest, checkpoint));
        if (!catalog_has(manifest->catalog, checkpoint->index.id) ||
            manifest_find(manifest, checkpoint->index.id))
            return error_new(ERROR_DAMAGED, "its list of indices is malformed");
        VEC_PUSH(manifest->current, TAKE(checkpoint));
    }
    for (size_t i = 0; i < commit->n_retained; i++) {
        Retained entry;
        TRY(retained_decode(commit->retained[i], &entry));
        Error *error = check_located(manifest, entry.hold.checkpoint);
        retained_add(&manifest->retained, entry);
        TRY(error);
    }
    return NULL;
}

Error *manifest_read(Objects *objects, Rank rank, Manifest **manifest) {
    AUTO_ARENA arena = {0};
    AUTO_FREE char *key = xformat(MANIFEST_FOLDER "/%s", rank_name(rank).text);
    Pb__Manifest *message = NULL;
    TRY(stored_get_message(objects, key, KIND, &pb__manifest__descriptor, &arena, (void **)&message));
    AUTO(Manifest) *read = NEW(Manifest);
    read->rank = rank;
    TRY(error_wrap(decode(message, read), "%s: %s", objects->url, key));
    *manifest = TAKE(read);
    return NULL;
}

Error *manifest_write(Objects *objects, const Manifest *manifest) {
    AUTO_ARENA arena = {0};
    AUTO_FREE char *key = xformat(MANIFEST_FOLDER "/%s", rank_name(manifest->rank).text);
    Pb__Manifest message = PB__MANIFEST__INIT;
    message.cluster_id = manifest->rank.cluster_id;
    message.time_ms = manifest->time_ms;
    message.forebears = manifest->forebears.items;
    message.n_forebears = manifest->forebears.count;
    message.commit = manifest_commit(manifest, &arena);
    message.locations = locations_encode(&manifest->locations, &arena);
    message.n_locations = manifest->locations.all.count;
    return stored_put_message(objects, key, KIND, &message);
}
