/* A file that arrives in order, under a temp name, and gets its own once its checksum is right. */
#pragma once

#include "store/store.h"

typedef struct {
    uint64_t offset, checksum;
} PartialPiece;

typedef struct {
    FileId id;
    FilePath temp;
    int handle; /* -1 until it is opened */
    uint64_t received;
    Checksum *checksum;
    uint8_t stated[8];        /* the file's last bytes, which are its checksum */
    VEC(PartialPiece) pieces; /* of those that were added to be passed on */
} Partial;

/* Whoever may copy the same file at the same time has a `suffix` of their own, as for file_temp_path. */
Partial partial_new(const FileId *id, const char *suffix);
/* Does nothing if it is open. */
MUST_USE Error *partial_open(Partial *partial, Disk *disk);
/* No more than it lacks. This alone may be called off the loop. */
MUST_USE Error *partial_append(Partial *partial, Disk *disk, Slice bytes);
/* Remembers the bytes that were just appended, so that partial_read can vouch for them. */
void partial_note_piece(Partial *partial, Slice bytes);
/* False unless the range is such a piece, and reads as it came. */
bool partial_read(const Partial *partial, Disk *disk, uint64_t offset, uint8_t *bytes, size_t length);
/* Removes what has come; it can be begun again. */
void partial_discard(Partial *partial, Disk *disk);
/* The same in two halves, for when a job may still be appending at the first. */
void partial_unlink(const Partial *partial, Disk *disk);
void partial_close(Partial *partial, Disk *disk);

/* Checks the whole file, syncs it if asked, and renames it. After a failure it is still to be discarded. */
MUST_USE Error *partial_finish(Partial *partial, Disk *disk, bool sync);
/* The same on a running node, where the file joins the set or mends the one that is there. The set deletes
 * it again unless it is taken up before the next collection. */
MUST_USE Error *partial_install(Partial *partial, Store *store);
