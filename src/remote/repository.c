#include "remote/repository.h"

#include <inttypes.h>

#include "common/utf8.h"

#define SNAPSHOTS "snapshots"
#define CHECKS "checks"
#define KIND "SNAP"
#define DIGITS "0123456789"

enum {
    NAME_BYTES_MAX = 255, /* also when it is escaped: a folder takes no longer names */
    TIME_DIGITS = 13,
    ID_DIGITS = 16,
};

/* A snapshot's name has no upper case, which leaves 'X' to start an escape. */
static char *snapshot_key(const char *name) {
    AUTO_BUFFER key = {0};
    buffer_append_text(&key, SNAPSHOTS "/");
    for (const char *at = name; *at; at++) {
        bool is_plain = (*at >= 'a' && *at <= 'z') || strchr(DIGITS "_-", *at) || (*at == '.' && at != name);
        buffer_printf(&key, is_plain ? "%c" : "X%02x", (uint8_t)*at);
    }
    return xstrdup(buffer_text(&key));
}

/* NULL for an object that is no snapshot's. */
static char *snapshot_name(const char *escaped) {
    AUTO_BUFFER name = {0};
    for (const char *at = escaped; *at; at++) {
        bool is_escape = at[0] == 'X' && at[1] && at[2];
        buffer_append_u8(&name,
                         is_escape ? strtoul((const char[]){at[1], at[2], 0}, NULL, 16) : (uint8_t)*at);
        at += is_escape ? 2 : 0;
    }
    AUTO_FREE char *key = snapshot_key(buffer_text(&name));
    bool is_ours = strcmp(key + sizeof SNAPSHOTS, escaped) == 0 && !snapshot_name_fault(buffer_text(&name));
    return is_ours ? xstrdup(buffer_text(&name)) : NULL;
}

const char *repository_name_fault(const char *name) {
    Slice text = slice_from_text(name);
    if (!text.length || name[0] == '_')
        return text.length ? "must not start with '_'" : "cannot be empty";
    if (text.length > NAME_BYTES_MAX)
        return "must not be longer than 255 bytes";
    if (strpbrk(name, " \"*\\<|,>/?#"))
        return "must not contain a space or any of \"*\\<|,>/?#";
    for (size_t at = 0, length = 0; at < text.length; at += length) {
        length = utf8_check(text.data + at, text.data + text.length);
        if (!length || text.data[at] < ' ' || text.data[at] == 0x7f)
            return "must be UTF-8 without control characters";
    }
    return NULL;
}

const char *snapshot_name_fault(const char *name) {
    if (repository_name_fault(name))
        return repository_name_fault(name);
    if (strpbrk(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ"))
        return "must be lowercase";
    AUTO_FREE char *key = snapshot_key(name);
    if (strlen(key + sizeof SNAPSHOTS) > NAME_BYTES_MAX)
        return "must not be longer than 255 bytes, where any but a-z, 0-9, '.', '_' and '-' counts as 3";
    return NULL;
}

static Error *read_back(Objects *objects, const char *key) {
    AUTO_BUFFER content = {0};
    AUTO_NAMES names = {0};
    TRY(objects->get(objects, key, 0, OBJECT_KEY_MAX, &content));
    TRY(objects->list(objects, CHECKS, &names));
    if (!slice_is(buffer_slice(&content), key) || !names_have(&names, key + sizeof CHECKS))
        return error_new(ERROR_IO, "%s does not give back what was just written to it", objects->url);
    return NULL;
}

Error *repository_probe(Objects *objects, uint64_t nonce) {
    AUTO_FREE char *key = xformat(CHECKS "/%016" PRIx64, nonce);
    TRY(objects->put(objects, key, slice_from_text(key)));
    AUTO(Error) *reading = read_back(objects, key);
    AUTO(Error) *removing = objects->remove(objects, key);
    return reading ? TAKE(reading) : TAKE(removing);
}

Error *repository_list(Objects *objects, Names *names) {
    AUTO_NAMES escaped = {0};
    TRY(objects->list(objects, SNAPSHOTS, &escaped));
    VEC_EACH (each, escaped) {
        char *name = snapshot_name(*each);
        if (name)
            VEC_PUSH(*names, name);
    }
    return NULL;
}

Error *repository_expect_free(Objects *objects, const char *name) {
    AUTO_NAMES names = {0};
    TRY(repository_list(objects, &names));
    if (names_have(&names, name))
        return error_new(ERROR_SNAPSHOT_NAME,
                         "Invalid snapshot name [%s], snapshot with the same name already exists", name);
    if (names.count >= REPOSITORY_SNAPSHOTS_MAX)
        return error_new(ERROR_REPOSITORY, "a repository holds at most %d snapshots: delete some",
                         REPOSITORY_SNAPSHOTS_MAX);
    return NULL;
}

void contents_free(Contents *contents) {
    VEC_EACH (checkpoint, contents->checkpoints)
        checkpoint_unref(*checkpoint);
    VEC_FREE(contents->checkpoints);
    locations_free(&contents->locations);
    arena_free(&contents->arena);
    contents->summary = NULL;
}

static Error *decode(const Pb__StoredSnapshot *message, const char *name, Contents *contents) {
    const Summary *summary = message->summary;
    if (!summary || strcmp(summary->name, name) != 0)
        return error_new(ERROR_DAMAGED, "it is that of another snapshot");
    if (summary->start_ms < 0 || summary->end_ms < summary->start_ms ||
        summary->n_indices != message->n_checkpoints)
        return error_new(ERROR_DAMAGED, "its summary makes no sense");
    AUTO_LOCATIONS listed = {0};
    TRY(locations_decode(&listed, message->locations, message->n_locations));
    for (size_t i = 0; i < message->n_checkpoints; i++) {
        Checkpoint *checkpoint = NULL;
        TRY(checkpoint_decode(message->checkpoints[i], &checkpoint));
        VEC_PUSH(contents->checkpoints, checkpoint);
        if (!locations_take_over(&contents->locations, &listed, checkpoint))
            return error_new(ERROR_DAMAGED, "it names no object for a file of [%s]", checkpoint->index.name);
    }
    contents->summary = summary;
    return NULL;
}

Error *repository_read(Objects *objects, const char *name, Contents *contents) {
    AUTO_FREE char *key = snapshot_key(name);
    void *message = NULL;
    TRY(stored_get_message(objects, key, KIND, &pb__stored_snapshot__descriptor, &contents->arena, &message));
    Error *error = decode(message, name, contents);
    if (error)
        error->kind = ERROR_DAMAGED;
    return error_wrap(error, "%s: %s is damaged", objects->url, key);
}

Error *repository_write(Objects *objects, const Pb__StoredSnapshot *snapshot) {
    AUTO_FREE char *key = snapshot_key(snapshot->summary->name);
    return stored_put_message(objects, key, KIND, snapshot);
}

Error *repository_drop(Objects *objects, const char *name) {
    AUTO_FREE char *key = snapshot_key(name);
    return objects->remove(objects, key);
}

char *file_key_new(int64_t time_ms, uint64_t snapshot_id, const FileId *id) {
    return xformat(STORED_FILES "/%0*" PRId64 "-%0*" PRIx64 "-%" PRIu64 "-%s", TIME_DIGITS, time_ms,
                   ID_DIGITS, snapshot_id, id->length, id->name);
}

bool file_key_parse(const char *key, FileKey *parts) {
    if (!stored_key_is_in(key, STORED_FILES))
        return false;
    const char *time = key + sizeof STORED_FILES;
    if (strspn(time, DIGITS) != TIME_DIGITS || time[TIME_DIGITS] != '-')
        return false;
    const char *id = time + TIME_DIGITS + 1;
    if (strspn(id, DIGITS "abcdef") != ID_DIGITS || id[ID_DIGITS] != '-')
        return false;
    const char *length = id + ID_DIGITS + 1, *end = length + strspn(length, DIGITS);
    if (end == length || *end != '-')
        return false;
    *parts = (FileKey){strtoll(time, NULL, 10), strtoull(length, NULL, 10), end + 1};
    return file_name_is_valid(parts->file_name);
}

Error *repository_list_files(Objects *objects, Names *keys) {
    AUTO_NAMES names = {0};
    TRY(objects->list(objects, STORED_FILES, &names));
    VEC_EACH (name, names) {
        AUTO_FREE char *key = xformat(STORED_FILES "/%s", *name);
        if (file_key_parse(key, &(FileKey){0}))
            VEC_PUSH(*keys, TAKE(key));
    }
    return NULL;
}

void inventory_free(Inventory *inventory) {
    names_free(&inventory->snapshots);
    names_free(&inventory->keys);
    map_free(&inventory->by_key);
}

/* A snapshot's files come before its metadata and go after it, so they are listed between the two looks at
 * it. */
Error *inventory_take(Objects *objects, Inventory *inventory) {
    TRY(repository_list(objects, &inventory->snapshots));
    TRY(repository_list_files(objects, &inventory->keys));
    VEC_EACH (key, inventory->keys)
        map_put(&inventory->by_key, slice_from_text(*key), *key);
    return NULL;
}

Error *inventory_check(const Inventory *inventory, const Contents *contents) {
    VEC_EACH (location, contents->locations.all)
        if (!map_get(&inventory->by_key, slice_from_text((*location)->key)))
            return error_new(ERROR_DAMAGED, "the repository lacks its object %s", (*location)->key);
    return NULL;
}
