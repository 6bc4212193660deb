#include "index/analysis/words.h"

#include "common/utf8.h"

/* The characters that one token may take. Copied, so that each kind of token is tried from the start. */
typedef struct {
    CharacterCache *cache;
    const uint8_t *at, *end;
    unsigned units;
} Window;

static inline bool window_next(Window *window, Character *character) {
    if (window->at == window->end)
        return false;
    uint32_t code = utf8_read(&window->at, window->end);
    window->units += 1 + (code > 0xffff);
    *character = character_get(window->cache, code);
    return window->units <= WORD_UNITS_MAX;
}

typedef enum {
    WORD_OVER,
    WORD_START,
    WORD_LEADING, /* only connectors so far */
    WORD_NEEDS_LETTER,
    WORD_NEEDS_DIGIT,
    WORD_NEEDS_HEBREW,
    /* A word may end in any state from here on. */
    WORD_LETTER,
    WORD_HEBREW,
    WORD_QUOTED, /* after a Hebrew letter's quote */
    WORD_DIGIT,
    WORD_KATAKANA,
    WORD_CONNECTOR,
    WORD_STATE_COUNT,
} WordState;

#define ALPHANUMERIC [BREAK_LETTER] = WORD_LETTER, [BREAK_HEBREW] = WORD_HEBREW, [BREAK_DIGIT] = WORD_DIGIT

// clang-format off
static const uint8_t WORD_STEPS[WORD_STATE_COUNT][BREAK_COUNT] = {
    [WORD_START] = {ALPHANUMERIC, [BREAK_KATAKANA] = WORD_KATAKANA, [BREAK_CONNECTOR] = WORD_LEADING},
    [WORD_LEADING] = {ALPHANUMERIC, [BREAK_KATAKANA] = WORD_KATAKANA, [BREAK_CONNECTOR] = WORD_LEADING},
    [WORD_NEEDS_LETTER] = {[BREAK_LETTER] = WORD_LETTER, [BREAK_HEBREW] = WORD_LETTER},
    [WORD_NEEDS_DIGIT] = {[BREAK_DIGIT] = WORD_DIGIT},
    [WORD_NEEDS_HEBREW] = {[BREAK_HEBREW] = WORD_QUOTED},
    [WORD_LETTER] = {ALPHANUMERIC, [BREAK_CONNECTOR] = WORD_CONNECTOR, [BREAK_MID_LETTER] = WORD_NEEDS_LETTER,
                     [BREAK_MID_BOTH] = WORD_NEEDS_LETTER, [BREAK_SINGLE_QUOTE] = WORD_NEEDS_LETTER},
    [WORD_HEBREW] = {ALPHANUMERIC, [BREAK_CONNECTOR] = WORD_CONNECTOR, [BREAK_MID_LETTER] = WORD_NEEDS_LETTER,
                     [BREAK_MID_BOTH] = WORD_NEEDS_LETTER, [BREAK_SINGLE_QUOTE] = WORD_QUOTED,
                     [BREAK_DOUBLE_QUOTE] = WORD_NEEDS_HEBREW},
    [WORD_QUOTED] = {ALPHANUMERIC, [BREAK_CONNECTOR] = WORD_CONNECTOR},
    [WORD_DIGIT] = {ALPHANUMERIC, [BREAK_CONNECTOR] = WORD_CONNECTOR, [BREAK_MID_DIGIT] = WORD_NEEDS_DIGIT,
                    [BREAK_MID_BOTH] = WORD_NEEDS_DIGIT, [BREAK_SINGLE_QUOTE] = WORD_NEEDS_DIGIT},
    [WORD_KATAKANA] = {[BREAK_KATAKANA] = WORD_KATAKANA, [BREAK_CONNECTOR] = WORD_CONNECTOR},
    [WORD_CONNECTOR] = {ALPHANUMERIC, [BREAK_KATAKANA] = WORD_KATAKANA, [BREAK_CONNECTOR] = WORD_CONNECTOR},
};
// clang-format on

/* Each matcher gets the window just after the first character, and returns the token's end or NULL. */
static const uint8_t *match_word(Window window, Character first) {
    WordState state = WORD_STEPS[WORD_START][first.word_break];
    const uint8_t *matched = NULL;
    for (Character next; state != WORD_OVER;) {
        if (state >= WORD_LETTER)
            matched = window.at;
        if (!window_next(&window, &next))
            break;
        if (next.word_break != BREAK_EXTEND)
            state = WORD_STEPS[state][next.word_break];
    }
    return matched;
}

/* Goes on over extending characters, and over those that have one of `roles`. */
static const uint8_t *match_run(Window window, uint8_t roles) {
    const uint8_t *matched = window.at;
    for (Character next;
         window_next(&window, &next) && (next.word_break == BREAK_EXTEND || next.roles & roles);)
        matched = window.at;
    return matched;
}

enum {
    TEXT_SELECTOR = 0xfe0e,
    EMOJI_SELECTOR = 0xfe0f,
    KEYCAP = 0x20e3,
    TAG_FIRST = 0xe0020,
    TAG_END = 0xe007f,
};

/* A joiner both extends an emoji and leads to the next, so several of these states hold at once. */
enum {
    EMOJI_START = 1 << 0,
    EMOJI_START_JOINED = 1 << 1, /* only joiners so far */
    EMOJI_LINK = 1 << 2,         /* an emoji and a joiner */
    EMOJI_LINK_JOINED = 1 << 3,  /* and further joiners */
    EMOJI_FIRST = 1 << 4,        /* the sequence's first picture */
    EMOJI_FIRST_SELECTED = 1 << 5,
    EMOJI_PICTURE = 1 << 6,
    EMOJI_SELECTED = 1 << 7,
    EMOJI_BASE = 1 << 8, /* a picture that takes a skin tone */
    EMOJI_MODIFIED = 1 << 9,
    EMOJI_TAGS = 1 << 10,
    EMOJI_TAGGED = 1 << 11,
    EMOJI_KEY = 1 << 12,
    EMOJI_KEY_SELECTED = 1 << 13,
    EMOJI_KEYCAP = 1 << 14,
    EMOJI_HALF_FLAG = 1 << 15,
    EMOJI_FLAG = 1 << 16,

    EMOJI_AT_START = EMOJI_START | EMOJI_START_JOINED,
    EMOJI_AT_LINK = EMOJI_LINK | EMOJI_LINK_JOINED,
    EMOJI_ELEMENT = EMOJI_PICTURE | EMOJI_SELECTED | EMOJI_MODIFIED,
    EMOJI_COMPLETE = EMOJI_ELEMENT | EMOJI_TAGGED | EMOJI_KEYCAP | EMOJI_FLAG,
    EMOJI_TAKES_SELECTORS = EMOJI_HALF_FLAG | EMOJI_FLAG,
    EMOJI_TAKES_MARKS = EMOJI_TAKES_SELECTORS | EMOJI_FIRST | EMOJI_PICTURE | EMOJI_BASE | EMOJI_MODIFIED |
                        EMOJI_KEY | EMOJI_KEYCAP,
};

/* From any of the states `from`, a character with `role`, or from `first` to `last`, leads to `to`. */
static const struct {
    uint32_t from, to;
    uint8_t role;
    uint32_t first, last;
} EMOJI_STEPS[] = {
    {EMOJI_AT_START, EMOJI_START_JOINED, ROLE_JOINER},
    {EMOJI_ELEMENT, EMOJI_LINK, ROLE_JOINER},
    {EMOJI_AT_LINK, EMOJI_LINK_JOINED, ROLE_JOINER},
    {EMOJI_AT_START, EMOJI_FIRST, ROLE_EMOJI},
    {EMOJI_AT_START | EMOJI_AT_LINK, EMOJI_PICTURE, ROLE_EMOJI},
    {EMOJI_AT_START | EMOJI_AT_LINK, EMOJI_BASE, ROLE_MODIFIER_BASE},
    {EMOJI_START | EMOJI_LINK | EMOJI_BASE, EMOJI_MODIFIED, ROLE_MODIFIER},
    {EMOJI_START, EMOJI_KEY, ROLE_KEYCAP_BASE},
    {EMOJI_START, EMOJI_HALF_FLAG, ROLE_REGIONAL},
    {EMOJI_HALF_FLAG, EMOJI_FLAG, ROLE_REGIONAL},
    {EMOJI_FIRST, EMOJI_FIRST_SELECTED, 0, EMOJI_SELECTOR, EMOJI_SELECTOR},
    {EMOJI_PICTURE, EMOJI_SELECTED, 0, EMOJI_SELECTOR, EMOJI_SELECTOR},
    {EMOJI_KEY, EMOJI_KEY_SELECTED, 0, EMOJI_SELECTOR, EMOJI_SELECTOR},
    {EMOJI_KEY | EMOJI_KEY_SELECTED, EMOJI_KEYCAP, 0, KEYCAP, KEYCAP},
    {EMOJI_FIRST_SELECTED | EMOJI_TAGS, EMOJI_TAGS, 0, TAG_FIRST, TAG_END - 1},
    {EMOJI_TAGS, EMOJI_TAGGED, 0, TAG_END, TAG_END},
};

static uint32_t emoji_step(uint32_t states, Character next) {
    if (next.word_break != BREAK_EXTEND && !next.roles)
        return 0;
    uint32_t after = 0;
    if (next.word_break == BREAK_EXTEND) {
        bool selector = next.code == TEXT_SELECTOR || next.code == EMOJI_SELECTOR;
        after = states & (selector ? EMOJI_TAKES_SELECTORS : EMOJI_TAKES_MARKS);
    }
    for (size_t i = 0; i < COUNT_OF(EMOJI_STEPS); i++) {
        bool fits = EMOJI_STEPS[i].role
                        ? next.roles & EMOJI_STEPS[i].role
                        : next.code >= EMOJI_STEPS[i].first && next.code <= EMOJI_STEPS[i].last;
        if (fits && states & EMOJI_STEPS[i].from)
            after |= EMOJI_STEPS[i].to;
    }
    return after;
}

static const uint8_t *match_emoji(Window window, Character next) {
    const uint8_t *matched = NULL;
    uint32_t states = EMOJI_START;
    do {
        states = emoji_step(states, next);
        if (states & EMOJI_COMPLETE)
            matched = window.at;
    } while (states && window_next(&window, &next));
    return matched;
}

static inline const uint8_t *longer(const uint8_t *end, const uint8_t *other) {
    return other && other > end ? other : end;
}

const uint8_t *word_match(CharacterCache *cache, const uint8_t *at, const uint8_t *end) {
    Window window = {cache, at, end, 0};
    Character first;
    if (!window_next(&window, &first))
        return at;
    const uint8_t *matched = longer(at, match_word(window, first));
    if (first.roles & (ROLE_ALONE | ROLE_SOUTH_EAST_ASIAN))
        return longer(matched, match_run(window, first.roles & ROLE_SOUTH_EAST_ASIAN));
    return first.roles ? longer(matched, match_emoji(window, first)) : matched;
}
