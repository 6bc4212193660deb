#include "sim/disk.h"

#include <errno.h>

#include "common/checksum.h"
#include "common/map.h"

enum {
    SECTOR = 64
};

typedef struct {
    Buffer cached, stored;
    VEC(bool) dirty; /* by sector */
    unsigned users;  /* entries and handles */
    uint8_t flipped; /* the bit, or 0 */
    size_t flipped_at;
} Inode;

typedef struct {
    char *path;
    /* What the name has stood for since its folder was last synced, NULL for nothing; the last is current. */
    VEC(Inode *) bindings;
} Entry;

struct SimDisk {
    Disk seam;
    uint64_t random;
    VEC(Entry *) entries;
    Map by_path;
    VEC(Inode *) handles;
    size_t mappings;
    unsigned fuse;
    bool dead, full, fails_sync, hides_flips;
};

static uint64_t below(SimDisk *disk, uint64_t bound) {
    uint64_t state = disk->random++;
    return checksum_of(slice_of(&state, sizeof state)) % bound;
}

static Inode *hold(Inode *inode) {
    if (inode)
        inode->users++;
    return inode;
}

static void release(Inode *inode) {
    if (!inode || --inode->users > 0)
        return;
    buffer_free(&inode->cached);
    buffer_free(&inode->stored);
    VEC_FREE(inode->dirty);
    free(inode);
}

static Inode *current(const Entry *entry) {
    return entry ? entry->bindings.items[entry->bindings.count - 1] : NULL;
}

static Inode *look_up(const SimDisk *disk, const char *path) {
    return current(map_get(&disk->by_path, slice_from_text(path)));
}

static void bind(SimDisk *disk, const char *path, Inode *inode) {
    Entry *entry = map_get(&disk->by_path, slice_from_text(path));
    if (!entry) {
        entry = NEW(Entry);
        entry->path = xstrdup(path);
        VEC_PUSH(entry->bindings, NULL);
        VEC_PUSH(disk->entries, entry);
        map_put(&disk->by_path, slice_from_text(entry->path), entry);
    }
    VEC_PUSH(entry->bindings, hold(inode));
}

static void settle(Entry *entry, Inode *inode) {
    hold(inode);
    VEC_EACH (binding, entry->bindings)
        release(*binding);
    entry->bindings.items[0] = inode;
    entry->bindings.count = 1;
}

static void forget_absent(SimDisk *disk) {
    size_t kept = 0;
    VEC_EACH (slot, disk->entries) {
        Entry *entry = *slot;
        if (entry->bindings.count > 1 || current(entry)) {
            disk->entries.items[kept++] = entry;
            continue;
        }
        map_remove(&disk->by_path, slice_from_text(entry->path));
        VEC_FREE(entry->bindings);
        free(entry->path);
        free(entry);
    }
    disk->entries.count = kept;
}

/* The name within the folder, or NULL. */
static const char *name_in(const char *path, const char *folder) {
    const char *slash = strchr(path, '/');
    if (strcmp(folder, ".") == 0)
        return slash ? NULL : path;
    return slash && slice_is(slice_of(path, (size_t)(slash - path)), folder) ? slash + 1 : NULL;
}

static bool has_parent(const SimDisk *disk, const char *path) {
    const char *slash = strchr(path, '/');
    return !slash || current(map_get(&disk->by_path, slice_of(path, (size_t)(slash - path))));
}

static Error *begin_change(SimDisk *disk) {
    if (disk->fuse > 0 && --disk->fuse == 0)
        disk->dead = true;
    return disk->dead ? error_new(ERROR_IO, "the process is dead") : NULL;
}

static void resize(Buffer *buffer, size_t length) {
    if (length > buffer->length)
        memset(buffer_reserve(buffer, length - buffer->length), 0, length - buffer->length);
    buffer->length = length;
}

static void mark_dirty(Inode *inode, size_t from, size_t to) {
    while (inode->dirty.count * SECTOR < to)
        VEC_PUSH(inode->dirty, false);
    for (size_t sector = from / SECTOR; sector * SECTOR < to; sector++)
        inode->dirty.items[sector] = true;
}

static Error *sim_open(Disk *seam, const char *path, DiskMode mode, int *handle) {
    SimDisk *disk = (SimDisk *)seam;
    if (mode == DISK_CREATE && has_parent(disk, path)) {
        TRY(begin_change(disk));
        if (disk->full && below(disk, 2))
            return error_from_errno(ENOSPC, "open %s", path);
        bind(disk, path, NEW(Inode));
    }
    Inode *inode = look_up(disk, path);
    if (!inode)
        return error_from_errno(ENOENT, "open %s", path);
    size_t slot = 0;
    while (slot < disk->handles.count && disk->handles.items[slot])
        slot++;
    if (slot == disk->handles.count)
        VEC_PUSH(disk->handles, NULL);
    disk->handles.items[slot] = hold(inode);
    *handle = (int)slot;
    return NULL;
}

static Inode *inode_of(Disk *seam, int handle) {
    SimDisk *disk = (SimDisk *)seam;
    ASSERT(handle >= 0 && (size_t)handle < disk->handles.count && disk->handles.items[handle]);
    return disk->handles.items[handle];
}

static void sim_close(Disk *seam, int handle) {
    release(inode_of(seam, handle));
    ((SimDisk *)seam)->handles.items[handle] = NULL;
}

static Error *sim_size(Disk *seam, int handle, uint64_t *size) {
    *size = inode_of(seam, handle)->cached.length;
    return NULL;
}

static Error *sim_read(Disk *seam, int handle, uint64_t offset, void *into, size_t length) {
    const Inode *inode = inode_of(seam, handle);
    const Buffer *cached = &inode->cached;
    if (offset + length > cached->length)
        return error_new(ERROR_DAMAGED, "the file ends early");
    if (length)
        memcpy(into, cached->data + offset, length);
    if (((SimDisk *)seam)->hides_flips && inode->flipped_at - offset < length)
        ((uint8_t *)into)[inode->flipped_at - offset] ^= inode->flipped;
    return NULL;
}

static Error *sim_write(Disk *seam, int handle, uint64_t offset, Slice bytes) {
    SimDisk *disk = (SimDisk *)seam;
    Inode *inode = inode_of(seam, handle);
    bool was_dead = disk->dead;
    Error *error = begin_change(disk);
    if (!error && disk->full && offset + bytes.length > inode->cached.length)
        error = error_from_errno(ENOSPC, "write");
    size_t length = bytes.length;
    if (error) {
        size_t end = was_dead ? 0 : (offset + below(disk, bytes.length + 1)) / SECTOR * SECTOR;
        length = end > offset ? end - offset : 0;
    }
    if (length > 0) {
        resize(&inode->cached, MAX(inode->cached.length, offset + length));
        memcpy(inode->cached.data + offset, bytes.data, length);
        mark_dirty(inode, offset, offset + length);
        inode->flipped = inode->flipped_at - offset < length ? 0 : inode->flipped;
    }
    return error;
}

static Error *sim_truncate(Disk *seam, int handle, uint64_t size) {
    TRY(begin_change((SimDisk *)seam));
    resize(&inode_of(seam, handle)->cached, size);
    return NULL;
}

static void store_sector(Inode *inode, size_t sector) {
    size_t start = sector * SECTOR,
           end = MIN(start + SECTOR, MIN(inode->cached.length, inode->stored.length));
    if (start < end)
        memcpy(inode->stored.data + start, inode->cached.data + start, end - start);
}

static Error *begin_sync(SimDisk *disk) {
    TRY(begin_change(disk));
    bool fails = disk->fails_sync;
    disk->fails_sync = false;
    return fails ? error_new(ERROR_SYNC, "fsync: Input/output error") : NULL;
}

static Error *sim_sync(Disk *seam, int handle) {
    Inode *inode = inode_of(seam, handle);
    Error *error = begin_sync((SimDisk *)seam);
    if (!error)
        resize(&inode->stored, inode->cached.length);
    for (size_t sector = 0; !error && sector < inode->dirty.count; sector++)
        if (inode->dirty.items[sector])
            store_sector(inode, sector);
    if (!error || error->kind == ERROR_SYNC)
        inode->dirty.count = 0;
    return error;
}

static Error *sim_write_out(Disk *seam, int handle UNUSED, uint64_t offset UNUSED, uint64_t length UNUSED) {
    return begin_change((SimDisk *)seam);
}

static Error *sim_map(Disk *seam, int handle, size_t length, const uint8_t **address) {
    ((SimDisk *)seam)->mappings += !*address;
    uint8_t *bytes = *address ? (uint8_t *)*address : xmalloc(length);
    *address = memset(bytes, 0, length);
    return handle < 0 ? NULL : sim_read(seam, handle, 0, bytes, length);
}

static void sim_unmap(Disk *seam, const uint8_t *address, size_t length UNUSED) {
    ((SimDisk *)seam)->mappings--;
    free((void *)address);
}

/* Not always, so that small files meet the disk's faults too. */
static uint8_t *sim_take_slot(Disk *seam) {
    SimDisk *disk = (SimDisk *)seam;
    if (below(disk, 2))
        return NULL;
    disk->mappings++;
    return xmalloc(DISK_SLOT_SIZE);
}

static void sim_return_slot(Disk *seam, const uint8_t *slot) {
    sim_unmap(seam, slot, DISK_SLOT_SIZE);
}

static Error *sim_remove(Disk *seam, const char *path) {
    SimDisk *disk = (SimDisk *)seam;
    TRY(begin_change(disk));
    if (!look_up(disk, path))
        return error_from_errno(ENOENT, "remove %s", path);
    bind(disk, path, NULL);
    return NULL;
}

static Error *sim_rename(Disk *seam, const char *from, const char *to) {
    SimDisk *disk = (SimDisk *)seam;
    Inode *inode = hold(look_up(disk, from));
    Error *error = sim_remove(seam, from);
    if (!error)
        bind(disk, to, inode);
    release(inode);
    return error;
}

static Error *sim_make_folder(Disk *seam, const char *path, bool lasting UNUSED) {
    SimDisk *disk = (SimDisk *)seam;
    if (look_up(disk, path))
        return NULL;
    TRY(begin_change(disk));
    bind(disk, path, NEW(Inode));
    return NULL;
}

static Error *sim_sync_folder(Disk *seam, const char *path) {
    SimDisk *disk = (SimDisk *)seam;
    TRY(begin_sync(disk));
    VEC_EACH (entry, disk->entries)
        if (name_in((*entry)->path, path))
            settle(*entry, current(*entry));
    forget_absent(disk);
    return NULL;
}

static int by_name(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static Error *sim_list(Disk *seam, const char *path, Names *names) {
    VEC_EACH (entry, ((SimDisk *)seam)->entries)
        if (current(*entry) && name_in((*entry)->path, path))
            VEC_PUSH(*names, xstrdup(name_in((*entry)->path, path)));
    if (names->items)
        qsort(names->items, names->count, sizeof *names->items, by_name);
    return NULL;
}

SimDisk *sim_disk_new(uint64_t seed) {
    SimDisk *disk = NEW(SimDisk);
    disk->random = seed;
    disk->seam =
        (Disk){sim_open,        sim_close,       sim_size, sim_read,      sim_write,      sim_truncate,
               sim_sync,        sim_write_out,   sim_map,  sim_unmap,     sim_rename,     sim_remove,
               sim_make_folder, sim_sync_folder, sim_list, sim_take_slot, sim_return_slot};
    return disk;
}

void sim_disk_free(SimDisk *disk) {
    VEC_EACH (entry, disk->entries)
        settle(*entry, NULL);
    forget_absent(disk);
    VEC_FREE(disk->entries);
    VEC_FREE(disk->handles);
    map_free(&disk->by_path);
    free(disk);
}

Disk *sim_disk_seam(SimDisk *disk) {
    return &disk->seam;
}

void sim_disk_light_fuse(SimDisk *disk, unsigned changes) {
    disk->fuse = changes;
}

void sim_disk_kill(SimDisk *disk) {
    disk->dead = true;
}

bool sim_disk_is_dead(const SimDisk *disk) {
    return disk->dead;
}

static void lose_unsynced_bytes(SimDisk *disk, Inode *inode) {
    size_t low = MIN(inode->stored.length, inode->cached.length),
           high = MAX(inode->stored.length, inode->cached.length);
    size_t sizes[] = {low, high, low + below(disk, high - low + 1)};
    resize(&inode->stored, sizes[below(disk, 3)]);
    uint64_t kept_in_8 = below(disk, 9);
    for (size_t sector = 0; sector < inode->dirty.count; sector++)
        if (inode->dirty.items[sector] && below(disk, 8) < kept_in_8)
            store_sector(inode, sector);
    inode->dirty.count = inode->cached.length = 0;
    buffer_append_slice(&inode->cached, buffer_slice(&inode->stored));
}

void sim_disk_revive(SimDisk *disk, bool lost_power) {
    disk->dead = false;
    disk->fuse = 0;
    if (!lost_power)
        return;
    VEC_EACH (entry, disk->entries)
        settle(*entry, (*entry)->bindings.items[below(disk, (*entry)->bindings.count)]);
    VEC_EACH (entry, disk->entries) {
        if (!has_parent(disk, (*entry)->path))
            settle(*entry, NULL);
        if (current(*entry))
            lose_unsynced_bytes(disk, current(*entry));
    }
    forget_absent(disk);
}

void sim_disk_set_full(SimDisk *disk, bool full) {
    disk->full = full;
}

void sim_disk_fail_next_sync(SimDisk *disk, bool fails) {
    disk->fails_sync = fails;
}

const char *sim_disk_flip(SimDisk *disk, const char *prefix) {
    const Entry *chosen = NULL;
    size_t seen = 0;
    VEC_EACH (entry, disk->entries) {
        const Inode *inode = current(*entry);
        if (inode && inode->stored.length > 0 && inode->cached.length > 0 &&
            strncmp((*entry)->path, prefix, strlen(prefix)) == 0 && below(disk, ++seen) == 0)
            chosen = *entry;
    }
    if (!chosen)
        return NULL;
    Inode *inode = current(chosen);
    size_t at = below(disk, MIN(inode->stored.length, inode->cached.length));
    uint8_t bit = (uint8_t)(1 << below(disk, 8));
    inode->stored.data[at] ^= bit;
    inode->cached.data[at] ^= bit;
    inode->flipped = bit;
    inode->flipped_at = at;
    return chosen->path;
}

void sim_disk_hide_flips(SimDisk *disk, bool hides) {
    disk->hides_flips = hides;
}

bool sim_disk_has_flip(const SimDisk *disk) {
    VEC_EACH (entry, disk->entries)
        if (current(*entry) && current(*entry)->flipped && !name_in((*entry)->path, "translog"))
            return true;
    return false;
}

bool sim_disk_is_durable(const SimDisk *disk, const char *path) {
    const Entry *entry = map_get(&disk->by_path, slice_from_text(path));
    for (size_t i = 0; entry && i < entry->bindings.count; i++) {
        const Inode *inode = entry->bindings.items[i];
        if (!inode || inode->stored.length != inode->cached.length)
            return false;
    }
    return entry != NULL;
}

size_t sim_disk_handles(const SimDisk *disk) {
    size_t count = 0;
    VEC_EACH (handle, disk->handles)
        count += *handle != NULL;
    return count;
}

size_t sim_disk_mappings(const SimDisk *disk) {
    return disk->mappings;
}
