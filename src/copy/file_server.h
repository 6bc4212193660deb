/* Serves ranges of this node's files to its peers, whatever its role. Called on the loop.
 *
 * Each request is answered at once from the file set, so a copy pins no file and leaves no state here: a
 * file that is merged away is simply no longer to be had, and the copier moves to a newer checkpoint. */
#pragma once

#include "copy/wire.h"

typedef struct FileServer FileServer;

FileServer *file_server_new(Store *store, Network *network);
/* Closes its links. */
void file_server_free(FileServer *server);
/* Takes a link whose Hello asked for files. */
void file_server_adopt(FileServer *server, Link *link);
/* Closes the links that have asked for nothing for a while. */
void file_server_step(FileServer *server);
