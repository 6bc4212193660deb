#include "common/disk.h"

bool names_have(const Names *names, const char *name) {
    VEC_EACH (other, *names)
        if (strcmp(*other, name) == 0)
            return true;
    return false;
}

void names_free(Names *names) {
    VEC_EACH (name, *names)
        free(*name);
    VEC_FREE(*names);
}

Error *disk_read_all(Disk *disk, const char *path, Buffer *content) {
    int handle;
    TRY(disk->open(disk, path, DISK_READ, &handle));
    uint64_t size = 0;
    Error *error = disk->size(disk, handle, &size);
    if (!error)
        error = disk->read(disk, handle, 0, buffer_reserve(content, size), size);
    if (!error)
        content->length += size;
    disk->close(disk, handle);
    return error_wrap(error, "%s", path);
}

Error *disk_sync_path(Disk *disk, const char *path, uint64_t length) {
    const uint64_t piece = MIB;
    int handle;
    TRY(disk->open(disk, path, DISK_READ, &handle));
    Error *error = NULL;
    for (uint64_t at = 0; at + piece < length && !error; at += piece)
        error = disk->write_out(disk, handle, at, piece);
    error = error ?: disk->sync(disk, handle);
    disk->close(disk, handle);
    return error_wrap(error, "%s", path);
}

Error *disk_replace(Disk *disk, const char *folder, const char *path, Slice content) {
    AUTO_FREE char *temp = xformat("%s.tmp", path);
    int handle;
    TRY(disk->open(disk, temp, DISK_CREATE, &handle));
    Error *error = disk->write(disk, handle, 0, content);
    if (!error)
        error = disk->sync(disk, handle);
    disk->close(disk, handle);
    if (!error)
        error = disk->rename(disk, temp, path);
    if (error) {
        error_free(disk->remove(disk, temp));
        return error_wrap(error, "%s", temp);
    }
    return disk->sync_folder(disk, folder);
}
