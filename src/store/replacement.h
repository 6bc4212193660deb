/* A log record that replaces an index's contents names files instead of holding them. So a node has those
 * files on disk before it logs the record, and keeps them for as long as it might replay it. */
#pragma once

#include "store/hold.h"

typedef struct {
    Position position;
    uint64_t pin; /* see copy/pin.h */
    Hold hold;
} Replacement;

void replacement_encode(uint64_t pin, const Checkpoint *contents, Buffer *body);
/* It holds no file yet. */
MUST_USE Error *replacement_decode(Slice body, Position position, Replacement *replacement);
