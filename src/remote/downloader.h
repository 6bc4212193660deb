/* Downloads files from a store of objects into the node's set, a few at once, range by range. A file goes on
 * from where it was after a failure. Called on the loop. */
#pragma once

#include "copy/partial.h"

typedef struct Downloader Downloader;

/* Takes a reference. Cancelling the store's calls is left to its owner. */
Downloader *downloader_new(Store *store, Objects *objects);
void downloader_free(Downloader *downloader);

/* The owner states afresh all that it wants; the next step drops the rest. */
void downloader_unwant_all(Downloader *downloader);
void downloader_want(Downloader *downloader, const FileId *id, const char *key);
void downloader_step(Downloader *downloader);

/* Why a wanted file does not come, once that looks lasting; otherwise NULL. It goes on trying. With `among`,
 * only those files count. */
const Error *downloader_trouble(const Downloader *downloader, const FileIds *among);
/* For how long the oldest request has been under way. */
Millis downloader_wait(const Downloader *downloader);
uint64_t downloader_missing_bytes(const Downloader *downloader);
uint64_t downloader_received_bytes(const Downloader *downloader);

/* Blocks: appends the next range, of at most `most` bytes, to a file that is open. */
MUST_USE Error *download_range(Objects *objects, const char *key, uint64_t most, Disk *disk, Partial *file);
