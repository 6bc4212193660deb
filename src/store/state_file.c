#include "store/state_file.h"

#include "common/checksum.h"

enum {
    VERSION = 1,
    HEADER_SIZE = 12,
    CHECKSUM_SIZE = 8
};

void state_file_encode(const char *kind, const void *message, Buffer *content) {
    AUTO_BUFFER copy = {0};
    buffer_append_text(&copy, "NRTD");
    buffer_append_text(&copy, kind);
    buffer_append_u32(&copy, VERSION);
    message_pack(message, &copy);
    buffer_append_u64(&copy, checksum_of(buffer_slice(&copy)));
    buffer_append_slice(content, buffer_slice(&copy));
    buffer_append_slice(content, buffer_slice(&copy));
}

static bool is_sound(Slice copy, const char *kind) {
    if (copy.length < HEADER_SIZE + CHECKSUM_SIZE)
        return false;
    size_t checked = copy.length - CHECKSUM_SIZE;
    return checksum_of(slice_of(copy.data, checked)) == load_u64(copy.data + checked) &&
           memcmp(copy.data, "NRTD", 4) == 0 && memcmp(copy.data + 4, kind, 4) == 0;
}

Error *state_file_read(Disk *disk, const char *path, const char *kind, const ProtobufCMessageDescriptor *type,
                       Arena *arena, void **message, bool *flawed) {
    *message = NULL;
    AUTO_BUFFER content = {0};
    AUTO(Error) *error = disk_read_all(disk, path, &content);
    if (error)
        return error->kind == ERROR_NO_FILE ? NULL : TAKE(error);
    return state_file_decode(buffer_slice(&content), path, kind, type, arena, message, flawed);
}

Error *state_file_decode(Slice content, const char *path, const char *kind,
                         const ProtobufCMessageDescriptor *type, Arena *arena, void **message, bool *flawed) {
    *message = NULL;
    size_t half = content.length / 2;
    for (size_t i = 0; i < 2; i++) {
        Slice copy = half ? slice_of(content.data + i * half, half) : content;
        if (!is_sound(copy, kind)) {
            *flawed = true;
            continue;
        }
        if (load_u32(copy.data + 8) != VERSION)
            return error_new(ERROR_IO,
                             "the file \"%s\" has format version %u, and this program reads version %u", path,
                             load_u32(copy.data + 8), VERSION);
        if (!*message)
            *message = message_unpack(
                type, slice_of(copy.data + HEADER_SIZE, half - HEADER_SIZE - CHECKSUM_SIZE), arena);
    }
    return *message ? NULL : error_new(ERROR_DAMAGED, "the file \"%s\" is damaged", path);
}
