/* The standard analyzer. It takes ASCII in blocks, and hands the general grammar only the stretch between
 * two separators that holds something else. */
#include "index/analysis/analyzer.h"

#include "common/utf8.h"
#include "index/analysis/ascii.h"
#include "index/analysis/words.h"

enum {
    RUN_TOKENS_MAX = ASCII_CHUNK / 2 + 1,
    TOKEN_BYTES_MAX = WORD_UNITS_MAX * 4,
    RUN_BYTES_MAX = 2 * ASCII_CHUNK + TOKEN_BYTES_MAX,
};

struct Analyzer {
    const char *name;
};

static const Analyzer STANDARD = {"standard"};

struct TokenStream {
    const uint8_t *start, *at, *end;
    uint32_t position;
    bool general; /* the general grammar must go on from `at` */
    AsciiClassifier *classify;
    CharacterCache *characters; /* made when first needed */
    size_t count, used;         /* of `tokens` and `bytes` */
    Token tokens[RUN_TOKENS_MAX];
    uint8_t bytes[RUN_BYTES_MAX + TOKEN_SLACK];
};

const Analyzer *analyzer_standard(void) {
    return &STANDARD;
}

const Analyzer *analyzer_find(Slice name) {
    return slice_is(name, STANDARD.name) ? &STANDARD : NULL;
}

TokenStream *token_stream_new(void) {
    TokenStream *stream = xmalloc(sizeof *stream);
    memset(stream, 0, offsetof(TokenStream, tokens));
    if (!token_stream_use_path(stream, TOKEN_PATH_AVX2))
        token_stream_use_path(stream, TOKEN_PATH_PORTABLE);
    return stream;
}

void token_stream_free(TokenStream *stream) {
    if (stream)
        free(stream->characters);
    free(stream);
}

bool token_stream_use_path(TokenStream *stream, TokenPath path) {
    AsciiClassifier *classify = path == TOKEN_PATH_AVX2 ? ascii_classifier_avx2() : ascii_classify_portable;
    if (classify)
        stream->classify = path == TOKEN_PATH_GENERAL ? NULL : classify;
    return classify != NULL;
}

void token_stream_start(TokenStream *stream, const Analyzer *analyzer, Slice text) {
    ASSERT(analyzer == &STANDARD && text.length <= UINT32_MAX);
    stream->start = stream->at = text.data;
    stream->end = text.length ? text.data + text.length : text.data;
    stream->position = 0;
    stream->general = false;
}

/* Starts a run of tokens with those of the ASCII ahead. */
static void take_ascii(TokenStream *stream) {
    size_t left = (size_t)(stream->end - stream->at), chunk = MIN(left, (size_t)ASCII_CHUNK), length = chunk;
    uint16_t edges[ASCII_EDGES_MAX];
    size_t runs = ascii_find_runs(stream->classify, stream->at, &length, stream->bytes, edges);
    stream->general = length < chunk;
    if (length < left) {
        /* What follows may change everything after the last separator. */
        while (length > 0 && !ascii_is_separator(stream->at[length - 1]))
            length--;
        while (runs > 0 && edges[2 * runs - 2] >= length)
            runs--;
        stream->general |= length == 0;
    }
    uint32_t offset = (uint32_t)(stream->at - stream->start), position = stream->position;
    size_t count = 0;
    for (; count < runs; count++) {
        uint32_t start = edges[2 * count], end = edges[2 * count + 1];
        /* Too long, or perhaps nothing but "_". */
        if (UNLIKELY(end - start > WORD_UNITS_MAX ||
                     (stream->bytes[start] == '_' && stream->bytes[end - 1] == '_'))) {
            length = start;
            stream->general = true;
            break;
        }
        stream->tokens[count] =
            (Token){stream->bytes + start, end - start, position++, offset + start, offset + end};
    }
    stream->count = count;
    stream->position = position;
    stream->used = length;
    stream->at += length;
}

static void add_lowered(TokenStream *stream, const uint8_t *start, const uint8_t *end) {
    uint8_t *bytes = stream->bytes + stream->used, *out = bytes;
    for (const uint8_t *at = start; at < end;)
        out = utf8_write(out, character_get(stream->characters, utf8_read(&at, end)).lower);
    stream->used += (size_t)(out - bytes);
    stream->tokens[stream->count++] =
        (Token){bytes, (uint32_t)(out - bytes), stream->position++, (uint32_t)(start - stream->start),
                (uint32_t)(end - stream->start)};
}

/* Whether blocks are worth it again: between the words of another script they are not. */
static bool ascii_lies_ahead(const TokenStream *stream) {
    return stream->classify && stream->end - stream->at >= 8 && !(load_u64(stream->at) & 0x8080808080808080);
}

/* Passes a character that starts no token. Of a row of "_", only the last ones can still start one, and
 * trying each in turn would cost a whole window apiece. */
static void pass_unmatched(TokenStream *stream) {
    const uint8_t *row = stream->at;
    while (row < stream->end && *row == '_')
        row++;
    if (row - stream->at > WORD_UNITS_MAX)
        stream->at = row - WORD_UNITS_MAX;
    else if (row > stream->at && (row == stream->end || ascii_is_separator(*row)))
        stream->at = row;
    else
        utf8_read(&stream->at, stream->end);
}

/* Adds tokens until the run is full, or ASCII takes over. */
static void take_general(TokenStream *stream) {
    if (!stream->characters)
        stream->characters = NEW(CharacterCache);
    while (stream->at < stream->end && stream->count < RUN_TOKENS_MAX &&
           stream->used + TOKEN_BYTES_MAX <= RUN_BYTES_MAX) {
        if (ascii_is_separator(*stream->at)) {
            stream->at++;
            stream->general = !ascii_lies_ahead(stream);
            if (!stream->general)
                return;
            continue;
        }
        const uint8_t *end = word_match(stream->characters, stream->at, stream->end);
        if (end == stream->at) {
            pass_unmatched(stream);
        } else {
            add_lowered(stream, stream->at, end);
            stream->at = end;
        }
    }
}

size_t token_stream_next(TokenStream *stream, const Token **tokens) {
    stream->count = 0;
    while (stream->count == 0 && stream->at != stream->end) {
        stream->used = 0;
        if (stream->classify && !stream->general)
            take_ascii(stream);
        if (!stream->classify || stream->general)
            take_general(stream);
    }
    *tokens = stream->tokens;
    return stream->count;
}
