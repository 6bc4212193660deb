/* Requests and their outcomes as frames; proto/forward.proto has the protocol. Any thread. */
#pragma once

#include "primary/request.h"

enum {
    FORWARD_VERSION = 1,
    FORWARD_WINDOW = 64, /* requests that one connection may have outstanding */
};

/* The replication protocol's own types lie below these. */
enum {
    FORWARD_HELLO = 200,
    FORWARD_WELCOME,
    FORWARD_REQUEST,
    FORWARD_OUTCOME,
    FORWARD_WORKING,
};

/* Encoders return a frame that lies in `storage`, whose content they replace. */
Frame forward_encode_hello(uint64_t cluster_id, Buffer *storage);
Frame forward_encode_welcome(Buffer *storage);
/* Fails if it would not fit in a frame. */
MUST_USE Error *forward_encode_request(const Request *request, Buffer *storage, Frame *frame);
/* An outcome that would not fit in a frame becomes an error that says so. */
Frame forward_encode_outcome(const Request *request, Buffer *storage);

/* Decoders check everything, the frame's type and the protocol's version too, and copy what they keep. */
MUST_USE Error *forward_decode_hello(const Frame *frame, uint64_t *cluster_id);
MUST_USE Error *forward_decode_welcome(const Frame *frame);
MUST_USE Error *forward_decode_request(const Frame *frame, Request **request);
/* On failure the request is left without an outcome. */
MUST_USE Error *forward_decode_outcome(const Frame *frame, Request *request);

/* Doing it twice is the same as doing it once, and changes nothing. */
bool forward_is_read(const Request *request);
