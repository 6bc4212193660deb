#pragma once

#include "common/bytes.h"
#include "common/error.h"

/* Reads all of a stopped node's folder, and changes nothing. Appends a report, a line for each finding.
 * Fails if the folder cannot be read or is not sound. */
MUST_USE Error *store_check(const char *folder, Buffer *report);
