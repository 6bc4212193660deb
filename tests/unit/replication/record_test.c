#include "translog/record.h"
#include "unit/support.h"

static Error *decode(const Buffer *body, Batch *batch) {
    Slice name;
    return operations_decode(&(Record){RECORD_OPERATIONS, 7, buffer_slice(body)}, batch, &name);
}

static void encode(const char *cursor, size_t operations, Buffer *body) {
    AUTO(Batch) *batch = batch_new();
    batch->cursor = cursor;
    for (size_t i = 0; i < operations; i++)
        VEC_PUSH(batch->operations, (Operation){slice_from_text("id"), slice_from_text("{}"), {i, 1, 1}});
    operations_encode(&(IndexDefinition){1, "books"}, batch, body);
}

Test(record, operations_come_back_with_their_cursor_or_without_one) {
    const char *cursors[] = {NULL, "x", "größe 42"};
    for (size_t operations = 0; operations < 3; operations++) {
        for (size_t i = 0; i < COUNT_OF(cursors); i++) {
            AUTO_BUFFER body = {0};
            AUTO(Batch) *batch = batch_new();
            encode(cursors[i], operations, &body);
            ASSERT_OK(decode(&body, batch));
            cr_assert_eq(batch->operations.count, operations);
            cr_assert_str_eq(batch->cursor ?: "none", cursors[i] ?: "none");
        }
    }
}

Test(record, a_cursor_that_no_primary_would_log_is_refused) {
    char too_long[CURSOR_MAX + 2] = {0};
    const char *cursors[] = {"", "\xc3", memset(too_long, 'c', CURSOR_MAX + 1)};
    for (size_t i = 0; i < COUNT_OF(cursors); i++) {
        AUTO_BUFFER body = {0};
        AUTO(Batch) *batch = batch_new();
        encode(cursors[i], 1, &body);
        ASSERT_FAILS(decode(&body, batch), ERROR_DAMAGED, "malformed");
    }
}

Test(record, a_cursor_ends_its_record_exactly) {
    AUTO_BUFFER body = {0};
    AUTO(Batch) *batch = batch_new();
    encode("42", 1, &body);
    buffer_append_u8(&body, 0);
    ASSERT_FAILS(decode(&body, batch), ERROR_DAMAGED, "malformed");
    body.length -= 2;
    ASSERT_FAILS(decode(&body, batch), ERROR_DAMAGED, "malformed");
}
