#pragma once

#include <stdint.h>

/* What a write leaves on a document: _seq_no, _primary_term and _version. */
typedef struct {
    uint64_t seq_no, term, version;
} Stamp;
