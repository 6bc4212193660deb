/* The frames that one connection has yet to send, compressed where that pays. One thread at a time. */
#pragma once

#include "common/frame.h"

typedef enum {
    COMPRESS_AUTO, /* larger frames to other machines, for as long as they shrink */
    COMPRESS_ALWAYS,
    COMPRESS_NEVER,
} CompressMode;

/* Starts zeroed, but for the first three fields. */
typedef struct {
    CompressMode mode;
    FrameCompressor *compressor;
    bool is_remote;

    /* One buffer drains while the other fills, so no byte is ever moved up. */
    Buffer draining, filling;
    size_t drained;
    unsigned frames_to_skip, backoff; /* after frames that hardly shrank */
} Outbox;

/* Drops the backlog. It may be used again. */
void outbox_free(Outbox *outbox);
void outbox_add(Outbox *outbox, const Frame *frame);
size_t outbox_backlog(const Outbox *outbox);
/* Gives the kernel what it takes without waiting. */
MUST_USE Error *outbox_write(Outbox *outbox, int descriptor);
/* Gives back each buffer that is larger than `keep` and holds nothing. */
void outbox_trim(Outbox *outbox, size_t keep);
