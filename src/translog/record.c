#include "translog/record.h"

#include <inttypes.h>

enum {
    FLAG_DELETE = 1,
    FLAG_NEW = 2,
    FLAG_CURSOR = 4,
    CHECKED_SIZE = RECORD_HEADER_SIZE - 4
};

void record_header_encode(const Record *record, Watermarks marks, uint8_t bytes[RECORD_HEADER_SIZE]) {
    uint64_t lead = record->position - MIN(marks.acknowledged, record->position - 1);
    store_u32(bytes, load_u32(RECORD_MAGIC));
    store_u32(bytes + 4,
              RECORD_VERSION | record->type << 8 | (lead <= UINT16_MAX ? (uint32_t)lead << 16 : 0));
    store_u64(bytes + 8, record->position);
    store_u64(bytes + 16, marks.synced);
    store_u64(bytes + 24, checksum_of(record->body));
    store_u32(bytes + 32, (uint32_t)record->body.length);
    store_u32(bytes + CHECKED_SIZE, (uint32_t)checksum_of(slice_of(bytes, CHECKED_SIZE)));
}

bool record_header_decode(const uint8_t bytes[RECORD_HEADER_SIZE], RecordHeader *header) {
    Position position = load_u64(bytes + 8), lead = load_u32(bytes + 4) >> 16;
    *header = (RecordHeader){bytes[4],
                             bytes[5],
                             position,
                             {load_u64(bytes + 16), lead ? position - lead : 0},
                             load_u64(bytes + 24),
                             load_u32(bytes + 32)};
    return load_u32(bytes) == load_u32(RECORD_MAGIC) && header->length <= RECORD_BODY_MAX &&
           load_u32(bytes + CHECKED_SIZE) == (uint32_t)checksum_of(slice_of(bytes, CHECKED_SIZE));
}

bool record_header_resembles(const uint8_t bytes[RECORD_HEADER_SIZE], Position position) {
    bool has_start = load_u32(bytes) == load_u32(RECORD_MAGIC) && bytes[4] == RECORD_VERSION;
    return has_start || load_u64(bytes + 8) == position;
}

void operations_encode(const IndexDefinition *index, const Batch *batch, Buffer *body) {
    buffer_append_u64(body, index->id);
    buffer_append_sized(body, slice_from_text(index->name));
    buffer_append_u64(body, (uint64_t)batch->time_ms);
    VEC_EACH (operation, batch->operations) {
        buffer_append_u8(body, (operation->is_delete ? FLAG_DELETE : 0) | (operation->is_new ? FLAG_NEW : 0));
        buffer_append_varint(body, operation->stamp.seq_no);
        buffer_append_varint(body, operation->stamp.term);
        buffer_append_varint(body, operation->stamp.version);
        buffer_append_sized(body, operation->id);
        buffer_append_sized(body, operation->source);
    }
    if (batch->cursor) {
        buffer_append_u8(body, FLAG_CURSOR);
        buffer_append_sized(body, slice_from_text(batch->cursor));
    }
}

uint64_t operations_index_id(Slice body) {
    return reader_u64(&(Reader){body});
}

Error *operations_decode(const Record *record, Batch *batch, Slice *index_name) {
    Reader reader = {record->body};
    reader_u64(&reader);
    *index_name = arena_copy(&batch->arena, reader_sized(&reader));
    batch->position = record->position;
    batch->time_ms = (int64_t)reader_u64(&reader);
    while (reader.rest.length > 0 && !reader.failed) {
        uint8_t flags = reader_u8(&reader);
        if (flags & FLAG_CURSOR) {
            Slice cursor = reader_sized(&reader);
            reader.failed |= !cursor_is_valid(cursor) || reader.rest.length > 0;
            batch->cursor = (const char *)arena_copy(&batch->arena, cursor).data;
            break;
        }
        Operation operation = {.is_delete = flags & FLAG_DELETE, .is_new = flags & FLAG_NEW};
        operation.stamp.seq_no = reader_varint(&reader);
        operation.stamp.term = reader_varint(&reader);
        operation.stamp.version = reader_varint(&reader);
        operation.id = arena_copy(&batch->arena, reader_sized(&reader));
        operation.source = arena_copy(&batch->arena, reader_sized(&reader));
        VEC_PUSH(batch->operations, operation);
    }
    if (reader.failed)
        return error_new(ERROR_DAMAGED, "log record %" PRIu64 " is malformed", record->position);
    return NULL;
}
