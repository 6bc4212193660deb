/* A store of objects in a folder, usually on a network share. The folder is looked up at each call, and only
 * `create` makes it: where a share is not mounted, nothing must be written in its place. */
#pragma once

#include "common/objects.h"

Objects *folder_open(const char *url, const char *path);
