#include "store/hold.h"

Hold hold_new(Checkpoint *checkpoint) {
    return (Hold){checkpoint_ref(checkpoint)};
}

Hold hold_copy(const Hold *hold) {
    Hold copy = hold_new(hold->checkpoint);
    VEC_EACH (file, hold->files)
        VEC_PUSH(copy.files, file_ref(*file));
    return copy;
}

void hold_free(Hold *hold) {
    files_free(&hold->files);
    checkpoint_unref(TAKE(hold->checkpoint));
}

void hold_take(Hold *hold, FileSet *files, FileIds *missing) {
    size_t kept = 0;
    VEC_EACH (id, *missing) {
        File *file = file_set_find(files, *id);
        if (file)
            VEC_PUSH(hold->files, file_ref(file));
        else
            missing->items[kept++] = *id;
    }
    missing->count = kept;
}

bool hold_take_all(Hold *hold, FileSet *files) {
    AUTO_FILE_IDS missing = {0};
    checkpoint_list_files(hold->checkpoint, &missing);
    hold_take(hold, files, &missing);
    return missing.count == 0;
}

Error *hold_load(Hold *hold, Disk *disk, FileSet *files) {
    AUTO_FILE_IDS ids = {0};
    checkpoint_list_files(hold->checkpoint, &ids);
    VEC_EACH (id, ids) {
        File *file = file_set_find(files, *id);
        if (file) {
            file_ref(file);
        } else {
            TRY(file_open(disk, *id, false, &file));
            file->durable = true;
            file_set_add(files, file);
        }
        VEC_PUSH(hold->files, file);
    }
    return NULL;
}

const File *hold_damaged_file(const Hold *hold) {
    VEC_EACH (file, hold->files)
        if (file_is_damaged(*file))
            return *file;
    return NULL;
}
