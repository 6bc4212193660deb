#include "remote/stored.h"

#include "store/state_file.h"

bool stored_key_is_in(const char *key, const char *folder) {
    size_t length = strlen(folder);
    if (strncmp(key, folder, length) != 0 || key[length] != '/' || strlen(key) >= OBJECT_KEY_MAX)
        return false;
    const char *name = key + length + 1;
    size_t valid = strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-");
    return valid > 0 && !name[valid] && name[0] != '.';
}

Error *stored_put_file(Objects *objects, const char *key, File *file) {
    unsigned faults = file_faults(file);
    if (file_is_damaged(file) || !file_verify(file, 0, file->id.length))
        return file_damage_error(file);
    TRY(objects->put(objects, key, file->bytes));
    /* The put has read the mapping anew, and a bit may have flipped, or even been mended, in between. */
    return file_verify(file, 0, file->id.length) && file_faults(file) == faults ? NULL
                                                                                : file_damage_error(file);
}

Error *stored_put_message(Objects *objects, const char *key, const char *kind, const void *message) {
    AUTO_BUFFER content = {0};
    state_file_encode(kind, message, &content);
    if (content.length >= STORED_MESSAGE_MAX)
        return error_new(ERROR_TOO_LARGE, "%s would be over %zu bytes", key, STORED_MESSAGE_MAX);
    return objects->put(objects, key, buffer_slice(&content));
}

Error *stored_get_message(Objects *objects, const char *key, const char *kind,
                          const ProtobufCMessageDescriptor *type, Arena *arena, void **message) {
    AUTO_BUFFER content = {0};
    bool flawed = false;
    TRY(objects->get(objects, key, 0, STORED_MESSAGE_MAX, &content));
    return error_wrap(state_file_decode(buffer_slice(&content), key, kind, type, arena, message, &flawed),
                      "%s", objects->url);
}
