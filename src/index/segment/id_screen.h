/* Rules segments out for many ids at once. Asking one segment about all ids, and then the next, lets the
 * waits for memory overlap; asking all segments about one id does not. Any thread. */
#pragma once

#include "index/segment/segment.h"

typedef struct {
    uint64_t hash;       /* by id_hash */
    uint32_t first, end; /* the segments outside this range of numbers lack the id; both start as 0 */
} IdScreen;

/* Widens the range of each id that the segment may have. Numbers rise from call to call. Damage counts as
 * "may have", so that the look-up meets it. */
void segment_screen_ids(const Segment *segment, uint32_t number, IdScreen *ids, size_t count);
