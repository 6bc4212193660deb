#include "remote/locations.h"

#include "remote/stored.h"

void locations_free(Locations *locations) {
    VEC_FREE(locations->all);
    map_free(&locations->by_name);
    arena_free(&locations->arena);
    *locations = (Locations){0};
}

void locations_add(Locations *locations, const FileId *id, const char *key) {
    if (map_get(&locations->by_name, slice_from_text(id->name)))
        return;
    Location *location = ARENA_NEW(&locations->arena, Location);
    *location = (Location){*id, arena_text(&locations->arena, key)};
    VEC_PUSH(locations->all, location);
    map_put(&locations->by_name, slice_from_text(location->id.name), location);
}

const char *locations_find(const Locations *locations, const FileId *id) {
    const Location *location = map_get(&locations->by_name, slice_from_text(id->name));
    return location && file_id_equal(&location->id, id) ? location->key : NULL;
}

bool locations_take_over(Locations *locations, const Locations *from, const Checkpoint *checkpoint) {
    AUTO_FILE_IDS ids = {0};
    checkpoint_list_files(checkpoint, &ids);
    bool all = true;
    VEC_EACH (id, ids) {
        const char *key = locations_find(from, *id);
        if (key)
            locations_add(locations, *id, key);
        all &= key != NULL;
    }
    return all;
}

Pb__Location **locations_encode(const Locations *locations, Arena *arena) {
    Pb__Location **messages = arena_calloc(arena, locations->all.count, sizeof *messages);
    for (size_t i = 0; i < locations->all.count; i++) {
        messages[i] = ARENA_NEW(arena, Pb__Location);
        pb__location__init(messages[i]);
        messages[i]->file = file_id_encode(&locations->all.items[i]->id, arena);
        messages[i]->key = (char *)locations->all.items[i]->key;
    }
    return messages;
}

Error *locations_decode(Locations *locations, Pb__Location *const *messages, size_t count) {
    for (size_t i = 0; i < count; i++) {
        FileId id;
        const char *key = messages[i]->key;
        TRY(file_id_decode(messages[i]->file, &id));
        if (!stored_key_is_in(key, STORED_FILES))
            return error_new(ERROR_DAMAGED, "invalid object key [%.100s]", key);
        locations_add(locations, &id, key);
    }
    return NULL;
}
