#include "common/map.h"

#include <sys/auxv.h>
#include <xxhash.h>

struct MapEntry {
    const uint8_t *key;
    uint32_t length, hash;
    void *value;
};

/* Keys come from clients, so the seed is the process's own: nobody can prepare colliding keys. */
static uint32_t hash_key(Slice key) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the auxiliary vector holds addresses as integers
    uint64_t seed = load_u64((const void *)getauxval(AT_RANDOM));
    return (uint32_t)XXH3_64bits_withSeed(key.data, key.length, seed);
}

static struct MapEntry *probe(const Map *map, Slice key, uint32_t hash) {
    for (size_t at = hash;; at++) {
        struct MapEntry *entry = &map->entries[at & (map->capacity - 1)];
        if (!entry->value || (entry->hash == hash && slice_equal(slice_of(entry->key, entry->length), key)))
            return entry;
    }
}

static void grow(Map *map) {
    Map old = *map;
    map->capacity = old.capacity ? old.capacity * 2 : 16;
    map->entries = xcalloc(map->capacity, sizeof *map->entries);
    for (size_t i = 0; i < old.capacity; i++) {
        struct MapEntry *entry = &old.entries[i];
        if (entry->value)
            *probe(map, slice_of(entry->key, entry->length), entry->hash) = *entry;
    }
    free(old.entries);
}

void *map_get(const Map *map, Slice key) {
    return map->count ? probe(map, key, hash_key(key))->value : NULL;
}

void map_put(Map *map, Slice key, void *value) {
    ASSERT(value && key.length <= UINT32_MAX);
    if (map->count * 2 >= map->capacity)
        grow(map);
    uint32_t hash = hash_key(key);
    struct MapEntry *entry = probe(map, key, hash);
    map->count += !entry->value;
    *entry = (struct MapEntry){key.data, (uint32_t)key.length, hash, value};
}

void map_remove(Map *map, Slice key) {
    if (!map->count)
        return;
    size_t mask = map->capacity - 1, gap = (size_t)(probe(map, key, hash_key(key)) - map->entries);
    if (!map->entries[gap].value)
        return;
    /* Later entries of the run move back, unless that would put one before its own slot. */
    for (size_t at = (gap + 1) & mask; map->entries[at].value; at = (at + 1) & mask) {
        if (((at - map->entries[at].hash) & mask) >= ((at - gap) & mask)) {
            map->entries[gap] = map->entries[at];
            gap = at;
        }
    }
    map->entries[gap].value = NULL;
    map->count--;
}

void map_free(Map *map) {
    free(map->entries);
    *map = (Map){0};
}
