/* Copies files from one peer, range by range: into a temp name, verified, then renamed. It knows names,
 * lengths and checksums, and nothing of what is inside. Called on the loop.
 *
 * Urgent and background copies each have a connection of their own, so neither starves the other. A file
 * keeps its bytes when it changes urgency or source, and when a connection is lost. */
#pragma once

#include "copy/partial.h"
#include "copy/wire.h"

typedef struct Fetcher Fetcher;

/* The source lacks a file or cannot be reached, or the copy failed. It is tried again. The handler must not
 * call the fetcher. */
typedef void FetchFailed(void *owner, const Error *error);

/* A finished file is installed as in copy/partial.h, which also explains `suffix`. */
Fetcher *fetcher_new(Store *store, Network *network, const char *suffix, FetchFailed *failed, void *owner);
/* Closes its links, and deletes its partial files. */
void fetcher_free(Fetcher *fetcher);
/* An empty address stops all copying. */
void fetcher_set_source(Fetcher *fetcher, const char *address);
/* Lets the source send it to other nodes for large files, and send other nodes to it. */
void fetcher_take_referrals(Fetcher *fetcher);
/* What has come of a file that it wants, or NULL. Borrowed until the fetcher next acts. */
const Partial *fetcher_find(const Fetcher *fetcher, const FileId *id);

/* The owner states afresh all that it wants: fetcher_unwant_all, then fetcher_want for each file, and then
 * fetcher_sweep to delete the partial files that were not named. */
void fetcher_unwant_all(Fetcher *fetcher);
void fetcher_want(Fetcher *fetcher, const FileId *id, bool urgent);
void fetcher_sweep(Fetcher *fetcher);

/* For a while after a refresh, background copies keep to a modest rate. And they hold back while the node is
 * `busy` with one, as far as that does not starve them. */
void fetcher_note_refresh(Fetcher *fetcher);
void fetcher_set_busy(Fetcher *fetcher, bool busy);
/* Nobody waits for a node that is catching up, so at the source its urgent copies yield like the others. */
void fetcher_set_recovering(Fetcher *fetcher, bool recovering);
void fetcher_step(Fetcher *fetcher);
/* What the urgent files, or the others, still lack. */
uint64_t fetcher_missing_bytes(const Fetcher *fetcher, bool urgent);
