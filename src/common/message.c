#include "common/message.h"

void message_pack(const void *message, Buffer *out) {
    uint8_t *at = buffer_reserve(out, protobuf_c_message_get_packed_size(message));
    out->length += protobuf_c_message_pack(message, at);
}

static void *allocate(void *arena, size_t size) {
    return arena ? arena_alloc(arena, size) : xmalloc(size);
}

static void release(void *arena, void *memory) {
    if (!arena)
        free(memory);
}

void *message_unpack(const ProtobufCMessageDescriptor *type, Slice bytes, Arena *arena) {
    ProtobufCAllocator allocator = {allocate, release, arena};
    return protobuf_c_message_unpack(type, &allocator, bytes.length, bytes.data);
}

void *message_clone(const void *message) {
    if (!message)
        return NULL;
    AUTO_BUFFER packed = {0};
    message_pack(message, &packed);
    void *copy = message_unpack(((const ProtobufCMessage *)message)->descriptor, buffer_slice(&packed), NULL);
    ASSERT(copy);
    return copy;
}

void message_free(void *message) {
    protobuf_c_message_free_unpacked(message, NULL);
}
