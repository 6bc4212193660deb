/* Serves ranges of this node's files to its peers, whatever its role. Called on the loop.
 *
 * Each request is answered from the file set, at once unless --copy-rate makes it wait its turn. So a copy
 * pins no file: one that is merged away is simply no longer to be had, and the copier moves to a newer
 * checkpoint. */
#pragma once

#include "copy/partial.h"
#include "copy/wire.h"

typedef struct FileServer FileServer;

/* The copy of a file that is on its way to this node, or NULL. Requests for its later bytes wait for them. */
typedef const Partial *ArrivalFinder(void *owner, const FileId *id);

FileServer *file_server_new(Store *store, Network *network, ArrivalFinder *find_arrival, void *owner);
/* Closes its links. */
void file_server_free(FileServer *server);
/* Takes a link whose Hello asked for files. */
void file_server_adopt(FileServer *server, Link *link, const Pb__Hello *hello);
/* Answers whose turn has come, and closes the links that have asked for nothing for a while. */
void file_server_step(FileServer *server);
