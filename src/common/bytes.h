/* Borrowed byte ranges, growable buffers, and a bounds-checked reader. Integers are little-endian. */
#pragma once

#include "common/memory.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "files are read in place as little-endian");

typedef struct {
    const uint8_t *data;
    size_t length;
} Slice;

/* For printf's "%.*s". */
#define SLICE_ARGS(slice) (int)(slice).length, (slice).data ? (const char *)(slice).data : ""

static inline Slice slice_of(const void *data, size_t length) {
    return (Slice){data, length};
}
static inline Slice slice_from_text(const char *text) {
    return slice_of(text, strlen(text));
}
static inline bool slice_equal(Slice a, Slice b) {
    return a.length == b.length && (a.length == 0 || memcmp(a.data, b.data, a.length) == 0);
}
static inline bool slice_is(Slice slice, const char *text) {
    return slice_equal(slice, slice_from_text(text));
}
static inline int slice_compare(Slice a, Slice b) {
    size_t common = MIN(a.length, b.length);
    int order = common ? memcmp(a.data, b.data, common) : 0;
    return order ? order : (a.length > b.length) - (a.length < b.length);
}

static inline uint32_t load_u32(const void *at) {
    uint32_t value;
    memcpy(&value, at, sizeof value);
    return value;
}
static inline uint64_t load_u64(const void *at) {
    uint64_t value;
    memcpy(&value, at, sizeof value);
    return value;
}
static inline void store_u32(void *at, uint32_t value) {
    memcpy(at, &value, sizeof value);
}
static inline void store_u64(void *at, uint64_t value) {
    memcpy(at, &value, sizeof value);
}

/* Starts zeroed. `AUTO_BUFFER out = {0};` is freed at the end of its scope. */
typedef struct {
    uint8_t *data;
    size_t length, capacity;
} Buffer;

void buffer_free(Buffer *buffer);
#define AUTO_BUFFER __attribute__((cleanup(buffer_free))) Buffer

/* Makes room for `more` bytes and returns where they go; the caller then adds to `length`. */
static inline uint8_t *buffer_reserve(Buffer *buffer, size_t more) {
    if (UNLIKELY(buffer->capacity - buffer->length < more || !buffer->data))
        buffer->data = vec_grow(buffer->data, &buffer->capacity, MAX(buffer->length + more, 64), 1);
    return buffer->data + buffer->length;
}
static inline void buffer_append(Buffer *buffer, const void *data, size_t length) {
    if (length)
        memcpy(buffer_reserve(buffer, length), data, length);
    buffer->length += length;
}
static inline void buffer_append_slice(Buffer *buffer, Slice slice) {
    buffer_append(buffer, slice.data, slice.length);
}
static inline void buffer_append_text(Buffer *buffer, const char *text) {
    buffer_append(buffer, text, strlen(text));
}
static inline void buffer_append_u8(Buffer *buffer, uint8_t value) {
    *buffer_reserve(buffer, 1) = value;
    buffer->length++;
}
static inline void buffer_append_u32(Buffer *buffer, uint32_t value) {
    buffer_append(buffer, &value, sizeof value);
}
static inline void buffer_append_u64(Buffer *buffer, uint64_t value) {
    buffer_append(buffer, &value, sizeof value);
}
static inline void buffer_append_varint(Buffer *buffer, uint64_t value) {
    uint8_t *at = buffer_reserve(buffer, 10);
    for (; value >= 0x80; value >>= 7)
        *at++ = (uint8_t)(value | 0x80);
    *at++ = (uint8_t)value;
    buffer->length = (size_t)(at - buffer->data);
}
/* A varint length, then the bytes. */
static inline void buffer_append_sized(Buffer *buffer, Slice slice) {
    buffer_append_varint(buffer, slice.length);
    buffer_append_slice(buffer, slice);
}
void buffer_printf(Buffer *buffer, const char *format, ...) PRINTF(2, 3);
/* The content as a C string, valid until the buffer changes. */
const char *buffer_text(Buffer *buffer);
static inline Slice buffer_slice(const Buffer *buffer) {
    return slice_of(buffer->data, buffer->length);
}

/* Reading past the end yields zeros and sets `failed`, so a decoder checks once, when it is done. */
typedef struct {
    Slice rest;
    bool failed;
} Reader;

Slice reader_bytes(Reader *reader, size_t length);
uint8_t reader_u8(Reader *reader);
uint32_t reader_u32(Reader *reader);
uint64_t reader_u64(Reader *reader);
uint64_t reader_varint(Reader *reader);
Slice reader_sized(Reader *reader);
