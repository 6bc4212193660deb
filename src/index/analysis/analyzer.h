/* Turns text into terms. Analyzers are immutable; a TokenStream serves one thread, and is reused. */
#pragma once

#include "common/bytes.h"

/* So many bytes past the end of a token can be read, for hashing and comparing by words. */
enum {
    TOKEN_SLACK = 16
};

typedef struct {
    const uint8_t *bytes;
    uint32_t length;
    uint32_t position;   /* from 0 in this text */
    uint32_t start, end; /* byte offsets in the text */
} Token;

typedef struct Analyzer Analyzer;
const Analyzer *analyzer_standard(void);

typedef struct TokenStream TokenStream;
TokenStream *token_stream_new(void);
void token_stream_free(TokenStream *stream);
DEFINE_CLEANUP(TokenStream, token_stream_free)

/* `text` is valid UTF-8, and is borrowed until the stream ends or starts again. */
void token_stream_start(TokenStream *stream, const Analyzer *analyzer, Slice text);
/* The next run of tokens, valid until the next call. Returns their number, and 0 at the end. */
size_t token_stream_next(TokenStream *stream, const Token **tokens);

/* NULL if there is none of that name. */
const Analyzer *analyzer_find(Slice name);

/* The ways to the same tokens. A new stream takes the fastest that the CPU has; tests compare them. */
typedef enum {
    TOKEN_PATH_GENERAL,  /* one character at a time */
    TOKEN_PATH_PORTABLE, /* ASCII in blocks of 64 bytes */
    TOKEN_PATH_AVX2,     /* the same, with vector instructions */
} TokenPath;

/* False, and no change, if this CPU lacks it. */
bool token_stream_use_path(TokenStream *stream, TokenPath path);
