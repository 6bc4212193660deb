#include "index/analysis/characters.h"

#include <unicase.h>
#include <unictype.h>
#include <uniwbrk.h>

typedef struct {
    uint32_t first, last;
} CodeRange;

/* Line_Break=Complex_Context, which libunistring does not export: what is assigned in these ranges. */
static const CodeRange COMPLEX_CONTEXT[] = {
    {0x0e01, 0x0e3a},   {0x0e40, 0x0e4e},                       /* Thai */
    {0x0e81, 0x0ecf},   {0x0edc, 0x0edf},                       /* Lao */
    {0x1000, 0x103f},   {0x1050, 0x108f},   {0x109a, 0x109f},   /* Myanmar */
    {0x1780, 0x17d3},   {0x17d7, 0x17d7},   {0x17dc, 0x17dd},   /* Khmer */
    {0x1950, 0x19c9},   {0x19da, 0x19df},                       /* Tai Le, New Tai Lue */
    {0x1a20, 0x1a7c},   {0x1aa0, 0x1aad},                       /* Tai Tham */
    {0xa9e0, 0xa9ef},   {0xa9fa, 0xa9fe},   {0xaa60, 0xaadf},   /* Myanmar's extensions, Tai Viet */
    {0x11700, 0x1172b}, {0x1173a, 0x1173b}, {0x1173f, 0x11746}, /* Ahom */
};

/* Lucene 8's grammar was built on Unicode 9 and Emoji 11, and these characters have changed since. */
static const CodeRange ONCE_OUTSIDE_WORDS[] = {
    {0x02c2, 0x02c5}, {0x02d2, 0x02d6}, {0x02de, 0x02df}, {0x02e5, 0x02eb},   {0x02ed, 0x02ed},
    {0x02ef, 0x02ff}, {0x055a, 0x055c}, {0x055e, 0x055f}, {0x058a, 0x058a},   {0xa708, 0xa716},
    {0xa720, 0xa721}, {0xa789, 0xa78a}, {0xab5b, 0xab5b}, {0x111c9, 0x111c9}, {0x1f3fb, 0x1f3ff},
};
static const CodeRange ONCE_MID_LETTER[] = {{0x02d7, 0x02d7}};
static const CodeRange ONCE_EXTENDING[] = {{0x1cf2, 0x1cf3}};
static const CodeRange ONCE_WITHOUT_SKIN_TONE[] = {
    {0x1f46a, 0x1f46d}, {0x1f46f, 0x1f46f}, {0x1f48f, 0x1f48f},
    {0x1f491, 0x1f491}, {0x1f91d, 0x1f91d}, {0x1f93c, 0x1f93c},
};

/* The ranges ascend. */
static bool is_within(const CodeRange *ranges, size_t count, uint32_t code) {
    for (size_t i = 0; i < count && code >= ranges[i].first; i++)
        if (code <= ranges[i].last)
            return true;
    return false;
}
#define IS_WITHIN(ranges, code) is_within(ranges, COUNT_OF(ranges), code)

static WordBreak word_break_of(uint32_t code) {
    if (IS_WITHIN(ONCE_OUTSIDE_WORDS, code))
        return BREAK_OTHER;
    if (IS_WITHIN(ONCE_MID_LETTER, code))
        return BREAK_MID_LETTER;
    if (IS_WITHIN(ONCE_EXTENDING, code))
        return BREAK_EXTEND;
    static const uint8_t VALUES[] = {
        [WBP_ALETTER] = BREAK_LETTER,
        [WBP_HL] = BREAK_HEBREW,
        [WBP_NUMERIC] = BREAK_DIGIT,
        [WBP_KATAKANA] = BREAK_KATAKANA,
        [WBP_EXTENDNUMLET] = BREAK_CONNECTOR,
        [WBP_MIDLETTER] = BREAK_MID_LETTER,
        [WBP_MIDNUM] = BREAK_MID_DIGIT,
        [WBP_MIDNUMLET] = BREAK_MID_BOTH,
        [WBP_SQ] = BREAK_SINGLE_QUOTE,
        [WBP_DQ] = BREAK_DOUBLE_QUOTE,
        [WBP_EXTEND] = BREAK_EXTEND,
        [WBP_FORMAT] = BREAK_EXTEND,
        [WBP_ZWJ] = BREAK_EXTEND,
    };
    size_t value = (size_t)uc_wordbreak_property(code);
    return value < COUNT_OF(VALUES) ? VALUES[value] : BREAK_OTHER;
}

static uint8_t script_role(uint32_t code) {
    if (code < COMPLEX_CONTEXT[0].first)
        return 0;
    const uc_script_t *script = uc_script(code);
    if (!script)
        return 0;
    if (strcmp(script->name, "Han") == 0 || strcmp(script->name, "Hiragana") == 0)
        return ROLE_ALONE;
    return IS_WITHIN(COMPLEX_CONTEXT, code) ? ROLE_SOUTH_EAST_ASIAN : 0;
}

static uint8_t emoji_roles(uint32_t code) {
    if (code < 0x80)
        return (code >= '0' && code <= '9') || code == '#' || code == '*' ? ROLE_KEYCAP_BASE : 0;
    if (code == 0x200d)
        return ROLE_JOINER;
    if (uc_is_property_extended_pictographic(code)) {
        bool base = uc_is_property_emoji_modifier_base(code) && !IS_WITHIN(ONCE_WITHOUT_SKIN_TONE, code);
        return ROLE_EMOJI | (base ? ROLE_MODIFIER_BASE : 0);
    }
    if (uc_is_property_emoji_modifier(code))
        return ROLE_MODIFIER;
    return uc_is_property_regional_indicator(code) ? ROLE_REGIONAL : 0;
}

Character character_describe(uint32_t code) {
    return (Character){code, uc_tolower(code), word_break_of(code), script_role(code) | emoji_roles(code)};
}
