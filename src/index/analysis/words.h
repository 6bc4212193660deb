/* The grammar of Lucene's standard tokenizer, for any text: the words of UAX #29, single ideographs and
 * Hiragana, runs of South-East Asian scripts, and emoji sequences. */
#pragma once

#include "index/analysis/characters.h"

/* No token is longer, in UTF-16 units. What goes on beyond that starts the next one. */
enum {
    WORD_UNITS_MAX = 255
};

/* The end of the longest token that starts at `at`, or `at` itself if none does. */
const uint8_t *word_match(CharacterCache *cache, const uint8_t *at, const uint8_t *end);
