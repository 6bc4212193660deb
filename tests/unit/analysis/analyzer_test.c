#include "index/analysis/analyzer.h"
#include "unit/support.h"

/* The tokens with "|" between them, and with `details`, each one's offsets. */
static const char *analyze(TokenStream *stream, Slice text, bool details, Buffer *out) {
    /* An exact copy, so that a sanitizer sees any read beyond the text. */
    AUTO_FREE uint8_t *copy = xmalloc(MAX(text.length, 1));
    if (text.length)
        memcpy(copy, text.data, text.length);
    token_stream_start(stream, analyzer_standard(), slice_of(copy, text.length));
    out->length = 0;
    uint32_t position = 0;
    const Token *tokens;
    for (size_t count; (count = token_stream_next(stream, &tokens));) {
        for (const Token *token = tokens; token < tokens + count; token++) {
            buffer_append_text(out, position ? "|" : "");
            CHECK(token->position == position++, "positions have no gaps");
            buffer_append(out, token->bytes, token->length + TOKEN_SLACK);
            out->length -= TOKEN_SLACK;
            if (details)
                buffer_printf(out, "@%u-%u", token->start, token->end);
        }
    }
    return buffer_text(out);
}

static void expect(const char *text, const char *expected) {
    AUTO(TokenStream) *stream = token_stream_new();
    AUTO_BUFFER out = {0};
    for (TokenPath path = TOKEN_PATH_GENERAL; path <= TOKEN_PATH_AVX2; path++)
        if (token_stream_use_path(stream, path))
            cr_expect_str_eq(analyze(stream, slice_from_text(text), strchr(expected, '@'), &out), expected,
                             "path %d: %s gave %s", path, text, buffer_text(&out));
}

/* `pattern`, with each "%" replaced by `count` copies of `piece`. */
static char *repeat(const char *pattern, const char *piece, int count) {
    Buffer out = {0};
    for (; *pattern; pattern++)
        for (int i = 0; i < (*pattern == '%' ? count : 1); i++)
            buffer_append(&out, *pattern == '%' ? piece : pattern, *pattern == '%' ? strlen(piece) : 1);
    buffer_text(&out);
    return (char *)out.data;
}

static void expect_repeated(const char *text, const char *expected, const char *piece, int count) {
    AUTO_FREE char *long_text = repeat(text, piece, count), *long_expected = repeat(expected, piece, count);
    expect(long_text, long_expected);
}

Test(analyzer, punctuation_joins_only_its_own_kind) {
    expect("", "");
    expect("The QUICK brown-fox's tail.", "the|quick|brown|fox's|tail");
    expect("a:b a::b 1:2 a,b 1,000.5;6 U.S.A. a.1 1'2 'q'", "a:b|a|b|1|2|a|b|1,000.5;6|u.s.a|a|1|1'2|q");
    expect("_ __ _a a_ __init__ a_.b r2d2 #tag *", "_a|a_|__init__|a_|b|r2d2|tag");
}

Test(analyzer, offsets_count_the_bytes_of_the_original) {
    expect(" Ab, İz é 中x", "ab@1-3|iz@5-8|é@9-11|中@12-15|x@15-16");
}

Test(analyzer, each_script_splits_in_its_own_way) {
    expect("Café’s ΟΔΟΣ STRAẞE e\u0301t\u00ade 𐐀", "café’s|οδοσ|straße|e\u0301t\u00ade|𐐨");
    expect("東京タワーへいく 한국어abc カナ_a カナa", "東|京|タワー|へ|い|く|한국어abc|カナ_a|カナ|a");
    expect("ภาษาไทย ๑๒ aไทย", "ภาษาไทย|๑๒|a|ไทย");
    expect("צה\"ל ג' a\"b", "צה\"ל|ג'|a|b");
    expect("a\u02c2b a\u02d7b \u02d7", "a|b|a\u02d7b");
}

Test(analyzer, emoji_sequences_are_tokens) {
    expect("a😀😀b 👍🏽 👩\u200d💻 ❤\ufe0f ©",
           "a|😀|😀|b|👍🏽|👩\u200d💻|❤\ufe0f|©");
    expect("🇩🇪🇫🇷🇮 #\ufe0f\u20e3 # 😀🏽", "🇩🇪|🇫🇷|#\ufe0f\u20e3|😀|🏽");
}

Test(analyzer, tokens_are_split_at_255_utf16_units) {
    expect_repeated("% %%b", "%|%|%|b", "a", 255);
    expect_repeated("%.b", "%|b", "a", 254);
    expect_repeated("%é", "%|é", "я", 255);
    expect_repeated("%𐐨", "%|𐐨", "𐐨", 127);
    expect_repeated("%%%a %%", "%a", "_", 254);
}

Test(analyzer, only_the_standard_one_is_known) {
    cr_assert_eq(analyzer_find(slice_from_text("standard")), analyzer_standard());
    cr_assert_null(analyzer_find(slice_from_text("english")));
}

static void random_text(uint64_t *seed, Buffer *text) {
    static const char *const COMMON[] = {"a", "Z", "word", "7", " ", " ",  "_",
                                         ":", ".", ",",    ";", "'", "\"", "#"};
    static const char *const RARE[] = {"é",      "İ",      "Ⱥ", "א",      "ア", "中", "ก",
                                       "\u0301", "\u200d", "😀", "\u20e3", "’",  "𐐀"};
    uint32_t rarity = 2 << random_below(seed, 10);
    text->length = 0;
    for (uint32_t left = random_below(seed, 1 << random_below(seed, 12)); left > 0; left--) {
        const char *piece = random_below(seed, rarity) ? COMMON[random_below(seed, COUNT_OF(COMMON))]
                                                       : RARE[random_below(seed, COUNT_OF(RARE))];
        for (uint32_t copies = random_below(seed, 300) ? 1 : random_below(seed, 1200); copies > 0; copies--)
            buffer_append_text(text, piece);
        if (!random_below(seed, 10))
            buffer_append_u8(text, (uint8_t)(1 + random_below(seed, 127)));
    }
}

Test(analyzer, the_block_paths_agree_with_the_general_one) {
    AUTO(TokenStream) *stream = token_stream_new();
    AUTO_BUFFER text = {0}, expected = {0}, actual = {0};
    uint64_t seed = 1;
    for (int round = 0; round < 3000; round++) {
        random_text(&seed, &text);
        token_stream_use_path(stream, TOKEN_PATH_GENERAL);
        analyze(stream, buffer_slice(&text), true, &expected);
        for (TokenPath path = TOKEN_PATH_PORTABLE; path <= TOKEN_PATH_AVX2; path++)
            if (token_stream_use_path(stream, path))
                CHECK(strcmp(analyze(stream, buffer_slice(&text), true, &actual), buffer_text(&expected)) ==
                          0,
                      "round %d, path %d", round, path);
    }
}

Test(analyzer, the_densest_text_fits_a_run) {
    expect_repeated("%", "", " ", 5000);
    AUTO_FREE char *text = repeat("%é", "a ", 3000), *expected = repeat("%é", "a|", 3000);
    expect(text, expected);
}
