/* The one seam to files: a node's data folder, real or simulated. Paths are relative to the folder.
 * Any thread may call it. Nothing is durable until synced: a file's bytes by `sync`, and its name,
 * renaming or removal by `sync_folder`. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

typedef enum {
    DISK_READ,
    DISK_READ_STORED, /* read what the device has, not what the kernel remembers having been given */
    DISK_UPDATE,      /* read and write a file that exists */
    DISK_CREATE,      /* read and write a new file, in place of any of that name */
} DiskMode;

enum {
    DISK_SLOT_SIZE = 16384
};

typedef VEC(char *) Names;
bool names_have(const Names *names, const char *name);
void names_free(Names *names);
#define AUTO_NAMES __attribute__((cleanup(names_free))) Names

/* Errors name the cause; the caller adds the path, except where the call was given it. */
typedef struct Disk Disk;
struct Disk {
    Error *(*open)(Disk *disk, const char *path, DiskMode mode, int *handle);
    void (*close)(Disk *disk, int handle);
    Error *(*size)(Disk *disk, int handle, uint64_t *size);
    /* Both move all of the bytes or fail. A failed write may have written some. */
    Error *(*read)(Disk *disk, int handle, uint64_t offset, void *into, size_t length);
    Error *(*write)(Disk *disk, int handle, uint64_t offset, Slice bytes);
    Error *(*truncate)(Disk *disk, int handle, uint64_t size);
    Error *(*sync)(Disk *disk, int handle);
    /* Hands a range to the device and waits for it, which makes nothing durable. Fails as `sync` does. */
    Error *(*write_out)(Disk *disk, int handle, uint64_t offset, uint64_t length);
    /* Maps the first `length` bytes to read. The mapping outlives the handle and the file's name.
     * Handle -1 maps zeros. If `*address` is set, so much of that mapping is replaced, atomically. */
    Error *(*map)(Disk *disk, int handle, size_t length, const uint8_t **address);
    void (*unmap)(Disk *disk, const uint8_t *address, size_t length);
    Error *(*rename)(Disk *disk, const char *from, const char *to);
    Error *(*remove)(Disk *disk, const char *path);
    /* Succeeds if the folder exists. From one thread at a time. `lasting` says that nobody removes it while
     * the node runs, so it may be kept open. */
    Error *(*make_folder)(Disk *disk, const char *path, bool lasting);
    Error *(*sync_folder)(Disk *disk, const char *path);
    /* Adds the names in a folder, sorted. */
    Error *(*list)(Disk *disk, const char *path, Names *names);

    /* A writable mapping of DISK_SLOT_SIZE, with any content, or NULL. It goes back by `return_slot`, or by
     * `unmap` once `map` has replaced its start. */
    uint8_t *(*take_slot)(Disk *disk);
    void (*return_slot)(Disk *disk, const uint8_t *slot);
    atomic_uint files_in_memory; /* for file.c */
};

/* Opens and locks a real folder, which is created first if `create` is set. */
MUST_USE Error *disk_posix_open(const char *folder, bool create, Disk **disk);
void disk_posix_close(Disk *disk);

MUST_USE Error *disk_read_all(Disk *disk, const char *path, Buffer *content);
/* Syncs a file of this length a piece at a time, so that the log's fsyncs never queue behind all of it. */
MUST_USE Error *disk_sync_path(Disk *disk, const char *path, uint64_t length);
/* Replaces a file atomically and durably, by way of "<path>.tmp". `folder` is the one that holds it. */
MUST_USE Error *disk_replace(Disk *disk, const char *folder, const char *path, Slice content);
