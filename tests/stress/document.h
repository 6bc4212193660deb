/* Documents and queries. A document follows from its id and its tag, so every byte read back is checked. */
#pragma once

#include "stress/dice.h"
#include "stress/http.h"

#define DOCUMENT_MAPPINGS                                                                                    \
    "{\"properties\":{\"id\":{\"type\":\"long\"},\"put\":{\"type\":\"long\"},\"patch\":{\"type\":\"long\"}," \
    "\"kind\":{\"type\":\"keyword\"},\"text\":{\"type\":\"text\"},"                                          \
    "\"ballast\":{\"type\":\"text\",\"index\":false}}}"

void document_put(Buffer *out, unsigned id, uint64_t tag);
/* Whether this is what document_put made for the id and the source's own tag, whatever its "patch". */
bool document_is_sound(const json_t *source, unsigned id, bool with_ballast);
/* The body of a search that scores, sorts or aggregates. */
char *document_query(Dice *dice);
