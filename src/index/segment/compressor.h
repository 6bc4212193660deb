/* Compresses blocks of sources, and makes dictionaries for them. One thread at a time. Private to this
 * folder. */
#pragma once

#include "index/segment/dictionary.h"
#include "index/segment/format.h"

enum {
    DICTIONARY_SAMPLE = 1024 * 1024, /* fewer bytes of sources do not pay for a dictionary */
    /* A block ends once it has so many bytes. A dictionary makes up for a small one's lack of history. */
    DICTIONARY_BLOCK = 1024,
    PLAIN_BLOCK = 4096,
};

/* Starts zeroed. */
typedef struct {
    struct ZSTD_CCtx_s *context;
    const uint8_t *loaded; /* the dictionary that it has */
} Compressor;

void compressor_free(Compressor *compressor);
size_t compressor_memory(const Compressor *compressor);
/* Appends a frame without its magic number, or nothing if that is no shorter than `block`. `dictionary` may
 * be empty; one at the same address as the last is taken for the same. */
void compressor_pack(Compressor *compressor, Slice dictionary, Slice block, Buffer *out);

/* Makes a dictionary from at least DICTIONARY_SAMPLE bytes. Leaves `made` empty if that fails, or if `known`
 * does about as well on them. */
void dictionary_make(Slice sample, Slice known, Buffer *made);

struct Dictionary {
    Refs refs;
    DictionaryId id;
    size_t length;
    uint8_t bytes[];
};
