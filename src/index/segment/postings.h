/* The documents of one term, in blocks. Which block to visit is decided from plain arrays of last
 * documents and impacts; entering a block reads two bytes; its documents, frequencies and positions are
 * each decoded only when asked for. Blocks may be visited in any order.
 *
 * One thread at a time. There is nothing to free, but an open Postings must not be copied. */
#pragma once

#include "index/segment/packing.h"
#include "index/segment/terms.h"

enum {
    POSTINGS_BLOCK = 128, /* documents in every block but the last */
    POSTINGS_GROUP = 16,  /* blocks in a group, the coarser level of impacts */
    POSTINGS_ROOM = POSTINGS_BLOCK + 64,
    IMPACT_PAIRS = 8,
    IMPACT_ANY_FREQUENCY = 255, /* stands for that or any higher one */
};

/* For every document covered, some pair has at least its frequency and at most its norm, so the best
 * pair's score is a bound under any statistics. Both rise from pair to pair; unused pairs are zeros. */
typedef struct {
    uint8_t frequencies[IMPACT_PAIRS], norms[IMPACT_PAIRS];
} Impacts;

typedef struct {
    uint32_t doc_count, block_count, group_count;
    const uint32_t *last_docs; /* of each block */
    /* Of each block, of each group, and of the whole term. NULL for keywords. */
    const Impacts *block_impacts, *group_impacts, *impacts;

    /* The block that was entered last. */
    uint32_t block, count;
    /* A dense block is a bitset, and `word_count` is 0 for any other. Its word i, by postings_word, stands
     * for the documents from 64 * (first_word + i) on, and has only this block's bits. */
    uint32_t first_word, word_count;

    /* The rest is private. */
    bool has_docs, has_frequencies, has_ends;
    uint8_t doc_width, frequency_width;
    const uint8_t *doc_bits, *frequency_bits;
    const uint8_t *chunk, *chunks_end; /* of positions */
    uint32_t chunk_number;
    const Packing *packing;
    File *file;
    uint32_t segment_docs;
    bool is_text;
    TermInfo info;
    const uint8_t *positions, *data;
    uint64_t data_length;
    const uint32_t *data_ends;
    const uint64_t *position_ends;
    uint32_t only_last_doc;
    Impacts only_impacts;
    uint32_t docs[POSTINGS_ROOM], frequencies[POSTINGS_BLOCK], ends[POSTINGS_BLOCK];
} Postings;

/* `postings` need not be zeroed, and no block is entered yet. A damaged term has no blocks. */
void postings_open(Postings *postings, const SegmentField *field, const TermInfo *info);

/* The first block whose last document is at least `doc`, or `block_count`. The search starts at `near`,
 * which may be any number. */
uint32_t postings_find_block(const Postings *postings, uint32_t near, uint32_t doc);

/* `block` is below `block_count`. Entering the current block again costs nothing. */
void postings_enter(Postings *postings, uint32_t block);

/* Hints that the block will be entered soon, and that its positions will be read. */
void postings_prefetch(const Postings *postings, uint32_t block);
void postings_prefetch_positions(const Postings *postings, uint32_t block);

static inline uint64_t postings_word(const Postings *postings, uint32_t index) {
    return load_u64(postings->doc_bits + (size_t)index * 8);
}

/* Sets the documents of the blocks from `block` on in `count` words, of which the first stands for those
 * from 64 * `first`, for as long as they are bitsets that lie wholly there. Returns the block it stops at. */
uint32_t postings_fill_bitsets(const Postings *postings, uint32_t block, uint32_t first, uint32_t count,
                               uint64_t *words);

void postings_decode_docs(Postings *postings);
void postings_decode_frequencies(Postings *postings);

/* The block's `count` documents, ascending, and then NO_DOC at least PACKING_LANES times. Damage that shows
 * here or on entering makes `count` 0, so read it afterwards. */
static inline const uint32_t *postings_docs(Postings *postings) {
    if (!postings->has_docs)
        postings_decode_docs(postings);
    return postings->docs;
}
/* In the same order; the array has POSTINGS_BLOCK elements. */
static inline const uint32_t *postings_frequencies(Postings *postings) {
    if (!postings->has_frequencies)
        postings_decode_frequencies(postings);
    return postings->frequencies;
}
/* One of them, without decoding the others. In a bitset, `index` is the number of set bits before. */
static inline uint32_t postings_frequency(const Postings *postings, uint32_t index) {
    if (postings->has_frequencies)
        return postings->frequencies[index];
    return packed_get(postings->frequency_bits, postings->frequency_width, index) + 1;
}

/* Text only. Writes the ascending positions of the block's document number `index`, and returns how many:
 * its frequency, for which there must be room, or 0 on damage. Reads no other document's. */
uint32_t postings_positions(Postings *postings, uint32_t index, uint32_t *positions);
