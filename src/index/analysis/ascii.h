/* The same grammar for ASCII alone, 64 bytes at a time: a word is a run of letters, digits and "_", and
 * of the punctuation that stands between two letters or two digits. The caller deals with a run that is
 * too long, or has only "_". */
#pragma once

#include "common/memory.h"

enum {
    ASCII_BLOCK = 64,
    ASCII_CHUNK = 1024, /* the most that one call takes */
    ASCII_EDGES_MAX = ASCII_CHUNK + ASCII_BLOCK,
};

/* One bit for each byte of a block. */
typedef struct {
    uint64_t letters, digits, connectors;
    uint64_t mid_letters, mid_digits;
} AsciiBlock;

/* Lower-cases whole blocks in place and describes them, up to the one with the first byte beyond ASCII.
 * Returns that byte's offset, or the size of all the blocks if there is none. */
typedef size_t AsciiClassifier(uint8_t *text, size_t block_count, AsciiBlock *blocks);

AsciiClassifier ascii_classify_portable;
/* NULL if this CPU lacks AVX2. */
AsciiClassifier *ascii_classifier_avx2(void);

/* Lower-cases the start of `text` into `lower`, which has room for `length` and one block more, and lists
 * where each run starts and ends. Returns the number of runs. `*length` shrinks to the part that is ASCII;
 * runs that reach its end may be wrong, and others may follow it. */
size_t ascii_find_runs(AsciiClassifier *classify, const uint8_t *text, size_t *length, uint8_t *lower,
                       uint16_t edges[ASCII_EDGES_MAX]);

/* Whether no token of any script holds this byte, so that the text on its two sides can be split apart. */
bool ascii_is_separator(uint8_t byte);
