#include "common/bytes.h"

#include <stdarg.h>
#include <stdio.h>

void buffer_free(Buffer *buffer) {
    free(buffer->data);
    *buffer = (Buffer){0};
}

void buffer_printf(Buffer *buffer, const char *format, ...) {
    for (size_t room = 128;;) {
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf((char *)buffer_reserve(buffer, room), room, format, arguments);
        va_end(arguments);
        ASSERT(length >= 0);
        if ((size_t)length < room) {
            buffer->length += (size_t)length;
            return;
        }
        room = (size_t)length + 1;
    }
}

const char *buffer_text(Buffer *buffer) {
    *buffer_reserve(buffer, 1) = 0;
    return (const char *)buffer->data;
}

Slice reader_bytes(Reader *reader, size_t length) {
    if (length > reader->rest.length) {
        reader->failed = true;
        reader->rest.length = 0;
        return (Slice){0};
    }
    Slice bytes = slice_of(reader->rest.data, length);
    if (length)
        reader->rest = slice_of(bytes.data + length, reader->rest.length - length);
    return bytes;
}

uint8_t reader_u8(Reader *reader) {
    Slice bytes = reader_bytes(reader, 1);
    return bytes.length ? bytes.data[0] : 0;
}

uint32_t reader_u32(Reader *reader) {
    Slice bytes = reader_bytes(reader, 4);
    return bytes.length ? load_u32(bytes.data) : 0;
}

uint64_t reader_u64(Reader *reader) {
    Slice bytes = reader_bytes(reader, 8);
    return bytes.length ? load_u64(bytes.data) : 0;
}

uint64_t reader_varint(Reader *reader) {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        uint8_t byte = reader_u8(reader);
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return value;
    }
    reader->failed = true;
    return 0;
}

Slice reader_sized(Reader *reader) {
    return reader_bytes(reader, reader_varint(reader));
}
