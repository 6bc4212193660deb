/* A hash map from byte strings to non-NULL pointers. Keys are borrowed: they must outlive their entry.
 * Starts zeroed; one thread at a time. It has no iteration, so that no order depends on hashing. */
#pragma once

#include "common/bytes.h"

typedef struct {
    struct MapEntry *entries;
    size_t count, capacity;
} Map;

void *map_get(const Map *map, Slice key);
/* Replaces any entry with an equal key. */
void map_put(Map *map, Slice key, void *value);
void map_remove(Map *map, Slice key);
void map_free(Map *map);
#define AUTO_MAP __attribute__((cleanup(map_free))) Map
