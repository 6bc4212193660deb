/* What the readers and the writers of a segment agree on; docs/segment-format.md has it byte by byte.
 * Private to this folder. Offsets count from the start of the file's body. */
#pragma once

#include "index/segment/postings.h"

#define SEGMENT_KIND "SEGM"

enum {
    SEGMENT_VERSION = 1,
    SEGMENT_DOCS_MAX = INT32_MAX,
    TERMS_BLOCK = 32,
    SKIP_TABLE_DOCS = 32, /* a term with fewer documents has no skip table, and a block no bitset */
    BITSET_BLOCK = 255,   /* in place of the width of a block's gaps */
    POSITIONS_CHUNK = 128,
    /* A chunk's first byte is its width, and above that how many of its gaps are wider: each of those has a
     * patch before the packed bits, of its index and eight more bits. */
    CHUNK_WIDTH_BITS = 5,
    CHUNK_PATCHES_MAX = 7,
    ID_BUCKET_DOCS = 4,
    FRAME_MAGIC_SIZE = 4, /* which a stored zstd frame goes without */
};

/* The parts of the table consist of uint64_t alone, and are stored as one varint for each. */
typedef struct {
    uint64_t offset, length, count;
} NumbersLayout;

typedef enum {
    STAMP_SEQ_NO,
    STAMP_TERM,
    STAMP_VERSION,
    STAMP_PARTS,
} StampPart;

typedef struct {
    uint64_t docs, field_count;
    uint64_t source_block_max, dictionary_table, dictionary_count;
    NumbersLayout source_offsets, source_first_docs, source_codings;
    uint64_t id_bytes, id_filter, id_usual_length;
    NumbersLayout id_starts, id_order, id_buckets, stamps[STAMP_PARTS];
} SegmentLayout;

typedef struct {
    uint64_t shape, has_postings, has_column;
    uint64_t docs_with_value, doc_set;
    uint64_t docs_with_terms, total_frequency, norms;
    uint64_t term_count, term_index;
    uint64_t min, max;
    NumbersLayout values, starts;
} FieldLayout;

static inline uint64_t align_offset(uint64_t offset) {
    return (offset + 7) & ~(uint64_t)7;
}
static inline uint64_t divide_up(uint64_t count, uint64_t unit) {
    return (count + unit - 1) / unit;
}

static inline bool doc_set_is_list(uint64_t count, uint64_t docs) {
    return count * 32 <= docs;
}

/* A term's first eight bytes, as a number that sorts as they do. */
static inline uint64_t term_prefix(Slice term) {
    if (term.length >= 8)
        return __builtin_bswap64(load_u64(term.data));
    uint64_t prefix = 0;
    for (size_t i = 0; i < term.length; i++)
        prefix |= (uint64_t)term.data[i] << (56 - 8 * i);
    return prefix;
}

static inline size_t shared_length(Slice a, Slice b) {
    size_t length = 0, most = MIN(a.length, b.length);
    while (length < most && a.data[length] == b.data[length])
        length++;
    return length;
}

static inline unsigned chunk_width(uint8_t head) {
    return head & ((1U << CHUNK_WIDTH_BITS) - 1);
}
static inline size_t chunk_patches(uint8_t head) {
    return head >> CHUNK_WIDTH_BITS;
}
static inline size_t chunk_size(uint8_t head, size_t count) {
    return 1 + 2 * chunk_patches(head) + packed_size(count, chunk_width(head));
}

/* Where a term's postings end, and those of the next begin. */
static inline uint64_t postings_end(const TermInfo *info, bool is_text) {
    uint64_t end = info->offset + info->positions_length + info->docs_length;
    if (info->doc_count < SKIP_TABLE_DOCS)
        return end;
    uint64_t blocks = divide_up(info->doc_count, POSTINGS_BLOCK), groups = divide_up(blocks, POSTINGS_GROUP);
    uint64_t impacts = blocks + (blocks > 1 ? groups : 0) + (groups > 1);
    return align_offset(end) + blocks * 8 + (is_text ? blocks * 8 + impacts * sizeof(Impacts) : 0);
}

typedef enum {
    SOURCE_RAW,
    SOURCE_ZSTD,
    SOURCE_WITH_DICTIONARY, /* plus the dictionary's number */
} SourceCoding;

/* The origin is the checksum of the name of the file that had it first. That is random, so no client can
 * prepare two dictionaries with one id. */
typedef struct {
    uint64_t origin, checksum;
} DictionaryId;

typedef struct {
    DictionaryId id;
    uint64_t offset, length;
} DictionaryEntry;

static inline bool dictionary_id_equal(DictionaryId a, DictionaryId b) {
    return a.origin == b.origin && a.checksum == b.checksum;
}

/* What is taken off a stamp's part before it is stored: documents in the order of the log leave a constant.
 */
static inline uint64_t stamp_bias(StampPart part, uint32_t doc) {
    return part == STAMP_SEQ_NO ? doc : 0;
}

/* The high half of an id's hash picks its bucket and its word of the filter, and the low half its bits. */
static inline uint64_t id_bucket_count(uint64_t docs) {
    return divide_up(docs, ID_BUCKET_DOCS);
}
static inline uint64_t id_bucket(uint64_t hash, uint64_t bucket_count) {
    return (hash >> 32) * bucket_count >> 32;
}
static inline uint64_t id_filter_bits(uint64_t hash) {
    return 1ULL << hash % 64 | 1ULL << (hash >> 6) % 64 | 1ULL << (hash >> 12) % 64 |
           1ULL << (hash >> 18) % 64 | 1ULL << (hash >> 24) % 64;
}
