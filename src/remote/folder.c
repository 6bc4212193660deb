#include "remote/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "remote/address.h"

#define PARTIAL ".nrtd-partial-"
#define PIECE MIB

typedef struct {
    Objects objects;
    char *url, *path;
} Folder;

static void close_descriptor(const int *descriptor) {
    if (*descriptor >= 0)
        close(*descriptor);
}
#define AUTO_DESCRIPTOR __attribute__((cleanup(close_descriptor))) int

/* Of errno. Only a missing object may be ERROR_NO_FILE. */
static Error *failure(const char *what) {
    Error *error = error_from_errno(errno, "%s", what);
    if (error->kind == ERROR_NO_FILE)
        error->kind = ERROR_IO;
    return error->kind == ERROR_NO_SPACE ? error_wrap(error, "the store is full") : error;
}

static Error *check_cancelled(Objects *objects) {
    return objects->cancelled ? error_new(ERROR_IO, "cancelled") : NULL;
}

static int open_folder(int base, const char *path) {
    return openat(base, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

static Error *open_root(Objects *objects, int *root) {
    TRY(check_cancelled(objects));
    *root = open_folder(AT_FDCWD, ((Folder *)objects)->path);
    if (*root < 0 && errno == ENOENT)
        return error_new(ERROR_IO, "the store's folder does not exist");
    return *root < 0 ? failure("cannot open the store's folder") : NULL;
}

static char *folder_of(const char *key) {
    return xformat("%.*s", (int)strcspn(key, "/"), key);
}

static Error *write_piece(int file, uint64_t offset, Slice piece) {
    while (piece.length > 0) {
        ssize_t written = pwrite(file, piece.data, piece.length, (off_t)offset);
        if (written < 0 && errno != EINTR)
            return failure("write");
        size_t done = (size_t)MAX(written, 0);
        piece = slice_of(piece.data + done, piece.length - done);
        offset += done;
    }
    return NULL;
}

/* A piece at a time, so that neither a cancellation nor a log on the same device waits for all of it. */
static Error *write_durably(Objects *objects, int file, Slice bytes) {
    const unsigned flags = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
    for (size_t at = 0; at < bytes.length; at += PIECE) {
        TRY(check_cancelled(objects));
        TRY(write_piece(file, at, slice_of(bytes.data + at, MIN(PIECE, bytes.length - at))));
        if (at + PIECE < bytes.length && sync_file_range(file, (off_t)at, PIECE, flags) < 0 &&
            errno != ENOSYS)
            return failure("write");
    }
    return fdatasync(file) < 0 ? failure("fsync") : NULL;
}

static Error *put_in(Objects *objects, int folder, const char *name, Slice bytes) {
    uint64_t unique;
    if (getrandom(&unique, sizeof unique, 0) != sizeof unique)
        return failure("getrandom");
    AUTO_FREE char *partial = xformat(PARTIAL "%016" PRIx64, unique);
    AUTO_DESCRIPTOR file = openat(folder, partial, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0640);
    if (file < 0)
        return failure("create");
    Error *error = write_durably(objects, file, bytes);
    if (!error && renameat(folder, partial, folder, name) < 0)
        error = failure("rename");
    if (error) {
        unlinkat(folder, partial, 0);
        return error;
    }
    return fsync(folder) < 0 ? failure("fsync") : NULL;
}

static Error *put(Objects *objects, const char *key, Slice bytes) {
    AUTO_DESCRIPTOR root = -1;
    TRY(address_check_key(key));
    TRY(open_root(objects, &root));
    AUTO_FREE char *name = folder_of(key);
    if (mkdirat(root, name, 0750) < 0 && errno != EEXIST)
        return failure("create its folder");
    /* Also if it was there: whoever made it may not have come this far. */
    if (fsync(root) < 0)
        return failure("fsync");
    AUTO_DESCRIPTOR folder = open_folder(root, name);
    if (folder < 0)
        return failure("open its folder");
    return put_in(objects, folder, key + strlen(name) + 1, bytes);
}

static Error *get(Objects *objects, const char *key, uint64_t offset, uint64_t length, Buffer *out) {
    AUTO_DESCRIPTOR root = -1;
    TRY(address_check_key(key));
    TRY(open_root(objects, &root));
    AUTO_DESCRIPTOR file = openat(root, key, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (file < 0)
        return errno == ENOENT ? error_new(ERROR_NO_FILE, "no such object") : failure("open");
    struct stat status;
    if (fstat(file, &status) < 0)
        return failure("stat");
    if (!S_ISREG(status.st_mode))
        return error_new(ERROR_IO, "not a regular file");
    uint64_t size = (uint64_t)status.st_size;
    length = offset < size ? MIN(length, size - offset) : 0;
    uint8_t *into = buffer_reserve(out, length);
    for (size_t done = 0; done < length;) {
        TRY(check_cancelled(objects));
        ssize_t got = pread(file, into + done, MIN(PIECE, length - done), (off_t)(offset + done));
        if (got == 0)
            return error_new(ERROR_IO, "it shrank while it was read");
        if (got < 0 && errno != EINTR)
            return failure("read");
        done += (size_t)MAX(got, 0);
    }
    out->length += length;
    return NULL;
}

DEFINE_CLEANUP(DIR, closedir)
typedef Error *Visit(Objects *objects, int folder, const char *name, void *context);

/* A folder that is not there has no entries. */
static Error *visit_entries(Objects *objects, int base, const char *path, Visit *visit, void *context) {
    AUTO_DESCRIPTOR folder = open_folder(base, path);
    if (folder < 0)
        return errno == ENOENT ? NULL : failure("open");
    AUTO(DIR) *entries = fdopendir(folder);
    if (!entries)
        return failure("open");
    folder = -1;
    for (;;) {
        TRY(check_cancelled(objects));
        errno = 0;
        const struct dirent *entry = readdir(entries);
        if (!entry)
            return errno ? failure("read") : NULL;
        TRY(visit(objects, dirfd(entries), entry->d_name, context));
    }
}

static Error *add_name(Objects *objects UNUSED, int folder UNUSED, const char *name, void *names) {
    if (address_is_name(slice_from_text(name)))
        VEC_PUSH(*(Names *)names, xstrdup(name));
    return NULL;
}

static Error *list(Objects *objects, const char *folder, Names *names) {
    AUTO_DESCRIPTOR root = -1;
    size_t first = names->count;
    TRY(address_check_folder(folder));
    TRY(open_root(objects, &root));
    TRY(visit_entries(objects, root, folder, add_name, names));
    address_sort_names(names, first);
    return NULL;
}

static Error *remove_object(Objects *objects, const char *key) {
    AUTO_DESCRIPTOR root = -1;
    TRY(address_check_key(key));
    TRY(open_root(objects, &root));
    if (unlinkat(root, key, 0) < 0)
        return errno == ENOENT ? NULL : failure("unlink");
    /* Or a power cut could bring back a manifest whose files are removed next. */
    AUTO_FREE char *name = folder_of(key);
    AUTO_DESCRIPTOR folder = open_folder(root, name);
    return folder < 0 || fsync(folder) < 0 ? failure("fsync") : NULL;
}

static int64_t in_ms(struct timespec time) {
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static Error *sweep_file(Objects *objects UNUSED, int folder, const char *name, void *before_ms) {
    struct stat status;
    bool stale = strncmp(name, PARTIAL, strlen(PARTIAL)) == 0 &&
                 fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
                 in_ms(status.st_mtim) <= *(int64_t *)before_ms;
    return stale && unlinkat(folder, name, 0) < 0 && errno != ENOENT ? failure(name) : NULL;
}

/* Passes over what is not ours, such as lost+found. */
static Error *sweep_folder(Objects *objects, int root, const char *name, void *before_ms) {
    struct stat status;
    if (!address_is_name(slice_from_text(name)) || fstatat(root, name, &status, AT_SYMLINK_NOFOLLOW) < 0 ||
        !S_ISDIR(status.st_mode) || faccessat(root, name, R_OK | W_OK, 0) < 0)
        return NULL;
    return visit_entries(objects, root, name, sweep_file, before_ms);
}

static Error *sweep(Objects *objects, int64_t age_ms) {
    AUTO_DESCRIPTOR root = -1;
    TRY(open_root(objects, &root));
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    int64_t before_ms = in_ms(now) - age_ms;
    return visit_entries(objects, root, ".", sweep_folder, &before_ms);
}

static Error *folder_put(Objects *objects, const char *key, Slice bytes) {
    return error_wrap(put(objects, key, bytes), "%s: cannot write %s", objects->url, key);
}

static Error *folder_get(Objects *objects, const char *key, uint64_t offset, uint64_t length, Buffer *out) {
    return error_wrap(get(objects, key, offset, length, out), "%s: cannot read %s", objects->url, key);
}

static Error *folder_list(Objects *objects, const char *folder, Names *names) {
    return error_wrap(list(objects, folder, names), "%s: cannot list %s", objects->url, folder);
}

static Error *folder_remove(Objects *objects, const char *key) {
    return error_wrap(remove_object(objects, key), "%s: cannot remove %s", objects->url, key);
}

static Error *folder_sweep(Objects *objects, int64_t age_ms) {
    return error_wrap(sweep(objects, age_ms), "%s: cannot remove unfinished uploads", objects->url);
}

static Error *create(const char *path, size_t depth) {
    const char *slash = strrchr(path, '/');
    if (depth == 0 || !slash)
        return NULL;
    AUTO_FREE char *above = xformat("%.*s", (int)MAX(slash - path, 1), path);
    TRY(create(above, depth - 1));
    AUTO_DESCRIPTOR parent = open_folder(AT_FDCWD, above);
    if (parent < 0)
        return failure(above);
    return (mkdirat(parent, slash + 1, 0750) < 0 && errno != EEXIST) || fsync(parent) < 0 ? failure(path)
                                                                                          : NULL;
}

static Error *folder_create(Objects *objects, size_t depth) {
    return error_wrap(create(((Folder *)objects)->path, depth), "%s: cannot create the folder", objects->url);
}

static void folder_destroy(Objects *objects) {
    Folder *folder = (Folder *)objects;
    free(folder->url);
    free(folder->path);
    free(folder);
}

Objects *folder_open(const char *url, const char *path) {
    Folder *folder = NEW(Folder);
    folder->url = xstrdup(url);
    folder->path = xstrdup(path);
    folder->objects = (Objects){
        .put = folder_put,
        .get = folder_get,
        .list = folder_list,
        .remove = folder_remove,
        .sweep = folder_sweep,
        .destroy = folder_destroy,
        .create = folder_create,
        .url = folder->url,
        .refs = 1,
    };
    return &folder->objects;
}
