/* Frames as bytes on a connection. No sockets here; each object is for one thread at a time.
 *
 *   offset  size
 *        0     4  "NRTF"
 *        4     1  type
 *        5     1  flags: bit 0 is set if the body is compressed; the others are 0
 *        6     2  0
 *        8     4  length of the message
 *       12     4  length of the payload
 *       16     4  length of the body
 *       20     8  XXH3-64 of the body
 *       28     4  the low half of the XXH3-64 of bytes 0 to 27
 *       32        the body: the message and then the payload, or one zstd frame of the two
 *
 * Integers are little-endian. The header has a checksum of its own so that a damaged length is caught at
 * once, and nobody waits for bytes that will never come. A compressed body is always shorter than what it
 * stands for, so one limit covers both. */
#pragma once

#include "common/network.h"

enum {
    FRAME_HEADER_SIZE = 32
};

/* Appends the frame, which is no larger than FRAME_MAX. */
void frame_encode(const Frame *frame, Buffer *out);

/* Starts zeroed. */
typedef struct {
    struct ZSTD_CCtx_s *zstd;
} FrameCompressor;

void frame_compressor_free(FrameCompressor *compressor);
/* Appends the frame: compressed if that makes it shorter, otherwise as frame_encode would. */
void frame_encode_compressed(const Frame *frame, FrameCompressor *compressor, Buffer *out);

/* Takes a stream in pieces of any size. What it holds grows with the bytes that arrived, not with what a
 * header announces. Starts zeroed. */
typedef struct {
    Buffer input;
    size_t start;    /* of the first frame in `input` that has not been handed out */
    size_t expected; /* that frame's size with its header, or 0 until the header has been checked */
    Buffer expanded;
    struct ZSTD_DCtx_s *zstd;
} FrameDecoder;

/* Leaves it as new. */
void frame_decoder_free(FrameDecoder *decoder);
#define AUTO_FRAME_DECODER __attribute__((cleanup(frame_decoder_free))) FrameDecoder

void frame_decoder_feed(FrameDecoder *decoder, Slice bytes);
/* The same without a copy: read up to `*room` bytes into the space, then say how many came. */
uint8_t *frame_decoder_space(FrameDecoder *decoder, size_t *room);
void frame_decoder_filled(FrameDecoder *decoder, size_t length);

/* Sets `*found` if a whole frame has arrived; it is borrowed until the next call on the decoder. `limit`
 * bounds the message and payload together. After ERROR_DAMAGED or ERROR_TOO_LARGE the stream is lost. */
MUST_USE Error *frame_decoder_next(FrameDecoder *decoder, size_t limit, Frame *frame, bool *found);

/* Bytes that arrived and have not been handed out. */
size_t frame_decoder_pending(const FrameDecoder *decoder);
/* Gives back each buffer that is larger than `keep` and holds nothing. */
void frame_decoder_trim(FrameDecoder *decoder, size_t keep);
