/* ?pretty. Any thread. */
#pragma once

#include "common/bytes.h"

/* Indents well-formed JSON, keeping every value's spelling. What would grow past 128 MB stays as it is. */
void pretty_print(Buffer *json);
