#include "common/frame.h"

#include "common/checksum.h"
#include "unit/support.h"

static void append_noise(Buffer *out, size_t length, uint32_t alphabet) {
    uint64_t seed = length;
    for (size_t i = 0; i < length; i++)
        buffer_append_u8(out, (uint8_t)random_below(&seed, alphabet));
}

/* Appends each frame that has arrived to `seen`, uncompressed. */
static Error *collect(FrameDecoder *decoder, size_t limit, Buffer *seen) {
    for (;;) {
        Frame frame;
        bool found;
        TRY(frame_decoder_next(decoder, limit, &frame, &found));
        if (!found)
            return NULL;
        frame_encode(&frame, seen);
    }
}

static Error *decode(Slice stream, size_t limit, Buffer *seen) {
    AUTO_FRAME_DECODER decoder = {0};
    frame_decoder_feed(&decoder, stream);
    return collect(&decoder, limit, seen);
}

static void encode_compressible(size_t length, Buffer *stream) {
    AUTO_BUFFER text = {0};
    append_noise(&text, length, 4);
    FrameCompressor compressor = {0};
    frame_encode_compressed(&(Frame){9, {0}, buffer_slice(&text)}, &compressor, stream);
    frame_compressor_free(&compressor);
}

/* As a sender with a bug would: a wrong field under a right checksum. */
static void rewrite_header(Buffer *stream, size_t at, uint32_t value) {
    store_u32(stream->data + at, value);
    store_u32(stream->data + 28, (uint32_t)checksum_of(slice_of(stream->data, 28)));
}

Test(frame, bytes_are_as_documented) {
    AUTO_BUFFER out = {0};
    frame_encode(&(Frame){7, slice_from_text("ab"), slice_from_text("cde")}, &out);
    cr_assert_eq(out.length, 37);
    cr_assert_arr_eq(out.data, "NRTF\7\0\0\0\2\0\0\0\3\0\0\0\5\0\0\0", 20);
    cr_assert_eq(load_u64(out.data + 20), checksum_of(slice_from_text("abcde")));
    cr_assert_eq(load_u32(out.data + 28), (uint32_t)checksum_of(slice_of(out.data, 28)));
    cr_assert_arr_eq(out.data + 32, "abcde", 5);
}

Test(frame, a_split_at_any_byte_gives_the_same_frames) {
    AUTO_BUFFER text = {0}, noise = {0}, stream = {0}, expected = {0};
    append_noise(&text, 600, 4);
    append_noise(&noise, 100, 256);
    const Frame frames[] = {
        {1, {0}, {0}},
        {2, buffer_slice(&text), {0}},
        {3, buffer_slice(&noise), {0}},
        {255, buffer_slice(&noise), buffer_slice(&text)},
    };
    FrameCompressor compressor = {0};
    for (size_t i = 0; i < COUNT_OF(frames); i++) {
        frame_encode_compressed(&frames[i], &compressor, &stream);
        frame_encode(&frames[i], &expected);
    }
    frame_compressor_free(&compressor);
    cr_assert_lt(stream.length, expected.length - 600);
    for (size_t split = 0; split <= stream.length; split++) {
        AUTO_FRAME_DECODER decoder = {0};
        AUTO_BUFFER seen = {0};
        frame_decoder_feed(&decoder, slice_of(stream.data, split));
        ASSERT_OK(collect(&decoder, 700, &seen));
        frame_decoder_trim(&decoder, 0);
        frame_decoder_feed(&decoder, slice_of(stream.data + split, stream.length - split));
        ASSERT_OK(collect(&decoder, 700, &seen));
        CHECK(slice_equal(buffer_slice(&seen), buffer_slice(&expected)), "split at %zu", split);
    }
}

Test(frame, every_flipped_bit_is_caught_and_in_the_header_at_once) {
    AUTO_BUFFER plain = {0}, compressed = {0}, seen = {0};
    frame_encode(&(Frame){1, slice_from_text("message"), slice_from_text("payload")}, &plain);
    encode_compressible(300, &compressed);
    Buffer *streams[] = {&plain, &compressed};
    for (size_t i = 0; i < COUNT_OF(streams); i++) {
        for (size_t bit = 0; bit < streams[i]->length * 8; bit++) {
            streams[i]->data[bit / 8] ^= 1 << bit % 8;
            size_t length = bit / 8 < FRAME_HEADER_SIZE ? FRAME_HEADER_SIZE : streams[i]->length;
            AUTO(Error) *error = decode(slice_of(streams[i]->data, length), FRAME_MAX, &seen);
            CHECK(error && error->kind == ERROR_DAMAGED, "bit %zu went unnoticed", bit);
            streams[i]->data[bit / 8] ^= 1 << bit % 8;
        }
    }
    cr_assert_eq(seen.length, 0);
}

Test(frame, the_limit_holds_after_decompression) {
    AUTO_BUFFER stream = {0}, seen = {0};
    encode_compressible(10000, &stream);
    cr_assert_lt(stream.length, 5000);
    ASSERT_FAILS(decode(buffer_slice(&stream), 9999, &seen), ERROR_TOO_LARGE, "10000 bytes");
    rewrite_header(&stream, 12, 9000);
    ASSERT_FAILS(decode(buffer_slice(&stream), 9999, &seen), ERROR_DAMAGED, "does not expand");
    rewrite_header(&stream, 12, 10001);
    ASSERT_FAILS(decode(buffer_slice(&stream), FRAME_MAX, &seen), ERROR_DAMAGED, "does not expand");
    rewrite_header(&stream, 16, UINT32_MAX);
    ASSERT_FAILS(decode(buffer_slice(&stream), FRAME_MAX, &seen), ERROR_DAMAGED, "do not agree");
    rewrite_header(&stream, 4, 2 << 8);
    ASSERT_FAILS(decode(buffer_slice(&stream), FRAME_MAX, &seen), ERROR_DAMAGED, "unknown flags");
}

Test(frame, memory_follows_the_bytes_received) {
    AUTO_BUFFER body = {0}, stream = {0}, seen = {0};
    append_noise(&body, 4 * MIB, 256);
    frame_encode(&(Frame){1, {0}, buffer_slice(&body)}, &stream);
    AUTO_FRAME_DECODER decoder = {0};
    for (size_t at = 0; at < stream.length;) {
        size_t room;
        uint8_t *space = frame_decoder_space(&decoder, &room);
        CHECK(decoder.input.capacity <= 2 * at + 32 * KIB, "%zu for %zu", decoder.input.capacity, at);
        size_t length = MIN(MIN(room, 50000), stream.length - at);
        memcpy(space, stream.data + at, length);
        frame_decoder_filled(&decoder, length);
        at += length;
        ASSERT_OK(collect(&decoder, FRAME_MAX, &seen));
    }
    cr_assert(slice_equal(buffer_slice(&seen), buffer_slice(&stream)));
    frame_decoder_trim(&decoder, MIB);
    cr_assert_eq(decoder.input.capacity, 0);
}
