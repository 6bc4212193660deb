#include "index/analysis/ascii.h"

#include "common/bytes.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

/* The numbers of bits in CLASSES. */
enum {
    LETTER,
    DIGIT,
    CONNECTOR,
    MID_LETTER,
    MID_DIGIT,
    UPPER,        /* also the bit that makes a letter lower-case */
    JOINS_OTHERS, /* part of a token only beside characters beyond ASCII */
};

static const uint8_t CLASSES[256] = {
    ['a' ... 'z'] = 1 << LETTER,
    ['A' ... 'Z'] = 1 << LETTER | 1 << UPPER,
    ['0' ... '9'] = 1 << DIGIT,
    ['_'] = 1 << CONNECTOR,
    [':'] = 1 << MID_LETTER,
    [','] = 1 << MID_DIGIT,
    [';'] = 1 << MID_DIGIT,
    ['.'] = 1 << MID_LETTER | 1 << MID_DIGIT,
    ['\''] = 1 << MID_LETTER | 1 << MID_DIGIT,
    ['"'] = 1 << JOINS_OTHERS,
    ['#'] = 1 << JOINS_OTHERS,
    ['*'] = 1 << JOINS_OTHERS,
};

bool ascii_is_separator(uint8_t byte) {
    return byte < 0x80 && !CLASSES[byte];
}

static const uint64_t EACH_BYTE = 0x0101010101010101;

/* Bit `number` of each of eight bytes, side by side. */
static inline uint64_t gather_bits(uint64_t bytes, unsigned number) {
    return (bytes >> number & EACH_BYTE) * 0x0102040810204080 >> 56;
}

size_t ascii_classify_portable(uint8_t *text, size_t block_count, AsciiBlock *blocks) {
    for (size_t number = 0; number < block_count; number++, text += ASCII_BLOCK) {
        AsciiBlock block = {0};
        uint64_t beyond = 0;
        for (unsigned at = 0; at < ASCII_BLOCK; at += 8) {
            uint64_t bytes = load_u64(text + at), classes = 0;
#pragma GCC unroll 8
            for (unsigned i = 0; i < 8; i++)
                classes |= (uint64_t)CLASSES[text[at + i]] << 8 * i;
            store_u64(text + at, bytes | (classes & EACH_BYTE << UPPER));
            block.letters |= gather_bits(classes, LETTER) << at;
            block.digits |= gather_bits(classes, DIGIT) << at;
            block.connectors |= gather_bits(classes, CONNECTOR) << at;
            block.mid_letters |= gather_bits(classes, MID_LETTER) << at;
            block.mid_digits |= gather_bits(classes, MID_DIGIT) << at;
            beyond |= gather_bits(bytes, 7) << at;
        }
        blocks[number] = block;
        if (beyond)
            return number * ASCII_BLOCK + (size_t)__builtin_ctzll(beyond);
    }
    return block_count * ASCII_BLOCK;
}

#ifdef __x86_64__
#define AVX2 __attribute__((target("avx2")))

AVX2 static inline __m256i bytes_between(__m256i bytes, char first, char last) {
    /* Moves `first` to the lowest signed value, so that one comparison checks both ends. */
    __m256i moved = _mm256_add_epi8(bytes, _mm256_set1_epi8((char)(0x80 - first)));
    return _mm256_cmpgt_epi8(_mm256_set1_epi8((char)(last - first - 127)), moved);
}

AVX2 static inline uint64_t bits_of(__m256i marks) {
    return (uint32_t)_mm256_movemask_epi8(marks);
}

AVX2 static inline uint64_t bits_equal(__m256i bytes, char byte) {
    return bits_of(_mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(byte)));
}

AVX2 static size_t classify_avx2(uint8_t *text, size_t block_count, AsciiBlock *blocks) {
    for (size_t number = 0; number < block_count; number++, text += ASCII_BLOCK) {
        AsciiBlock block = {0};
        uint64_t beyond = 0;
#pragma GCC unroll 2
        for (unsigned at = 0; at < ASCII_BLOCK; at += 32) {
            __m256i bytes = _mm256_loadu_si256((const __m256i *)(text + at));
            __m256i case_bit = _mm256_set1_epi8(1 << UPPER);
            __m256i letters = bytes_between(_mm256_or_si256(bytes, case_bit), 'a', 'z');
            _mm256_storeu_si256((__m256i *)(text + at),
                                _mm256_or_si256(bytes, _mm256_and_si256(letters, case_bit)));
            uint64_t mid_both = bits_equal(bytes, '.') | bits_equal(bytes, '\'');
            block.letters |= bits_of(letters) << at;
            block.digits |= bits_of(bytes_between(bytes, '0', '9')) << at;
            block.connectors |= bits_equal(bytes, '_') << at;
            block.mid_letters |= (mid_both | bits_equal(bytes, ':')) << at;
            block.mid_digits |= (mid_both | bits_equal(bytes, ',') | bits_equal(bytes, ';')) << at;
            beyond |= bits_of(bytes) << at;
        }
        blocks[number] = block;
        if (beyond)
            return number * ASCII_BLOCK + (size_t)__builtin_ctzll(beyond);
    }
    return block_count * ASCII_BLOCK;
}

AsciiClassifier *ascii_classifier_avx2(void) {
    return __builtin_cpu_supports("avx2") ? classify_avx2 : NULL;
}
#else
AsciiClassifier *ascii_classifier_avx2(void) {
    return NULL;
}
#endif

/* The bytes that have one of `these` on both sides, given the same kind in the blocks around. */
static inline uint64_t flanked(uint64_t before, uint64_t these, uint64_t after) {
    return (these << 1 | before >> 63) & (these >> 1 | after << 63);
}

static inline uint64_t word_bits(const AsciiBlock *block) {
    return block->letters | block->digits | block->connectors |
           (block->mid_letters & flanked(block[-1].letters, block->letters, block[1].letters)) |
           (block->mid_digits & flanked(block[-1].digits, block->digits, block[1].digits));
}

/* Lists the set bits eight at a time, as a loop that ends after each one is mispredicted too often. */
static inline uint16_t *list_bits(uint64_t bits, size_t base, uint16_t *out) {
    while (bits) {
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++) {
            *out = (uint16_t)(base + (size_t)__builtin_ctzll(bits | (uint64_t)1 << 63));
            out += bits != 0;
            bits &= bits - 1;
        }
    }
    return out;
}

size_t ascii_find_runs(AsciiClassifier *classify, const uint8_t *text, size_t *length, uint8_t *lower,
                       uint16_t edges[ASCII_EDGES_MAX]) {
    ASSERT(*length <= ASCII_CHUNK);
    memcpy(lower, text, *length);
    memset(lower + *length, 0, ASCII_BLOCK);
    /* An empty block stands on each side. The last real one ends in padding, which closes any run. */
    AsciiBlock blocks[ASCII_CHUNK / ASCII_BLOCK + 3];
    size_t plain = classify(lower, *length / ASCII_BLOCK + 1, blocks + 1);
    *length = MIN(*length, plain);
    size_t block_count = *length / ASCII_BLOCK + 1;
    blocks[0] = blocks[block_count + 1] = (AsciiBlock){0};

    uint16_t *edge = edges;
    uint64_t previous = 0;
    for (size_t number = 0; number < block_count; number++) {
        uint64_t words = word_bits(&blocks[number + 1]);
        edge = list_bits(words ^ (words << 1 | previous >> 63), number * ASCII_BLOCK, edge);
        previous = words;
    }
    return (size_t)(edge - edges) / 2;
}
