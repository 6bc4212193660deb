#include "remote/removal.h"

enum {
    LISTINGS_MAX = 10
};

Error *removal_drop(Objects *objects, const Names *snapshots, Names *released) {
    AUTO_MAP seen = {0};
    VEC_EACH (name, *snapshots) {
        AUTO_CONTENTS contents = {0};
        AUTO(Error) *error = repository_read(objects, *name, &contents);
        if (error && error->kind != ERROR_DAMAGED && error->kind != ERROR_NO_FILE)
            return TAKE(error);
        TRY(repository_drop(objects, *name));
        VEC_EACH (location, contents.locations.all) {
            if (map_get(&seen, slice_from_text((*location)->key)))
                continue;
            char *key = xstrdup((*location)->key);
            VEC_PUSH(*released, key);
            map_put(&seen, slice_from_text(key), key);
        }
    }
    return NULL;
}

static Error *spare_files_of(Objects *objects, const char *name, Map *doomed) {
    AUTO_CONTENTS contents = {0};
    AUTO(Error) *error = repository_read(objects, name, &contents);
    if (error && error->kind != ERROR_NO_FILE)
        return error_wrap(TAKE(error), "no files are removed while the snapshot [%s] cannot be read", name);
    VEC_EACH (location, contents.locations.all)
        map_remove(doomed, slice_from_text((*location)->key));
    return NULL;
}

/* A snapshot may lend its files and be deleted between a listing and its reading, so this goes on until a
 * listing has nothing new. */
static Error *spare_named_files(Objects *objects, Map *doomed) {
    AUTO_ARENA arena = {0};
    AUTO_MAP read = {0};
    for (int round = 0; round < LISTINGS_MAX; round++) {
        AUTO_NAMES names = {0};
        TRY(repository_list(objects, &names));
        size_t before = read.count;
        VEC_EACH (name, names) {
            if (doomed->count == 0 || map_get(&read, slice_from_text(*name)))
                continue;
            TRY(spare_files_of(objects, *name, doomed));
            map_put(&read, arena_copy(&arena, slice_from_text(*name)), objects);
        }
        if (read.count == before)
            return NULL;
    }
    return error_new(ERROR_IO, "%s: no files are removed while another cluster keeps adding snapshots",
                     objects->url);
}

Error *removal_sweep(Objects *objects, const Names *released, int64_t now_ms, Freed *freed) {
    AUTO_NAMES keys = {0};
    TRY(repository_list_files(objects, &keys));
    AUTO_MAP doomed = {0};
    VEC_EACH (key, *released)
        map_put(&doomed, slice_from_text(*key), *key);
    FileKey parts;
    VEC_EACH (key, keys)
        if (file_key_parse(*key, &parts) && now_ms - parts.time_ms > STRAY_AGE_MS)
            map_put(&doomed, slice_from_text(*key), *key);
    TRY(spare_named_files(objects, &doomed));
    VEC_EACH (key, keys) {
        if (!map_get(&doomed, slice_from_text(*key)) || !file_key_parse(*key, &parts))
            continue;
        TRY(objects->remove(objects, *key));
        freed->files++;
        freed->bytes += parts.length;
    }
    return objects->sweep(objects, STRAY_AGE_MS);
}
