/* A disk in memory that keeps only the promises that a real one makes. At a power cut, each sector and each
 * folder entry that was not synced ends up old or new, independently of all the others. */
#pragma once

#include "common/disk.h"

typedef struct SimDisk SimDisk;

SimDisk *sim_disk_new(uint64_t seed);
void sim_disk_free(SimDisk *disk);
Disk *sim_disk_seam(SimDisk *disk);

/* After so many more changes, the process counts as dead: the last may be half done, and all later fail. */
void sim_disk_light_fuse(SimDisk *disk, unsigned changes);
void sim_disk_kill(SimDisk *disk);
bool sim_disk_is_dead(const SimDisk *disk);
/* For a new process, which must find no handle or mapping left open. */
void sim_disk_revive(SimDisk *disk, bool lost_power);

void sim_disk_set_full(SimDisk *disk, bool full);
/* As in Linux, the bytes of the failed sync still read back, but no later sync writes them. */
void sim_disk_fail_next_sync(SimDisk *disk, bool fails);
/* Flips one bit of one file whose path starts so, and returns that path, or NULL. Mappings that exist keep
 * the good bytes, as a page cache would. */
const char *sim_disk_flip(SimDisk *disk, const char *prefix);
/* Meanwhile reads give each file's last flipped bit as it was written: for the model. */
void sim_disk_hide_flips(SimDisk *disk, bool hides);
/* Whether a file with such a bit still has a name. Logs are left out: they are cut, not replaced. */
bool sim_disk_has_flip(const SimDisk *disk);

/* Whether the file would be there after a power cut, at its full length. */
bool sim_disk_is_durable(const SimDisk *disk, const char *path);

size_t sim_disk_handles(const SimDisk *disk);
size_t sim_disk_mappings(const SimDisk *disk);
