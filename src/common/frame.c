#include "common/frame.h"

#include <zstd.h>

#include "common/checksum.h"

#define MAGIC "NRTF"
#define READ_MIN (32 * KIB)

enum {
    AT_TYPE = 4,
    AT_FLAGS = 5,
    AT_RESERVED = 6,
    AT_MESSAGE_LENGTH = 8,
    AT_PAYLOAD_LENGTH = 12,
    AT_BODY_LENGTH = 16,
    AT_BODY_CHECKSUM = 20,
    AT_HEADER_CHECKSUM = 28,
    FLAG_COMPRESSED = 1,
    ZSTD_LEVEL = 1,
};

static uint32_t header_checksum(const uint8_t *header) {
    return (uint32_t)checksum_of(slice_of(header, AT_HEADER_CHECKSUM));
}

static uint8_t *reserve_frame(const Frame *frame, Buffer *out) {
    size_t length = frame->message.length + frame->payload.length;
    ASSERT(length <= FRAME_MAX);
    return buffer_reserve(out, FRAME_HEADER_SIZE + length) + FRAME_HEADER_SIZE;
}

/* Puts the header in front of a body that already lies in the reserved space. */
static void seal_frame(const Frame *frame, uint8_t flags, size_t body_length, Buffer *out) {
    uint8_t *header = out->data + out->length;
    store_u64(header, load_u32(MAGIC));
    header[AT_TYPE] = frame->type;
    header[AT_FLAGS] = flags;
    store_u32(header + AT_MESSAGE_LENGTH, (uint32_t)frame->message.length);
    store_u32(header + AT_PAYLOAD_LENGTH, (uint32_t)frame->payload.length);
    store_u32(header + AT_BODY_LENGTH, (uint32_t)body_length);
    store_u64(header + AT_BODY_CHECKSUM, checksum_of(slice_of(header + FRAME_HEADER_SIZE, body_length)));
    store_u32(header + AT_HEADER_CHECKSUM, header_checksum(header));
    out->length += FRAME_HEADER_SIZE + body_length;
}

void frame_encode(const Frame *frame, Buffer *out) {
    uint8_t *body = reserve_frame(frame, out);
    if (frame->message.length)
        memcpy(body, frame->message.data, frame->message.length);
    if (frame->payload.length)
        memcpy(body + frame->message.length, frame->payload.data, frame->payload.length);
    seal_frame(frame, 0, frame->message.length + frame->payload.length, out);
}

void frame_compressor_free(FrameCompressor *compressor) {
    ZSTD_freeCCtx(TAKE(compressor->zstd));
}

/* False if the result does not fit in `body`. */
static bool compress_body(ZSTD_CCtx *zstd, const Frame *frame, ZSTD_outBuffer *body) {
    ZSTD_inBuffer message = {frame->message.data, frame->message.length, 0};
    ZSTD_inBuffer payload = {frame->payload.data, frame->payload.length, 0};
    ZSTD_CCtx_reset(zstd, ZSTD_reset_session_only);
    ZSTD_CCtx_setPledgedSrcSize(zstd, message.size + payload.size);
    if (message.size && ZSTD_isError(ZSTD_compressStream2(zstd, body, &message, ZSTD_e_continue)))
        return false;
    return message.pos == message.size && ZSTD_compressStream2(zstd, body, &payload, ZSTD_e_end) == 0;
}

void frame_encode_compressed(const Frame *frame, FrameCompressor *compressor, Buffer *out) {
    if (!compressor->zstd) {
        compressor->zstd = ZSTD_createCCtx();
        ASSERT(compressor->zstd);
        ZSTD_CCtx_setParameter(compressor->zstd, ZSTD_c_compressionLevel, ZSTD_LEVEL);
    }
    size_t length = frame->message.length + frame->payload.length;
    ZSTD_outBuffer body = {reserve_frame(frame, out), length ? length - 1 : 0, 0};
    if (length && compress_body(compressor->zstd, frame, &body))
        seal_frame(frame, FLAG_COMPRESSED, body.pos, out);
    else
        frame_encode(frame, out);
}

void frame_decoder_free(FrameDecoder *decoder) {
    buffer_free(&decoder->input);
    buffer_free(&decoder->expanded);
    ZSTD_freeDCtx(decoder->zstd);
    *decoder = (FrameDecoder){0};
}

size_t frame_decoder_pending(const FrameDecoder *decoder) {
    return decoder->input.length - decoder->start;
}

static void drop_consumed(FrameDecoder *decoder) {
    if (!decoder->start)
        return;
    size_t pending = frame_decoder_pending(decoder);
    memmove(decoder->input.data, decoder->input.data + decoder->start, pending);
    decoder->input.length = pending;
    decoder->start = 0;
}

void frame_decoder_feed(FrameDecoder *decoder, Slice bytes) {
    drop_consumed(decoder);
    buffer_append_slice(&decoder->input, bytes);
}

uint8_t *frame_decoder_space(FrameDecoder *decoder, size_t *room) {
    drop_consumed(decoder);
    Buffer *input = &decoder->input;
    size_t missing = decoder->expected > input->length ? decoder->expected - input->length : 0;
    /* Stopping at a large frame's end, or just after the next header, leaves next to nothing to move. */
    size_t wanted = missing > READ_MIN ? missing + FRAME_HEADER_SIZE : READ_MIN;
    size_t capacity = input->length + MIN(wanted, MAX(input->length, READ_MIN));
    if (input->capacity < capacity) {
        input->data = xrealloc(input->data, capacity);
        input->capacity = capacity;
    }
    *room = MIN(wanted, input->capacity - input->length);
    return input->data + input->length;
}

void frame_decoder_filled(FrameDecoder *decoder, size_t length) {
    ASSERT(length <= decoder->input.capacity - decoder->input.length);
    decoder->input.length += length;
}

static uint64_t content_length(const uint8_t *header) {
    return (uint64_t)load_u32(header + AT_MESSAGE_LENGTH) + load_u32(header + AT_PAYLOAD_LENGTH);
}

static Error *check_header(const uint8_t *header, size_t limit) {
    if (load_u32(header) != load_u32(MAGIC))
        return error_new(ERROR_DAMAGED, "not a frame of the replication protocol");
    if (load_u32(header + AT_HEADER_CHECKSUM) != header_checksum(header))
        return error_new(ERROR_DAMAGED, "checksum mismatch in a frame's header");
    if (header[AT_FLAGS] > FLAG_COMPRESSED || header[AT_RESERVED] || header[AT_RESERVED + 1])
        return error_new(ERROR_DAMAGED, "a frame has unknown flags");
    uint64_t length = content_length(header), body_length = load_u32(header + AT_BODY_LENGTH);
    if (length > limit)
        return error_new(ERROR_TOO_LARGE, "a frame of %llu bytes is over the limit of %zu",
                         (unsigned long long)length, limit);
    if (header[AT_FLAGS] ? body_length >= length : body_length != length)
        return error_new(ERROR_DAMAGED, "a frame's lengths do not agree");
    return NULL;
}

static Error *expand_body(FrameDecoder *decoder, size_t length, Slice *body) {
    if (!decoder->zstd)
        decoder->zstd = ZSTD_createDCtx();
    ASSERT(decoder->zstd);
    /* Only the pages that the body really fills are touched, and never more than `length`. */
    uint8_t *plain = buffer_reserve(&decoder->expanded, length);
    if (ZSTD_decompressDCtx(decoder->zstd, plain, length, body->data, body->length) != length)
        return error_new(ERROR_DAMAGED, "a compressed frame does not expand to its stated %zu bytes", length);
    *body = slice_of(plain, length);
    return NULL;
}

Error *frame_decoder_next(FrameDecoder *decoder, size_t limit, Frame *frame, bool *found) {
    *found = false;
    size_t pending = frame_decoder_pending(decoder);
    if (pending < FRAME_HEADER_SIZE)
        return NULL;
    const uint8_t *header = decoder->input.data + decoder->start;
    TRY(check_header(header, limit));
    Slice body = slice_of(header + FRAME_HEADER_SIZE, load_u32(header + AT_BODY_LENGTH));
    decoder->expected = FRAME_HEADER_SIZE + body.length;
    if (pending < decoder->expected)
        return NULL;
    if (checksum_of(body) != load_u64(header + AT_BODY_CHECKSUM))
        return error_new(ERROR_DAMAGED, "checksum mismatch in a frame's body");
    if (header[AT_FLAGS])
        TRY(expand_body(decoder, content_length(header), &body));
    size_t split = load_u32(header + AT_MESSAGE_LENGTH);
    *frame = (Frame){header[AT_TYPE], {body.data, split}, {body.data + split, body.length - split}};
    *found = true;
    decoder->start += decoder->expected;
    decoder->expected = 0;
    return NULL;
}

void frame_decoder_trim(FrameDecoder *decoder, size_t keep) {
    if (decoder->expanded.capacity > keep)
        buffer_free(&decoder->expanded);
    if (decoder->input.capacity > keep && !frame_decoder_pending(decoder)) {
        buffer_free(&decoder->input);
        decoder->start = 0;
    }
}
