/* Writes JSON values into a buffer. The caller supplies the punctuation. */
#pragma once

#include "common/bytes.h"

/* Quoted and escaped; bytes that are not UTF-8 become U+FFFD. */
void json_put_string(Buffer *out, Slice text);
void json_put_text(Buffer *out, const char *text);
void json_put_int(Buffer *out, int64_t value);
/* The shortest spelling that reads back the same, with ".0" on whole numbers. JSON has no infinity or
 * NaN, so those become the strings "Infinity", "-Infinity" and "NaN", as in OpenSearch. */
void json_put_float(Buffer *out, float value);
void json_put_double(Buffer *out, double value);
