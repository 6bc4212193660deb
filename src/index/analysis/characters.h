/* What word splitting needs to know of a character. The properties come from libunistring. */
#pragma once

#include "common/memory.h"

/* The Word_Break values of UAX #29 that can be part of a word. */
typedef enum {
    BREAK_OTHER,
    BREAK_LETTER,
    BREAK_HEBREW,
    BREAK_DIGIT,
    BREAK_KATAKANA,
    BREAK_CONNECTOR,  /* ExtendNumLet, such as "_" */
    BREAK_MID_LETTER, /* ":" */
    BREAK_MID_DIGIT,  /* "," */
    BREAK_MID_BOTH,   /* "." */
    BREAK_SINGLE_QUOTE,
    BREAK_DOUBLE_QUOTE,
    BREAK_EXTEND, /* Extend, Format and ZWJ: they cling to what comes before */
    BREAK_COUNT,
} WordBreak;

/* A character can play these parts besides. */
enum {
    ROLE_ALONE = 1 << 0,            /* Han and Hiragana: each is a token */
    ROLE_SOUTH_EAST_ASIAN = 1 << 1, /* scripts without spaces: a whole run is a token */
    ROLE_EMOJI = 1 << 2,
    ROLE_MODIFIER_BASE = 1 << 3,
    ROLE_MODIFIER = 1 << 4, /* a skin tone */
    ROLE_REGIONAL = 1 << 5, /* half of a flag */
    ROLE_KEYCAP_BASE = 1 << 6,
    ROLE_JOINER = 1 << 7,
};

typedef struct {
    uint32_t code, lower;
    uint8_t word_break, roles;
} Character;

Character character_describe(uint32_t code);

/* Remembers recent characters, as describing one takes several look-ups. Starts zeroed, which is right
 * for U+0000. One thread at a time. */
typedef struct {
    Character slots[2048];
} CharacterCache;

static inline Character character_get(CharacterCache *cache, uint32_t code) {
    Character *slot = &cache->slots[code % COUNT_OF(cache->slots)];
    if (UNLIKELY(slot->code != code))
        *slot = character_describe(code);
    return *slot;
}
