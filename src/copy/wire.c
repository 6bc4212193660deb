#include "copy/wire.h"

#include <inttypes.h>

static const ProtobufCMessageDescriptor *const message_types[FRAME_TYPE_END] = {
    [FRAME_HELLO] = &pb__hello__descriptor,          [FRAME_REFUSAL] = &pb__refusal__descriptor,
    [FRAME_WELCOME] = &pb__welcome__descriptor,      [FRAME_FOLLOW] = &pb__follow__descriptor,
    [FRAME_RECORD] = &pb__log_record__descriptor,    [FRAME_ANNOUNCEMENT] = &pb__announcement__descriptor,
    [FRAME_HEARTBEAT] = &pb__heartbeat__descriptor,  [FRAME_PROGRESS] = &pb__progress__descriptor,
    [FRAME_PRE_COPY] = &pb__file_id__descriptor,     [FRAME_PRE_COPIED] = &pb__file_id__descriptor,
    [FRAME_PRE_COPY_END] = &pb__file_id__descriptor, [FRAME_FETCH] = &pb__fetch__descriptor,
    [FRAME_CHUNK] = &pb__chunk__descriptor,          [FRAME_REPORT] = &pb__report__descriptor,
    [FRAME_FENCE] = &pb__fence__descriptor,          [FRAME_FETCH_LOG] = &pb__fetch_log__descriptor,
    [FRAME_SUCCEED] = &pb__fence__descriptor,        [FRAME_PIN] = &pb__pin__descriptor,
    [FRAME_PINNED] = &pb__pin__descriptor,           [FRAME_LIST_HISTORY] = &pb__list_history__descriptor,
    [FRAME_HISTORY] = &pb__history_list__descriptor,
};

void wire_send(Network *network, Link *link, FrameType type, const void *message, Slice payload) {
    ASSERT(((const ProtobufCMessage *)message)->descriptor == message_types[type]);
    AUTO_BUFFER packed = {0};
    message_pack(message, &packed);
    network->send(network, link, &(Frame){type, buffer_slice(&packed), payload});
}

Error *wire_unexpected(const Frame *frame) {
    return error_new(ERROR_PROTOCOL, "unexpected frame of type %u", frame->type);
}

Error *wire_read(const Frame *frame, Arena *arena, void **message) {
    if (frame->type >= FRAME_TYPE_END || !message_types[frame->type])
        return wire_unexpected(frame);
    *message = frame->message.length <= MESSAGE_MAX
                   ? message_unpack(message_types[frame->type], frame->message, arena)
                   : NULL;
    return *message ? NULL
                    : error_new(ERROR_PROTOCOL, "malformed %s", message_types[frame->type]->short_name);
}

Link *wire_connect(Network *network, const Store *store, const char *address, Pb__Hello__Purpose purpose,
                   const LinkEvents *events, void *owner) {
    Link *link = network->connect(network, address, events, owner);
    link->frame_max = FRAME_MAX;
    Pb__Hello hello = PB__HELLO__INIT;
    hello.version = PROTOCOL_VERSION;
    hello.cluster_id = store->identity.cluster_id;
    hello.node = (Member *)&store->self;
    hello.term = store->identity.term;
    hello.purpose = purpose;
    hello.search_only = store->config.search_only;
    hello.follows_replicas = store->config.follows_replicas;
    hello.is_primary = store->identity.primary_term && store->identity.primary_term == store->identity.term;
    wire_send(network, link, FRAME_HELLO, &hello, (Slice){0});
    return link;
}

bool wire_member_is_valid(const Member *member) {
    return member && member->id && strlen(member->address) < ADDRESS_MAX &&
           strlen(member->http_url) < 2 * ADDRESS_MAX;
}

Error *wire_check_hello(const Store *store, const Pb__Hello *hello) {
    const Identity *identity = &store->identity;
    if (hello->version != PROTOCOL_VERSION)
        return error_new(ERROR_PROTOCOL, "the caller speaks protocol version %u, and %s speaks version %u",
                         hello->version, store->self.address, PROTOCOL_VERSION);
    if (!wire_member_is_valid(hello->node))
        return error_new(ERROR_PROTOCOL, "malformed Hello");
    if (hello->cluster_id && identity->cluster_id && hello->cluster_id != identity->cluster_id)
        return error_new(ERROR_PROTOCOL, "%s is of cluster %016" PRIx64 ", but %s is of cluster %016" PRIx64,
                         hello->node->address, hello->cluster_id, store->self.address, identity->cluster_id);
    if (!hello->cluster_id && hello->purpose != PB__HELLO__PURPOSE__FOLLOW)
        return error_new(ERROR_PROTOCOL, "%s is of no cluster", hello->node->address);
    if (hello->node->id == identity->node_id)
        return error_new(ERROR_PROTOCOL,
                         "both ends are node %016" PRIx64 ": one node, or a copy of its folder",
                         identity->node_id);
    return NULL;
}

void wire_refuse(Network *network, Link *link, const Pb__Refusal *refusal) {
    Pb__Refusal message = *refusal;
    message.base = (ProtobufCMessage)PROTOBUF_C_MESSAGE_INIT(&pb__refusal__descriptor);
    wire_send(network, link, FRAME_REFUSAL, &message, (Slice){0});
    network->close(network, link);
}

void wire_send_record(Network *network, Link *link, const Record *record) {
    Pb__LogRecord message = PB__LOG_RECORD__INIT;
    message.position = record->position;
    message.type = record->type;
    wire_send(network, link, FRAME_RECORD, &message, record->body);
}

void wire_send_file_id(Network *network, Link *link, FrameType type, const FileId *id) {
    AUTO_ARENA arena = {0};
    wire_send(network, link, type, file_id_encode(id, &arena), (Slice){0});
}

Error *wire_append_record(Store *store, const Pb__LogRecord *message, Slice body) {
    if (message->position != translog_end(store->log) + 1 || body.length > RECORD_BODY_MAX)
        return error_new(ERROR_PROTOCOL, "log record %" PRIu64 " does not fit after %" PRIu64,
                         message->position, translog_end(store->log));
    return store_append(store, &(Record){message->type, message->position, body});
}
