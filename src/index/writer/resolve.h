/* Puts a built generation into the working state: deletes the documents that it replaces, writes its
 * tombstones, and adds its segments. On the loop. */
#pragma once

#include "index/writer/generation.h"

/* For the oldest generation only. True once it is done. Otherwise the writer has failed, or a job is at
 * work, after which this is called again. */
bool resolve_generation(Writer *writer, Generation *generation);
