#include "index/segment/sources_writer.h"

#include <zdict.h>
#include <zstd.h>

enum {
    LEVEL = 1,
    COMPRESS_FROM = 16 * 1024, /* a segment with less is not worth setting zstd up for */
    SAMPLE_SIZE = 1024 * 1024,
    DICTIONARY_SIZE = 64 * 1024,
    DICTIONARY_PIECE = 256,
    DICTIONARY_TABLES = 1024, /* room for its entropy tables */
    TABLE_SAMPLES = 24,       /* the blocks that those are fitted to */
};

void sources_writer_free(SourcesWriter *writer) {
    buffer_free(&writer->stored);
    buffer_free(&writer->held);
    buffer_free(&writer->dictionary);
    VEC_FREE(writer->held_blocks);
    VEC_FREE(writer->entries);
    ZSTD_freeCCtx(TAKE(writer->context));
    ZSTD_freeCDict(TAKE(writer->prepared));
}

size_t sources_writer_memory(const SourcesWriter *writer) {
    return writer->stored.length + writer->held.capacity + writer->dictionary.capacity +
           writer->entries.capacity * sizeof(SourceEntry) + ZSTD_sizeof_CCtx(writer->context) +
           ZSTD_sizeof_CDict(writer->prepared);
}

/* The entry's bytes are the last `length` of `stored`. */
static void add_entry(SourcesWriter *writer, size_t length, SourceCoding coding, uint32_t docs) {
    uint32_t dictionary = coding == SOURCE_WITH_DICTIONARY ? writer->dictionary_entry : 0;
    VEC_PUSH(writer->entries, (SourceEntry){writer->length, writer->docs, coding + dictionary});
    writer->length += length;
    writer->docs += docs;
    if (writer->stream) {
        file_writer_append(writer->stream, buffer_slice(&writer->stored));
        writer->stored.length = 0;
    }
}

static void store(SourcesWriter *writer, Slice bytes, SourceCoding coding, uint32_t docs) {
    if (writer->stream)
        file_writer_append(writer->stream, bytes);
    else
        buffer_append_slice(&writer->stored, bytes);
    add_entry(writer, bytes.length, coding, docs);
}

static void set_dictionary(SourcesWriter *writer, Slice dictionary) {
    ZSTD_freeCDict(TAKE(writer->prepared));
    writer->dictionary.length = 0;
    buffer_append_slice(&writer->dictionary, dictionary);
    writer->dictionary_entry = (uint32_t)writer->entries.count;
    store(writer, dictionary, SOURCE_DICTIONARY, 0);
}

/* Appends `count` pieces, spread evenly, each from the share of `all` that is its own. */
static void sample(Slice all, size_t count, size_t piece, size_t skip, Buffer *out) {
    for (size_t i = 0; i < count; i++)
        buffer_append(out, all.data + all.length / count * i + skip, piece);
}

/* Plain samples take a thousandth of the time of zstd's trainer. */
static void make_dictionary(SourcesWriter *writer) {
    AUTO_BUFFER content = {0};
    AUTO_BUFFER blocks = {0};
    size_t sizes[TABLE_SAMPLES], room = DICTIONARY_SIZE + DICTIONARY_TABLES;
    for (size_t i = 0; i < TABLE_SAMPLES; i++)
        sizes[i] = SOURCE_BLOCK;
    sample(buffer_slice(&writer->held), DICTIONARY_SIZE / DICTIONARY_PIECE, DICTIONARY_PIECE, 0, &content);
    sample(buffer_slice(&writer->held), TABLE_SAMPLES, SOURCE_BLOCK, DICTIONARY_PIECE, &blocks);
    AUTO_FREE uint8_t *dictionary = xmalloc(room);
    size_t length =
        ZDICT_finalizeDictionary(dictionary, room, content.data, content.length, blocks.data, sizes,
                                 TABLE_SAMPLES, (ZDICT_params_t){.compressionLevel = LEVEL});
    if (!ZDICT_isError(length))
        set_dictionary(writer, slice_of(dictionary, length));
}

static void prepare_context(SourcesWriter *writer) {
    if (!writer->context) {
        writer->context = ZSTD_createCCtx();
        ASSERT(writer->context);
        ZSTD_CCtx_setParameter(writer->context, ZSTD_c_compressionLevel, LEVEL);
        ZSTD_CCtx_setParameter(writer->context, ZSTD_c_dictIDFlag, 0);
    }
    if (writer->dictionary.length > 0 && !writer->prepared) {
        writer->prepared = ZSTD_createCDict(writer->dictionary.data, writer->dictionary.length, LEVEL);
        ZSTD_CCtx_refCDict(writer->context, writer->prepared);
    }
}

/* False if the block had better be stored raw. */
static bool store_compressed(SourcesWriter *writer, Slice block, uint32_t docs) {
    prepare_context(writer);
    size_t room = ZSTD_compressBound(block.length);
    size_t length = ZSTD_compress2(writer->context, buffer_reserve(&writer->stored, room), room, block.data,
                                   block.length);
    if (ZSTD_isError(length) || length >= block.length)
        return false;
    writer->stored.length += length;
    writer->block_max = MAX(writer->block_max, block.length);
    add_entry(writer, length, writer->prepared ? SOURCE_WITH_DICTIONARY : SOURCE_ZSTD, docs);
    return true;
}

static void close_block(SourcesWriter *writer) {
    if (writer->open_docs > 0)
        VEC_PUSH(writer->held_blocks, (HeldBlock){writer->held.length, writer->open_docs});
    writer->open_docs = 0;
}

static void flush(SourcesWriter *writer) {
    close_block(writer);
    if (writer->dictionary.length == 0 && writer->held.length >= SOURCE_DICTIONARY_FROM &&
        writer->held_blocks.count >= TABLE_SAMPLES)
        make_dictionary(writer);
    bool compress = writer->length + writer->held.length >= COMPRESS_FROM;
    size_t start = 0;
    VEC_EACH (held, writer->held_blocks) {
        Slice block = slice_of(writer->held.data + start, held->end - start);
        if (!compress || !store_compressed(writer, block, held->docs))
            store(writer, block, SOURCE_RAW, held->docs);
        start = held->end;
    }
    writer->held.length = writer->held_blocks.count = 0;
}

void sources_writer_add(SourcesWriter *writer, Slice source) {
    /* So that fetching a small document never decodes a large one. */
    if (source.length > 2 * (size_t)SOURCE_BLOCK)
        close_block(writer);
    buffer_append_sized(&writer->held, source);
    writer->open_docs++;
    size_t blocks = writer->held_blocks.count, start = blocks ? writer->held_blocks.items[blocks - 1].end : 0;
    if (writer->held.length - start < SOURCE_BLOCK)
        return;
    close_block(writer);
    if (writer->dictionary.length > 0 || writer->held.length >= SAMPLE_SIZE)
        flush(writer);
}

void sources_writer_adopt(SourcesWriter *writer, Slice dictionary) {
    flush(writer);
    set_dictionary(writer, dictionary);
}

void sources_writer_copy(SourcesWriter *writer, Slice stored, SourceCoding coding, uint32_t docs,
                         uint64_t size_max) {
    flush(writer);
    writer->block_max = MAX(writer->block_max, size_max);
    store(writer, stored, coding, docs);
}

void sources_writer_finish(SourcesWriter *writer, FileWriter *out, SegmentLayout *layout) {
    flush(writer);
    file_writer_append(out, buffer_slice(&writer->stored));
    ASSERT(file_writer_offset(out) == writer->length);
    layout->source_entries = writer->entries.count;
    layout->source_block_max = writer->block_max;
    layout->source_table = output_align(out);
    VEC_PUSH(writer->entries, (SourceEntry){writer->length, writer->docs});
    output_bytes(out, writer->entries.items, writer->entries.count * sizeof(SourceEntry));
    sources_writer_free(writer);
}
