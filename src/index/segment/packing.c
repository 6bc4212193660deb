#include "index/segment/packing.h"

/* Stores a whole word for each value, so that no branch depends on the width. */
typedef struct {
    uint8_t *at;
    uint64_t word;
    unsigned used;
} BitSink;

static inline void sink_put(BitSink *sink, uint64_t value, unsigned width) {
    sink->word |= value << sink->used;
    sink->used += width;
    store_u64(sink->at, sink->word);
    sink->at += sink->used / 8;
    sink->word >>= sink->used & ~7U;
    sink->used %= 8;
}

static void pack(const uint32_t *values, size_t count, unsigned width, uint8_t *packed) {
    BitSink sink = {packed};
    uint64_t mask = (1ULL << width) - 1;
    size_t i = 0;
    for (; width <= 14 && i + 4 <= count; i += 4) {
        uint64_t low = (values[i] & mask) | (values[i + 1] & mask) << width;
        uint64_t high = (values[i + 2] & mask) | (values[i + 3] & mask) << width;
        sink_put(&sink, low | high << 2 * width, 4 * width);
    }
    for (; i < count; i++)
        sink_put(&sink, values[i] & mask, width);
}

static __uint128_t wider(const uint32_t *values, size_t count, unsigned width) {
    __uint128_t bits = 0;
    for (size_t i = count; i-- > 0;)
        bits = bits << 1 | (values[i] >> width != 0);
    return bits;
}

void pack_large(Buffer *out, const uint64_t *values, size_t count, unsigned width) {
    size_t size = packed_size(count, width);
    if (width == 64 || width == 0) {
        buffer_append(out, values, size);
        return;
    }
    BitSink sink = {buffer_reserve(out, size + PACKING_WRITE_SLACK)};
    for (size_t i = 0; i < count; i++)
        sink_put(&sink, values[i], width);
    out->length += size;
}

static void unpack(const uint8_t *packed, unsigned width, size_t count, uint32_t base, uint32_t *out) {
    for (size_t i = 0; i < count; i++)
        out[i] = base + packed_get(packed, width, i);
}

static void unpack_sums(const uint8_t *packed, unsigned width, size_t count, uint32_t base, uint32_t *out) {
    for (size_t i = 0; i < count; i++)
        out[i] = base += packed_get(packed, width, i) + 1;
}

static void match(const uint8_t *packed, unsigned width, size_t count, uint32_t low, uint32_t span,
                  uint8_t *bits) {
    memset(bits, 0, (count + 7) / 8);
    for (size_t i = 0; i < count; i++)
        bits[i / 8] |= (packed_get(packed, width, i) - low <= span) << i % 8;
}

static size_t list_bits(const uint8_t *words, size_t word_count, uint32_t base, size_t most, uint32_t *out) {
    size_t count = 0;
    for (size_t i = 0; i < word_count && count <= most; i++, base += 64)
        for (uint64_t word = load_u64(words + i * 8); word; word &= word - 1)
            out[count++] = base + (uint32_t)__builtin_ctzll(word);
    return count;
}

const Packing *packing_portable(void) {
    static const Packing packing = {"portable", pack, wider, unpack, unpack_sums, match, list_bits};
    return &packing;
}

const Packing *packing_best(void) {
    const Packing *packing = packing_avx512();
    if (!packing)
        packing = packing_avx2();
    return packing ? packing : packing_portable();
}
