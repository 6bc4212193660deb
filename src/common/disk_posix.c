#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/disk.h"

enum {
    FOLDERS_MAX = 8,
    SPARE_SLOTS_MAX = 64,
};

typedef struct {
    Disk disk;
    int root; /* the folder, which also carries the lock */
    /* The lasting ones stay open, so that syncing one cannot fail for want of a descriptor. */
    struct {
        char *path;
        int descriptor;
    } folders[FOLDERS_MAX];
    atomic_size_t folder_count;

    pthread_mutex_t slots_lock;
    uint8_t *spare_slots[SPARE_SLOTS_MAX];
    size_t spare_count;
} PosixDisk;

static int root_of(Disk *disk) {
    return ((PosixDisk *)disk)->root;
}

/* After a failed fsync, Linux goes on showing pages that it has given up writing. On ext4, writing them again
 * does not help: their extents stay marked as unwritten, and read as zeros after the next mount. Only clean
 * pages can be dropped, hence the sync; whether that fails or not, reads then show what was stored. */
static void forget_cached_pages(int handle) {
    (void)fdatasync(handle);
    posix_fadvise(handle, 0, 0, POSIX_FADV_DONTNEED);
}

static Error *posix_open(Disk *disk, const char *path, DiskMode mode, int *handle) {
    static const int flags[] = {[DISK_READ] = O_RDONLY,
                                [DISK_READ_STORED] = O_RDONLY,
                                [DISK_UPDATE] = O_RDWR,
                                [DISK_CREATE] = O_RDWR | O_CREAT | O_EXCL};
    *handle = openat(root_of(disk), path, flags[mode] | O_CLOEXEC, 0640);
    /* Truncating in place would pull the bytes from under anyone who has the old file mapped. */
    if (*handle < 0 && errno == EEXIST && unlinkat(root_of(disk), path, 0) == 0)
        *handle = openat(root_of(disk), path, flags[mode] | O_CLOEXEC, 0640);
    if (*handle < 0)
        return error_from_errno(errno, "open %s", path);
    if (mode == DISK_READ_STORED)
        forget_cached_pages(*handle);
    return NULL;
}

static void posix_close(Disk *disk UNUSED, int handle) {
    close(handle);
}

static Error *posix_size(Disk *disk UNUSED, int handle, uint64_t *size) {
    struct stat status;
    if (fstat(handle, &status) < 0)
        return error_from_errno(errno, "stat");
    *size = (uint64_t)status.st_size;
    return NULL;
}

static Error *posix_read(Disk *disk UNUSED, int handle, uint64_t offset, void *into, size_t length) {
    for (size_t done = 0; done < length;) {
        ssize_t got = pread(handle, (char *)into + done, length - done, (off_t)(offset + done));
        if (got == 0)
            return error_new(ERROR_DAMAGED, "the file ends early");
        if (got < 0 && errno != EINTR)
            return error_from_errno(errno, "read");
        done += (size_t)MAX(got, 0);
    }
    return NULL;
}

static Error *posix_write(Disk *disk UNUSED, int handle, uint64_t offset, Slice bytes) {
    for (size_t done = 0; done < bytes.length;) {
        ssize_t put = pwrite(handle, bytes.data + done, bytes.length - done, (off_t)(offset + done));
        if (put < 0 && errno != EINTR)
            return error_from_errno(errno, "write");
        done += (size_t)MAX(put, 0);
    }
    return NULL;
}

static Error *posix_truncate(Disk *disk UNUSED, int handle, uint64_t size) {
    return ftruncate(handle, (off_t)size) < 0 ? error_from_errno(errno, "truncate") : NULL;
}

/* Whatever its cause, a failed sync may have dropped pages: it is never the ERROR_NO_SPACE that
 * callers may retry. */
static Error *sync_failure(void) {
    Error *error = error_from_errno(errno, "fsync");
    error->kind = ERROR_SYNC;
    return error;
}

static Error *posix_sync(Disk *disk UNUSED, int handle) {
    return fdatasync(handle) < 0 ? sync_failure() : NULL;
}

static Error *posix_write_out(Disk *disk UNUSED, int handle, uint64_t offset, uint64_t length) {
    unsigned flags = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
    return sync_file_range(handle, (off_t)offset, (off_t)length, flags) < 0 && errno != ENOSYS
               ? sync_failure()
               : NULL;
}

static Error *posix_map(Disk *disk UNUSED, int handle, size_t length, const uint8_t **address) {
    void *mapped =
        mmap(NULL, length, PROT_READ, handle < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED, handle, 0);
    if (mapped == MAP_FAILED) // NOLINT(performance-no-int-to-ptr)
        return error_from_errno(errno, "mmap");
    if (!*address) {
        *address = mapped;
        return NULL;
    }
    /* Other threads are reading the old mapping. The kernel swaps the pages under them in one step, which
     * ThreadSanitizer would take for a write if mmap did it. */
    if (mremap(mapped, length, length, MREMAP_MAYMOVE | MREMAP_FIXED, *address) == *address)
        return NULL;
    Error *error = error_from_errno(errno, "mremap");
    munmap(mapped, length);
    return error;
}

static void posix_unmap(Disk *disk UNUSED, const uint8_t *address, size_t length) {
    munmap((void *)address, length);
}

static uint8_t *posix_take_slot(Disk *disk) {
    PosixDisk *posix = (PosixDisk *)disk;
    pthread_mutex_lock(&posix->slots_lock);
    uint8_t *slot = posix->spare_count ? posix->spare_slots[--posix->spare_count] : NULL;
    pthread_mutex_unlock(&posix->slots_lock);
    if (!slot)
        slot = mmap(NULL, DISK_SLOT_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return slot == MAP_FAILED ? NULL : slot; // NOLINT(performance-no-int-to-ptr)
}

static void posix_return_slot(Disk *disk, const uint8_t *slot) {
    PosixDisk *posix = (PosixDisk *)disk;
    pthread_mutex_lock(&posix->slots_lock);
    bool kept = posix->spare_count < SPARE_SLOTS_MAX;
    if (kept)
        posix->spare_slots[posix->spare_count++] = (uint8_t *)slot;
    pthread_mutex_unlock(&posix->slots_lock);
    if (!kept)
        posix_unmap(disk, slot, DISK_SLOT_SIZE);
}

static Error *posix_rename(Disk *disk, const char *from, const char *to) {
    if (renameat(root_of(disk), from, root_of(disk), to) < 0)
        return error_from_errno(errno, "rename %s to %s", from, to);
    return NULL;
}

static Error *posix_remove(Disk *disk, const char *path) {
    return unlinkat(root_of(disk), path, 0) < 0 ? error_from_errno(errno, "remove %s", path) : NULL;
}

static int kept_folder(Disk *disk, const char *path) {
    const PosixDisk *posix = (PosixDisk *)disk;
    for (size_t i = 0; i < posix->folder_count; i++)
        if (strcmp(posix->folders[i].path, path) == 0)
            return posix->folders[i].descriptor;
    return strcmp(path, ".") == 0 ? posix->root : -1;
}

static Error *open_folder(int base, const char *path, int *folder) {
    *folder = openat(base, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return *folder < 0 ? error_from_errno(errno, "open folder %s", path) : NULL;
}

static Error *posix_make_folder(Disk *disk, const char *path, bool lasting) {
    PosixDisk *posix = (PosixDisk *)disk;
    if (mkdirat(posix->root, path, 0750) < 0 && errno != EEXIST)
        return error_from_errno(errno, "create folder %s", path);
    size_t count = posix->folder_count;
    if (!lasting || kept_folder(disk, path) >= 0 || count == FOLDERS_MAX)
        return NULL;
    TRY(open_folder(posix->root, path, &posix->folders[count].descriptor));
    posix->folders[count].path = xstrdup(path);
    posix->folder_count++;
    return NULL;
}

static Error *sync_open_folder(int folder, const char *path) {
    return fsync(folder) < 0 ? error_wrap(sync_failure(), "folder %s", path) : NULL;
}

static Error *sync_folder_at(int base, const char *path) {
    int folder;
    TRY(open_folder(base, path, &folder));
    Error *error = sync_open_folder(folder, path);
    close(folder);
    return error;
}

static Error *posix_sync_folder(Disk *disk, const char *path) {
    int folder = kept_folder(disk, path);
    return folder < 0 ? sync_folder_at(root_of(disk), path) : sync_open_folder(folder, path);
}

static int by_bytes(const struct dirent **a, const struct dirent **b) {
    return strcmp((*a)->d_name, (*b)->d_name);
}

static Error *posix_list(Disk *disk, const char *path, Names *names) {
    struct dirent **entries;
    int count = scandirat(root_of(disk), path, &entries, NULL, by_bytes);
    if (count < 0)
        return error_from_errno(errno, "list %s", path);
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
            VEC_PUSH(*names, xstrdup(name));
        free(entries[i]);
    }
    free(entries);
    return NULL;
}

/* Like `mkdir -p`, and durable: a power cut must not take the whole folder away. */
static Error *make_path(const char *folder) {
    AUTO_FREE char *path = xformat("%s/", folder);
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = 0;
        if (mkdir(path, 0750) == 0) {
            AUTO_FREE char *parent = xformat("%s/..", path);
            TRY(sync_folder_at(AT_FDCWD, parent));
        } else if (errno != EEXIST) {
            return error_from_errno(errno, "cannot create the folder %s", path);
        }
        *slash = '/';
    }
    return NULL;
}

Error *disk_posix_open(const char *folder, bool create, Disk **disk) {
    if (create)
        TRY(make_path(folder));
    int root = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (root < 0)
        return error_from_errno(errno, "cannot open the folder %s", folder);
    if (flock(root, LOCK_EX | LOCK_NB) < 0) {
        int number = errno;
        close(root);
        if (number == EWOULDBLOCK)
            return error_new(ERROR_IO, "the folder %s is locked by another process", folder);
        return error_from_errno(number, "cannot lock the folder %s", folder);
    }
    PosixDisk *posix = NEW(PosixDisk);
    posix->root = root;
    pthread_mutex_init(&posix->slots_lock, NULL);
    posix->disk = (Disk){
        .open = posix_open,
        .close = posix_close,
        .size = posix_size,
        .read = posix_read,
        .write = posix_write,
        .truncate = posix_truncate,
        .sync = posix_sync,
        .write_out = posix_write_out,
        .map = posix_map,
        .unmap = posix_unmap,
        .rename = posix_rename,
        .remove = posix_remove,
        .make_folder = posix_make_folder,
        .sync_folder = posix_sync_folder,
        .list = posix_list,
        .take_slot = posix_take_slot,
        .return_slot = posix_return_slot,
    };
    *disk = &posix->disk;
    return NULL;
}

void disk_posix_close(Disk *disk) {
    PosixDisk *posix = (PosixDisk *)disk;
    for (size_t i = 0; i < posix->folder_count; i++) {
        close(posix->folders[i].descriptor);
        free(posix->folders[i].path);
    }
    while (posix->spare_count > 0)
        posix_unmap(disk, posix->spare_slots[--posix->spare_count], DISK_SLOT_SIZE);
    close(posix->root);
    free(disk);
}
