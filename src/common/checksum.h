/* XXH3, 64 bits: the checksum of every file, frame and log record. Any thread. */
#pragma once

#include "common/bytes.h"

uint64_t checksum_of(Slice bytes);

/* The same value, over bytes that arrive in pieces. */
typedef struct Checksum Checksum;
Checksum *checksum_new(void);
void checksum_add(Checksum *checksum, Slice bytes);
uint64_t checksum_value(const Checksum *checksum);
void checksum_free(Checksum *checksum);
DEFINE_CLEANUP(Checksum, checksum_free)
