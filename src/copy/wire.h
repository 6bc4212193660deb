/* The frames of the replication protocol (docs/protocol.md), and its handshake. Called on the loop. */
#pragma once

#include "common/message.h"
#include "proto/wire.pb-c.h"
#include "store/store.h"

enum {
    PROTOCOL_VERSION = 1
};
#define MESSAGE_MAX (16 * MIB)
#define CHUNK_MAX (4 * MIB)

typedef enum {
    FRAME_HELLO = 1,
    FRAME_REFUSAL,
    FRAME_WELCOME,
    FRAME_FOLLOW,
    FRAME_RECORD,
    FRAME_ANNOUNCEMENT,
    FRAME_HEARTBEAT,
    FRAME_PROGRESS,
    FRAME_PRE_COPY,
    FRAME_PRE_COPIED,
    FRAME_PRE_COPY_END,
    FRAME_FETCH,
    FRAME_CHUNK,
    FRAME_REPORT,
    FRAME_FENCE,
    FRAME_FETCH_LOG,
    FRAME_SUCCEED,
    FRAME_PIN,
    FRAME_PINNED,
    FRAME_LIST_HISTORY,
    FRAME_HISTORY,
    FRAME_TYPE_END,
} FrameType;

void wire_send(Network *network, Link *link, FrameType type, const void *message, Slice payload);
/* The frame's message, of the struct that goes with its type. A refusal is a message like any other. */
MUST_USE Error *wire_read(const Frame *frame, Arena *arena, void **message);
MUST_USE __attribute__((returns_nonnull)) Error *wire_unexpected(const Frame *frame);

/* Connects, and says who this node is and what it wants. */
Link *wire_connect(Network *network, const Store *store, const char *address, Pb__Hello__Purpose purpose,
                   const LinkEvents *events, void *owner);
MUST_USE Error *wire_check_hello(const Store *store, const Pb__Hello *hello);
bool wire_member_is_valid(const Member *member);
/* Says why, and closes the link. Of the refusal, only the fields that matter need be set. */
void wire_refuse(Network *network, Link *link, const Pb__Refusal *refusal);

void wire_send_record(Network *network, Link *link, const Record *record);
void wire_send_file_id(Network *network, Link *link, FrameType type, const FileId *id);
/* Logs a peer's record, which must be the next. */
MUST_USE Error *wire_append_record(Store *store, const Pb__LogRecord *message, Slice body);
