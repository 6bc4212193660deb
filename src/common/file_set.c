#include "common/file_set.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/map.h"

struct FileSet {
    Runtime *runtime;
    Files files;
    Map by_name;
    uint64_t additions;
};

FileSet *file_set_new(Runtime *runtime) {
    FileSet *set = NEW(FileSet);
    set->runtime = runtime;
    return set;
}

void file_set_free(FileSet *set) {
    if (!set)
        return;
    VEC_EACH (file, set->files) {
        ASSERT((*file)->refs == 0);
        file_destroy(*file);
    }
    VEC_FREE(set->files);
    map_free(&set->by_name);
    free(set);
}

void file_set_new_name(FileSet *set, uint64_t term, const char *extension, char name[FILE_NAME_MAX]) {
    snprintf(name, FILE_NAME_MAX, "t%" PRIu64 "_%016" PRIx64 ".%s", term, set->runtime->random(set->runtime),
             extension);
}

void file_set_add(FileSet *set, File *file) {
    ASSERT(!file->in_set && !file_set_has_name(set, file->id.name));
    file->in_set = true;
    set->additions++;
    VEC_PUSH(set->files, file);
    map_put(&set->by_name, slice_from_text(file->id.name), file);
}

File *file_set_find(FileSet *set, const FileId *id) {
    File *file = map_get(&set->by_name, slice_from_text(id->name));
    return file && file_id_equal(&file->id, id) ? file : NULL;
}

bool file_set_has_name(FileSet *set, const char *name) {
    return map_get(&set->by_name, slice_from_text(name)) != NULL;
}

static void destroy_files(void *context) {
    Files *files = context;
    VEC_EACH (file, *files)
        file_destroy(*file);
    VEC_FREE(*files);
    free(files);
}

/* The name goes here, so that it cannot race with a new copy of the same file. That is quick while the
 * file is mapped; giving its blocks back is not, and happens in a job, with the unmapping. */
void file_set_collect(FileSet *set) {
    Runtime *runtime = set->runtime;
    Files *unused = NULL;
    size_t kept = 0;
    VEC_EACH (slot, set->files) {
        File *file = *slot;
        if (file->refs > 0) {
            set->files.items[kept++] = file;
            continue;
        }
        map_remove(&set->by_name, slice_from_text(file->id.name));
        if (file->in_memory) {
            file_destroy(file);
            continue;
        }
        AUTO(Error) *error = runtime->disk->remove(runtime->disk, file_path(file->id.name).text);
        if (error && error->kind != ERROR_NO_FILE)
            LOG(runtime, LOG_WARN, "%s", error->message);
        if (!unused)
            unused = NEW(Files);
        VEC_PUSH(*unused, file);
    }
    set->files.count = kept;
    if (unused)
        runtime->submit(runtime, LANE_COMMIT, destroy_files, NULL, unused);
}

Error *file_set_remove_strays(FileSet *set) {
    Disk *disk = set->runtime->disk;
    AUTO_NAMES names = {0};
    TRY(disk->list(disk, FILE_FOLDER, &names));
    VEC_EACH (name, names) {
        AUTO_FREE char *path = xformat(FILE_FOLDER "/%s", *name);
        if (!file_set_has_name(set, *name))
            TRY(disk->remove(disk, path));
    }
    return NULL;
}

size_t file_set_count(const FileSet *set) {
    return set->files.count;
}

uint64_t file_set_additions(const FileSet *set) {
    return set->additions;
}

File *file_set_at(FileSet *set, size_t at) {
    return set->files.items[at];
}
