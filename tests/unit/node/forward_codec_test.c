#include "node/forward_codec.h"

#include "unit/support.h"

static Request *sample_request(void) {
    Request *request = request_new(REQUEST_WRITE, "books");
    request->refresh = REFRESH_WAIT_FOR;
    request->mapping = slice_from_text("mapping");
    request->settings = slice_from_text("settings");
    request->max_segments = 3;
    request->only_deletes = true;
    request->member = "host:1";
    Item *item = request_add(request, WRITE_UPDATE, slice_of("a\0\xff", 3), slice_from_text("{\"a\":1}"));
    item->upsert = slice_from_text("{}");
    item->detect_noop = item->wants_source = item->has_condition = true;
    item->if_seq_no = UINT64_MAX;
    item->if_term = 4;
    item = request_add(request, WRITE_DELETE, slice_from_text("b"), (Slice){0});
    item->version_type = VERSION_EXTERNAL_GTE;
    item->version = 1ULL << 62;
    return request;
}

static Request *sample_outcome(void) {
    Request *request = sample_request();
    request->items.items[0].result = RESULT_UPDATED;
    request->items.items[0].stamp = (Stamp){7, 8, 9};
    request->items.items[0].result_source = slice_from_text("{\"b\":2}");
    request->items.items[1].error = error_new(ERROR_VERSION_CONFLICT, "100%% conflict");
    request->copies.total = 3;
    request->copies.successful = 2;
    request->copies.failed = 1;
    buffer_append_text(&request->reply, "reply");
    return request;
}

static Error *pass_on(const Request *request, Request **copy) {
    AUTO_BUFFER storage = {0};
    Frame frame;
    TRY(forward_encode_request(request, &storage, &frame));
    return forward_decode_request(&frame, copy);
}

Test(forward_codec, a_request_keeps_every_field) {
    AUTO(Request) *request = sample_request(), *copy = NULL;
    ASSERT_OK(pass_on(request, &copy));
    cr_assert(copy->kind == REQUEST_WRITE && copy->refresh == REFRESH_WAIT_FOR && copy->items.count == 2);
    cr_assert_str_eq(copy->index, "books");
    cr_assert_str_eq(copy->member, "host:1");
    cr_assert(slice_is(copy->mapping, "mapping") && slice_is(copy->settings, "settings"));
    cr_assert(copy->max_segments == 3 && copy->only_deletes);
    for (size_t i = 0; i < 2; i++) {
        const Item *a = &request->items.items[i], *b = &copy->items.items[i];
        cr_assert(slice_equal(a->id, b->id) && slice_equal(a->source, b->source));
        cr_assert(a->kind == b->kind && slice_equal(a->upsert, b->upsert));
        cr_assert(a->detect_noop == b->detect_noop && a->wants_source == b->wants_source);
        cr_assert(a->has_condition == b->has_condition && a->if_seq_no == b->if_seq_no &&
                  a->if_term == b->if_term);
        cr_assert(a->version_type == b->version_type && a->version == b->version);
    }
}

Test(forward_codec, an_outcome_keeps_every_field) {
    AUTO(Request) *done = sample_outcome(), *request = sample_request();
    AUTO_BUFFER storage = {0};
    Frame frame = forward_encode_outcome(done, &storage);
    ASSERT_OK(forward_decode_outcome(&frame, request));
    Item *items = request->items.items;
    cr_assert(!request->error && !items[0].error && items[0].result == RESULT_UPDATED);
    cr_assert(items[0].stamp.seq_no == 7 && items[0].stamp.term == 8 && items[0].stamp.version == 9);
    cr_assert(slice_is(items[0].result_source, "{\"b\":2}") &&
              slice_is(buffer_slice(&request->reply), "reply"));
    cr_assert(request->copies.total == 3 && request->copies.successful == 2 && request->copies.failed == 1);
    ASSERT_FAILS(TAKE(items[1].error), ERROR_VERSION_CONFLICT, "100% conflict");

    done->error = error_new(ERROR_NO_SPACE, "full");
    frame = forward_encode_outcome(done, &storage);
    ASSERT_OK(forward_decode_outcome(&frame, request));
    ASSERT_FAILS(TAKE(request->error), ERROR_NO_SPACE, "full");
}

Test(forward_codec, the_largest_request_fits_and_one_more_item_does_not) {
    AUTO(Request) *request = sample_request(), *copy = NULL;
    Item widest = request->items.items[0];
    widest.if_term = widest.version = UINT64_MAX;
    while (request->items.count < REQUEST_ITEMS_MAX)
        VEC_PUSH(request->items, widest);
    ASSERT_OK(pass_on(request, &copy));
    VEC_PUSH(request->items, widest);
    ASSERT_FAILS(pass_on(request, &copy), ERROR_TOO_LARGE, "4097 items");
}

Test(forward_codec, a_cursor_and_its_condition_are_told_from_none) {
    const char *conditions[] = {NULL, "", "41"};
    for (size_t i = 0; i < COUNT_OF(conditions); i++) {
        AUTO(Request) *request = sample_request(), *copy = NULL;
        request->cursor = i ? "42" : NULL;
        request->if_cursor = conditions[i];
        request->lacks_items = i == 1;
        ASSERT_OK(pass_on(request, &copy));
        cr_assert_str_eq(copy->cursor ?: "none", request->cursor ?: "none");
        cr_assert_str_eq(copy->if_cursor ?: "none", request->if_cursor ?: "none");
        cr_assert_eq(copy->lacks_items, request->lacks_items);
    }
    AUTO(Request) *request = sample_request(), *copy = NULL;
    request->cursor = "\xff";
    ASSERT_FAILS(pass_on(request, &copy), ERROR_PROTOCOL, "malformed");
}

Test(forward_codec, the_largest_write_with_a_cursor_fits_both_ways) {
    AUTO(Request) *request = sample_request(), *copy = NULL;
    char longest[CURSOR_MAX + 1] = {0};
    request->cursor = request->if_cursor = memset(longest, 'c', CURSOR_MAX);
    Item widest = request->items.items[0];
    widest.id = widest.source = widest.upsert = slice_of(longest, ID_MAX);
    widest.if_term = widest.version = UINT64_MAX;
    widest.stamp = (Stamp){UINT64_MAX, UINT64_MAX, UINT64_MAX};
    while (request->items.count < CURSOR_WRITE_ITEMS_MAX)
        VEC_PUSH(request->items, widest);
    ASSERT_OK(pass_on(request, &copy));
    AUTO_BUFFER storage = {0};
    Frame outcome = forward_encode_outcome(request, &storage);
    ASSERT_OK(forward_decode_outcome(&outcome, copy));
    cr_assert_null(copy->error);
    VEC_PUSH(request->items, widest);
    ASSERT_FAILS(pass_on(request, &copy), ERROR_TOO_LARGE, "16385 items");
}

Test(forward_codec, what_no_sender_should_ask_is_refused) {
    AUTO(Request) *request = sample_request(), *copy = NULL;
    const RequestKind kinds[] = {REQUEST_PROMOTE, REQUEST_STATUS, REQUEST_KIND_COUNT};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        request->kind = kinds[i];
        ASSERT_FAILS(pass_on(request, &copy), ERROR_PROTOCOL, "malformed");
    }
    request->kind = REQUEST_WRITE;
    request->items.items[1].kind = WRITE_DELETE + 1;
    ASSERT_FAILS(pass_on(request, &copy), ERROR_PROTOCOL, "malformed");
}

Test(forward_codec, a_short_payload_is_refused_and_leaves_no_outcome) {
    AUTO(Request) *done = sample_outcome(), *request = sample_request(), *copy = NULL;
    AUTO_BUFFER storage = {0};
    Frame frame;
    ASSERT_OK(forward_encode_request(request, &storage, &frame));
    while (frame.payload.length--)
        ASSERT_FAILS(forward_decode_request(&frame, &copy), ERROR_PROTOCOL, "malformed");
    for (frame = forward_encode_outcome(done, &storage); frame.payload.length--;) {
        ASSERT_FAILS(forward_decode_outcome(&frame, request), ERROR_PROTOCOL, "malformed");
        cr_assert(!request->items.items[1].error && !request->reply.length);
    }
}

Test(forward_codec, any_changed_message_is_decoded_or_refused) {
    AUTO(Request) *done = sample_outcome();
    AUTO_BUFFER asked = {0}, answered = {0};
    uint64_t seed = 1;
    for (int round = 0; round < 3000; round++) {
        AUTO(Request) *request = sample_request(), *copy = NULL;
        Frame question, answer = forward_encode_outcome(done, &answered);
        ASSERT_OK(forward_encode_request(request, &asked, &question));
        asked.data[random_below(&seed, question.message.length)] = (uint8_t)next_random(&seed);
        answered.data[random_below(&seed, answer.message.length)] = (uint8_t)next_random(&seed);
        AUTO(Error) *first = forward_decode_request(&question, &copy);
        AUTO(Error) *second = forward_decode_outcome(&answer, request);
        CHECK(first ? first->kind == ERROR_PROTOCOL : copy->kind < REQUEST_STATUS, "round %d", round);
        CHECK(second ? second->kind == ERROR_PROTOCOL : request->items.items[0].result <= RESULT_FOUND,
              "round %d", round);
    }
}

Test(forward_codec, the_handshake_checks_the_version_and_needs_a_cluster) {
    AUTO_BUFFER storage = {0};
    uint64_t cluster_id = 0;
    Frame frame = forward_encode_hello(42, &storage);
    ASSERT_OK(forward_decode_hello(&frame, &cluster_id));
    cr_assert_eq(cluster_id, 42);
    storage.data[1] = 9;
    ASSERT_FAILS(forward_decode_hello(&frame, &cluster_id), ERROR_PROTOCOL, "version 9");
    frame = forward_encode_hello(0, &storage);
    ASSERT_FAILS(forward_decode_hello(&frame, &cluster_id), ERROR_PROTOCOL, "no cluster");
    frame = forward_encode_welcome(&storage);
    ASSERT_OK(forward_decode_welcome(&frame));
    storage.data[1] = 9;
    ASSERT_FAILS(forward_decode_welcome(&frame), ERROR_PROTOCOL, "version 9");
}
