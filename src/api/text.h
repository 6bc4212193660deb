/* The small grammars of URLs: escapes, lists, wildcards and numbers. Any thread. */
#pragma once

#include "common/arena.h"
#include "common/error.h"
#include "common/pattern.h"

/* Undoes percent-escapes, and in a query also '+'. The result is followed by a NUL byte. */
MUST_USE Error *text_unescape(Slice escaped, bool is_query, Arena *arena, Slice *plain);
/* Takes what comes before the next separator off the front of `rest`. False once nothing is left. */
bool text_split(Slice *rest, char separator, Slice *part);
/* Without JSON's white space at either end. */
Slice text_trim(Slice text);
/* Without the UTF-8 byte-order mark that Windows programs start a file with. */
Slice text_skip_mark(Slice text);
/* Whether JSON text is in UTF-16 or UTF-32, with a byte-order mark or without. */
bool text_is_wide(Slice text);
/* The place of `word` in a list with spaces between, or -1. */
int text_find_word(const char *words, Slice word);
/* A whole decimal number, with a sign if negative. */
bool text_to_number(Slice text, int64_t *number);
/* Writes the 6 * `count` low bits of `bits` as URL-safe base64 digits. */
void text_put_base64(char *out, uint64_t bits, unsigned count);
bool text_is_utf8(Slice text);
