/* Packs sources into compressed blocks, which come first in the file. Private to this folder.
 *
 * Unless it is told which dictionary to use, it holds the first sources back until there are enough to
 * choose between the one that it was offered and a new one. */
#pragma once

#include "index/segment/compressor.h"
#include "index/segment/numbers_writer.h"

typedef struct {
    DictionaryId id;
    Slice bytes;
} UsedDictionary;

typedef struct {
    FileWriter *stream; /* if NULL, the blocks wait in `stored` until the end */
    Dictionary *offered;
    Buffer stored, held, own_dictionary;
    VEC(UsedDictionary) dictionaries;
    uint64_t coding; /* for what is compressed next */
    uint64_t length, docs, block_max;
    Compressor compressor;
    NumbersWriter offsets, first_docs, codings;
} SourcesWriter;

/* Takes its own reference to `offered`, which may be NULL. */
void sources_writer_start(SourcesWriter *writer, FileWriter *stream, Dictionary *offered);
void sources_writer_free(SourcesWriter *writer);
size_t sources_writer_memory(const SourcesWriter *writer);

void sources_writer_add(SourcesWriter *writer, Slice source);
/* Lists another segment's dictionary, which stays borrowed, and returns the coding that stands for it. */
uint64_t sources_writer_adopt(SourcesWriter *writer, UsedDictionary dictionary);
/* Compresses with an adopted dictionary from now on. */
static inline void sources_writer_use(SourcesWriter *writer, uint64_t coding) {
    writer->coding = coding;
}
/* Takes a block as it was stored. `size_max` is no less than its decoded size. */
void sources_writer_copy(SourcesWriter *writer, Slice stored, uint64_t coding, uint32_t docs,
                         uint64_t size_max);
/* `name` is the file's. Frees what the writer holds. */
void sources_writer_finish(SourcesWriter *writer, FileWriter *out, const char *name, SegmentLayout *layout);
