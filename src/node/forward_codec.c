#include "node/forward_codec.h"

#include "proto/forward.pb-c.h"

/* Room for CURSOR_WRITE_ITEMS_MAX items. Unpacking multiplies a message's size, so this is checked first. */
#define MESSAGE_MAX MIB

typedef VEC(Slice) Pieces;

/* A message being built, and the pieces of its payload. */
typedef struct {
    Arena arena;
    Pieces pieces;
    size_t payload_length;
} Draft;

static void draft_free(Draft *draft) {
    arena_free(&draft->arena);
    VEC_FREE(draft->pieces);
}
#define AUTO_DRAFT __attribute__((cleanup(draft_free))) Draft

static uint32_t add_piece(Draft *draft, Slice piece) {
    VEC_PUSH(draft->pieces, piece);
    draft->payload_length += piece.length;
    return (uint32_t)piece.length;
}

static bool fits(const Draft *draft, const ProtobufCMessage *message) {
    size_t length = protobuf_c_message_get_packed_size(message);
    return length <= MESSAGE_MAX && draft->payload_length <= FRAME_MAX - length;
}

static Frame pack(uint8_t type, const ProtobufCMessage *message, const Draft *draft, Buffer *storage) {
    size_t length = protobuf_c_message_get_packed_size(message);
    storage->length = 0;
    storage->length =
        protobuf_c_message_pack(message, buffer_reserve(storage, length + draft->payload_length));
    VEC_EACH (piece, draft->pieces)
        buffer_append_slice(storage, *piece);
    return (Frame){type, {storage->data, length}, {storage->data + length, draft->payload_length}};
}

static void *allocate(void *arena, size_t size) {
    return arena_alloc(arena, size);
}

static void keep(void *arena UNUSED, void *memory UNUSED) {
}

/* NULL unless the frame is a well-formed message of this type. */
static void *unpack(const Frame *frame, uint8_t type, const ProtobufCMessageDescriptor *descriptor,
                    Arena *arena) {
    if (frame->type != type || frame->message.length > MESSAGE_MAX)
        return NULL;
    ProtobufCAllocator allocator = {allocate, keep, arena};
    return protobuf_c_message_unpack(descriptor, &allocator, frame->message.length, frame->message.data);
}

static Error *malformed(const char *what) {
    return error_new(ERROR_PROTOCOL, "malformed forwarding %s", what);
}

static Error *check_version(uint32_t version) {
    if (version == FORWARD_VERSION)
        return NULL;
    return error_new(ERROR_PROTOCOL, "the peer forwards with protocol version %u, and this node with %d",
                     version, FORWARD_VERSION);
}

Frame forward_encode_hello(uint64_t cluster_id, Buffer *storage) {
    Pb__ForwardHello hello = PB__FORWARD_HELLO__INIT;
    hello.version = FORWARD_VERSION;
    hello.cluster_id = cluster_id;
    return pack(FORWARD_HELLO, &hello.base, &(Draft){0}, storage);
}

Error *forward_decode_hello(const Frame *frame, uint64_t *cluster_id) {
    AUTO_ARENA arena = {0};
    const Pb__ForwardHello *hello = unpack(frame, FORWARD_HELLO, &pb__forward_hello__descriptor, &arena);
    if (!hello)
        return malformed("handshake");
    TRY(check_version(hello->version));
    *cluster_id = hello->cluster_id;
    /* To the node, a request without a cluster id is its own client's, and goes unchecked. */
    return *cluster_id ? NULL : error_new(ERROR_PROTOCOL, "the forwarding handshake names no cluster");
}

Frame forward_encode_welcome(Buffer *storage) {
    Pb__ForwardWelcome welcome = PB__FORWARD_WELCOME__INIT;
    welcome.version = FORWARD_VERSION;
    return pack(FORWARD_WELCOME, &welcome.base, &(Draft){0}, storage);
}

Error *forward_decode_welcome(const Frame *frame) {
    AUTO_ARENA arena = {0};
    const Pb__ForwardWelcome *welcome =
        unpack(frame, FORWARD_WELCOME, &pb__forward_welcome__descriptor, &arena);
    return welcome ? check_version(welcome->version) : malformed("handshake");
}

static Pb__ForwardItem *encode_item(const Item *item, Draft *draft) {
    Pb__ForwardItem *message = ARENA_NEW(&draft->arena, Pb__ForwardItem);
    pb__forward_item__init(message);
    message->kind = item->kind;
    message->id_length = add_piece(draft, item->id);
    message->source_length = add_piece(draft, item->source);
    message->upsert_length = add_piece(draft, item->upsert);
    message->detect_noop = item->detect_noop;
    message->wants_source = item->wants_source;
    message->has_condition = item->has_condition;
    message->if_seq_no = item->if_seq_no;
    message->if_term = item->if_term;
    message->version_type = item->version_type;
    message->version = item->version;
    return message;
}

static bool has_few_items(const Pb__ForwardRequest *message) {
    return message->n_items <= (*message->cursor ? CURSOR_WRITE_ITEMS_MAX : REQUEST_ITEMS_MAX);
}

Error *forward_encode_request(const Request *request, Buffer *storage, Frame *frame) {
    AUTO_DRAFT draft = {0};
    Pb__ForwardRequest message = PB__FORWARD_REQUEST__INIT;
    message.kind = request->kind;
    message.index = (char *)request->index;
    message.refresh = request->refresh;
    message.mapping_length = add_piece(&draft, request->mapping);
    message.settings_length = add_piece(&draft, request->settings);
    message.body_length = add_piece(&draft, request->body);
    message.max_segments = request->max_segments;
    message.only_deletes = request->only_deletes;
    if (request->member)
        message.member = (char *)request->member;
    if (request->cursor)
        message.cursor = (char *)request->cursor;
    message.has_if_cursor = request->if_cursor != NULL;
    if (request->if_cursor)
        message.if_cursor = (char *)request->if_cursor;
    message.lacks_items = request->lacks_items;
    message.items = arena_calloc(&draft.arena, request->items.count, sizeof *message.items);
    VEC_EACH (item, request->items)
        message.items[message.n_items++] = encode_item(item, &draft);
    if (!has_few_items(&message) || !fits(&draft, &message.base))
        return error_new(ERROR_TOO_LARGE, "a request of %zu items and %zu bytes is too large to forward",
                         message.n_items, draft.payload_length);
    *frame = pack(FORWARD_REQUEST, &message.base, &draft, storage);
    return NULL;
}

static Slice copy_piece(Request *request, Reader *payload, size_t length) {
    return length ? request_copy(request, reader_bytes(payload, length)) : (Slice){0};
}

static bool decode_item(const Pb__ForwardItem *message, Reader *payload, Request *request) {
    if (message->kind > WRITE_DELETE || message->version_type > VERSION_EXTERNAL_GTE)
        return false;
    Slice id = reader_bytes(payload, message->id_length);
    Slice source = reader_bytes(payload, message->source_length);
    Item *item = request_add(request, message->kind, id, source);
    item->upsert = copy_piece(request, payload, message->upsert_length);
    item->detect_noop = message->detect_noop;
    item->wants_source = message->wants_source;
    item->has_condition = message->has_condition;
    item->if_seq_no = message->if_seq_no;
    item->if_term = message->if_term;
    item->version_type = message->version_type;
    item->version = message->version;
    return request->kind != REQUEST_WRITE || (id.length > 0 && id.length <= ID_MAX);
}

static bool is_for_the_primary(uint32_t kind) {
    return kind < REQUEST_KIND_COUNT && kind != REQUEST_STATUS && kind != REQUEST_PROMOTE;
}

static bool is_cursor_or_none(const char *text) {
    return !*text || cursor_is_valid(slice_from_text(text));
}

static bool is_used_up(const Reader *payload) {
    return !payload->failed && !payload->rest.length;
}

Error *forward_decode_request(const Frame *frame, Request **request) {
    AUTO_ARENA arena = {0};
    const Pb__ForwardRequest *message =
        unpack(frame, FORWARD_REQUEST, &pb__forward_request__descriptor, &arena);
    if (!message || !is_for_the_primary(message->kind) || message->refresh > REFRESH_WAIT_FOR ||
        !has_few_items(message) || !is_cursor_or_none(message->cursor) ||
        !is_cursor_or_none(message->if_cursor))
        return malformed("request");
    Reader payload = {frame->payload};
    AUTO(Request) *decoded = request_new(message->kind, message->index);
    decoded->refresh = message->refresh;
    decoded->mapping = copy_piece(decoded, &payload, message->mapping_length);
    decoded->settings = copy_piece(decoded, &payload, message->settings_length);
    decoded->body = copy_piece(decoded, &payload, message->body_length);
    decoded->max_segments = message->max_segments;
    decoded->only_deletes = message->only_deletes;
    decoded->member = arena_text(&decoded->batch->arena, message->member);
    if (*message->cursor)
        decoded->cursor = arena_text(&decoded->batch->arena, message->cursor);
    if (message->has_if_cursor)
        decoded->if_cursor = arena_text(&decoded->batch->arena, message->if_cursor);
    decoded->lacks_items = message->lacks_items;
    for (size_t i = 0; i < message->n_items; i++)
        if (!decode_item(message->items[i], &payload, decoded))
            return malformed("request");
    if (!is_used_up(&payload))
        return malformed("request");
    *request = TAKE(decoded);
    return NULL;
}

static Pb__ForwardError *encode_error(const Error *error, Draft *draft) {
    if (!error)
        return NULL;
    Pb__ForwardError *message = ARENA_NEW(&draft->arena, Pb__ForwardError);
    pb__forward_error__init(message);
    message->kind = error->kind;
    message->message_length = add_piece(draft, slice_from_text(error->message));
    return message;
}

static Pb__ForwardItemOutcome *encode_item_outcome(const Item *item, Draft *draft) {
    Pb__ForwardItemOutcome *message = ARENA_NEW(&draft->arena, Pb__ForwardItemOutcome);
    pb__forward_item_outcome__init(message);
    message->error = encode_error(item->error, draft);
    message->result = item->result;
    message->seq_no = item->stamp.seq_no;
    message->term = item->stamp.term;
    message->version = item->stamp.version;
    message->source_length = add_piece(draft, item->result_source);
    return message;
}

static Frame encode_oversized_outcome(const Request *request, Buffer *storage) {
    AUTO(Error) *error = error_new(forward_is_read(request) ? ERROR_TOO_LARGE : ERROR_OUTCOME_UNKNOWN,
                                   "the primary's answer is over %zu bytes, too large to forward", FRAME_MAX);
    AUTO_DRAFT draft = {0};
    Pb__ForwardOutcome message = PB__FORWARD_OUTCOME__INIT;
    message.error = encode_error(error, &draft);
    return pack(FORWARD_OUTCOME, &message.base, &draft, storage);
}

Frame forward_encode_outcome(const Request *request, Buffer *storage) {
    AUTO_DRAFT draft = {0};
    Pb__ForwardOutcome message = PB__FORWARD_OUTCOME__INIT;
    message.error = encode_error(request->error, &draft);
    message.copies_total = request->copies.total;
    message.copies_successful = request->copies.successful;
    message.copies_failed = request->copies.failed;
    message.reply_length = add_piece(&draft, buffer_slice(&request->reply));
    if (!request->error) {
        message.items = arena_calloc(&draft.arena, request->items.count, sizeof *message.items);
        VEC_EACH (item, request->items)
            message.items[message.n_items++] = encode_item_outcome(item, &draft);
    }
    if (!fits(&draft, &message.base))
        return encode_oversized_outcome(request, storage);
    return pack(FORWARD_OUTCOME, &message.base, &draft, storage);
}

static Error *decode_error(const Pb__ForwardError *message, Reader *payload) {
    if (!message)
        return NULL;
    Slice text = reader_bytes(payload, message->message_length);
    payload->failed |= message->kind >= ERROR_KIND_COUNT;
    return error_new(payload->failed ? ERROR_PROTOCOL : message->kind, "%.*s", SLICE_ARGS(text));
}

Error *forward_decode_outcome(const Frame *frame, Request *request) {
    AUTO_ARENA arena = {0};
    const Pb__ForwardOutcome *message =
        unpack(frame, FORWARD_OUTCOME, &pb__forward_outcome__descriptor, &arena);
    if (!message || message->n_items != (message->error ? 0 : request->items.count))
        return malformed("outcome");
    Reader payload = {frame->payload};
    request->error = decode_error(message->error, &payload);
    request->copies.total = message->copies_total;
    request->copies.successful = message->copies_successful;
    request->copies.failed = message->copies_failed;
    buffer_append_slice(&request->reply, reader_bytes(&payload, message->reply_length));
    for (size_t i = 0; i < message->n_items; i++) {
        const Pb__ForwardItemOutcome *outcome = message->items[i];
        Item *item = &request->items.items[i];
        payload.failed |= outcome->result > RESULT_FOUND;
        item->error = decode_error(outcome->error, &payload);
        item->result = outcome->result;
        item->stamp = (Stamp){outcome->seq_no, outcome->term, outcome->version};
        item->result_source = copy_piece(request, &payload, outcome->source_length);
    }
    if (is_used_up(&payload))
        return NULL;
    request_reset(request);
    return malformed("outcome");
}

bool forward_is_read(const Request *request) {
    return request->kind == REQUEST_GET || request->kind == REQUEST_CLUSTER_STATUS ||
           request->kind == REQUEST_HISTORY || request->kind == REQUEST_GET_CURSOR;
}
