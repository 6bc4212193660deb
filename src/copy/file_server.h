/* Serves ranges of this node's files to its peers, whatever its role. Called on the loop.
 *
 * Each request is answered from the file set, at once unless --copy-rate makes it wait its turn. So a copy
 * pins no file: one that is merged away is simply no longer to be had, and the copier moves to a newer
 * checkpoint. */
#pragma once

#include "copy/wire.h"

typedef struct FileServer FileServer;

FileServer *file_server_new(Store *store, Network *network);
/* Closes its links. */
void file_server_free(FileServer *server);
/* Takes a link whose Hello asked for files. */
void file_server_adopt(FileServer *server, Link *link);
/* Answers whose turn has come, and closes the links that have asked for nothing for a while. */
void file_server_step(FileServer *server);
