/* Packs sources into compressed blocks, which come first in the file. Private to this folder.
 *
 * It holds the first megabyte back to make a dictionary from it, unless it is given one. */
#pragma once

#include "index/segment/output.h"

enum {
    SOURCE_BLOCK = 4096,                /* a block ends once it has so many bytes */
    SOURCE_DICTIONARY_FROM = 512 * 1024 /* fewer bytes than this do not pay for a dictionary */
};

typedef struct {
    size_t end;
    uint32_t docs;
} HeldBlock;

/* Starts zeroed. */
typedef struct {
    FileWriter *stream; /* if NULL, the blocks wait in `stored` until the end */
    Buffer stored, held, dictionary;
    VEC(HeldBlock) held_blocks;
    uint32_t open_docs; /* in `held`, after the last of those blocks */
    VEC(SourceEntry) entries;
    uint64_t length, block_max;
    uint32_t docs, dictionary_entry;
    struct ZSTD_CCtx_s *context;
    struct ZSTD_CDict_s *prepared;
} SourcesWriter;

void sources_writer_free(SourcesWriter *writer);
size_t sources_writer_memory(const SourcesWriter *writer);

void sources_writer_add(SourcesWriter *writer, Slice source);
/* Stores another segment's dictionary, for all that follows. */
void sources_writer_adopt(SourcesWriter *writer, Slice dictionary);
/* Takes a block as it was stored; with SOURCE_WITH_DICTIONARY, under the one adopted last. `size_max` is no
 * less than its decoded size. */
void sources_writer_copy(SourcesWriter *writer, Slice stored, SourceCoding coding, uint32_t docs,
                         uint64_t size_max);
void sources_writer_finish(SourcesWriter *writer, FileWriter *out, SegmentLayout *layout);
