#include "index/segment/sources_writer.h"

enum {
    COMPRESS_FROM = 16 * 1024 /* a segment with less is not worth setting zstd up for */
};

void sources_writer_start(SourcesWriter *writer, FileWriter *stream, Dictionary *offered) {
    memset(writer, 0, offsetof(SourcesWriter, offsets));
    writer->stream = stream;
    writer->offered = dictionary_ref(offered);
    writer->coding = SOURCE_ZSTD;
    numbers_writer_start(&writer->offsets, NULL);
    numbers_writer_start(&writer->first_docs, NULL);
    numbers_writer_start(&writer->codings, NULL);
}

void sources_writer_free(SourcesWriter *writer) {
    dictionary_unref(TAKE(writer->offered));
    buffer_free(&writer->stored);
    buffer_free(&writer->held);
    buffer_free(&writer->own_dictionary);
    VEC_FREE(writer->dictionaries);
    compressor_free(&writer->compressor);
    numbers_writer_free(&writer->offsets);
    numbers_writer_free(&writer->first_docs);
    numbers_writer_free(&writer->codings);
}

size_t sources_writer_memory(const SourcesWriter *writer) {
    return writer->stored.length + writer->held.capacity + writer->own_dictionary.capacity +
           writer->offsets.length + writer->first_docs.length + compressor_memory(&writer->compressor);
}

/* The block's bytes are the last `length` of `stored`, or have gone to the stream. */
static void add_block(SourcesWriter *writer, size_t length, uint64_t coding, uint32_t docs) {
    numbers_writer_add(&writer->offsets, writer->length);
    numbers_writer_add(&writer->first_docs, writer->docs);
    numbers_writer_add(&writer->codings, coding);
    writer->length += length;
    writer->docs += docs;
    if (writer->stream) {
        file_writer_append(writer->stream, buffer_slice(&writer->stored));
        writer->stored.length = 0;
    }
}

static void store(SourcesWriter *writer, Slice bytes, uint64_t coding, uint32_t docs) {
    if (writer->stream)
        file_writer_append(writer->stream, bytes);
    else
        buffer_append_slice(&writer->stored, bytes);
    add_block(writer, bytes.length, coding, docs);
}

static bool has_dictionary(const SourcesWriter *writer) {
    return writer->coding >= SOURCE_WITH_DICTIONARY;
}

/* False if the block had better be stored raw. */
static bool store_compressed(SourcesWriter *writer, Slice block, uint32_t docs) {
    Slice dictionary = {0};
    if (has_dictionary(writer))
        dictionary = writer->dictionaries.items[writer->coding - SOURCE_WITH_DICTIONARY].bytes;
    size_t start = writer->stored.length;
    compressor_pack(&writer->compressor, dictionary, block, &writer->stored);
    if (writer->stored.length == start)
        return false;
    writer->block_max = MAX(writer->block_max, block.length);
    add_block(writer, writer->stored.length - start, writer->coding, docs);
    return true;
}

/* A large source starts a block, so that fetching a small one never decodes it. */
static Slice take_block(Reader *held, size_t size, uint32_t *docs) {
    Slice block = slice_of(held->rest.data, 0);
    for (*docs = 0; block.length < size && held->rest.length > 0; ++*docs) {
        Reader ahead = *held;
        if (reader_sized(&ahead).length > 2 * size && *docs > 0)
            break;
        *held = ahead;
        block.length = (size_t)(held->rest.data - block.data);
    }
    return block;
}

static void flush(SourcesWriter *writer) {
    bool compress = has_dictionary(writer) || writer->length + writer->held.length >= COMPRESS_FROM;
    for (Reader held = {buffer_slice(&writer->held)}; held.rest.length > 0;) {
        uint32_t docs;
        Slice block = take_block(&held, has_dictionary(writer) ? DICTIONARY_BLOCK : PLAIN_BLOCK, &docs);
        if (!compress || !store_compressed(writer, block, docs))
            store(writer, block, SOURCE_RAW, docs);
    }
    writer->held.length = 0;
}

uint64_t sources_writer_adopt(SourcesWriter *writer, UsedDictionary dictionary) {
    VEC_PUSH(writer->dictionaries, dictionary);
    return SOURCE_WITH_DICTIONARY + writer->dictionaries.count - 1;
}

static void choose_dictionary(SourcesWriter *writer) {
    UsedDictionary chosen = {0};
    if (writer->offered)
        chosen =
            (UsedDictionary){writer->offered->id, slice_of(writer->offered->bytes, writer->offered->length)};
    dictionary_make(buffer_slice(&writer->held), chosen.bytes, &writer->own_dictionary);
    Slice own = buffer_slice(&writer->own_dictionary);
    if (own.length > 0)
        chosen = (UsedDictionary){{.checksum = checksum_of(own)}, own};
    if (chosen.bytes.length > 0)
        writer->coding = sources_writer_adopt(writer, chosen);
}

void sources_writer_add(SourcesWriter *writer, Slice source) {
    buffer_append_sized(&writer->held, source);
    if (writer->held.length < (has_dictionary(writer) ? DICTIONARY_BLOCK : DICTIONARY_SAMPLE))
        return;
    if (!has_dictionary(writer))
        choose_dictionary(writer);
    flush(writer);
}

void sources_writer_copy(SourcesWriter *writer, Slice stored, uint64_t coding, uint32_t docs,
                         uint64_t size_max) {
    flush(writer);
    writer->block_max = MAX(writer->block_max, size_max);
    store(writer, stored, coding, docs);
}

static void write_dictionaries(const SourcesWriter *writer, FileWriter *out, const char *name,
                               SegmentLayout *layout) {
    AUTO_BUFFER table = {0};
    VEC_EACH (used, writer->dictionaries) {
        DictionaryEntry entry = {used->id, file_writer_offset(out), used->bytes.length};
        if (used->bytes.data == writer->own_dictionary.data)
            entry.id.origin = checksum_of(slice_from_text(name));
        buffer_append(&table, &entry, sizeof entry);
        file_writer_append(out, used->bytes);
    }
    layout->dictionary_count = writer->dictionaries.count;
    layout->dictionary_table = output_align(out);
    file_writer_append(out, buffer_slice(&table));
}

void sources_writer_finish(SourcesWriter *writer, FileWriter *out, const char *name, SegmentLayout *layout) {
    flush(writer);
    file_writer_append(out, buffer_slice(&writer->stored));
    ASSERT(file_writer_offset(out) == writer->length);
    write_dictionaries(writer, out, name, layout);
    numbers_writer_add(&writer->offsets, writer->length);
    numbers_writer_add(&writer->first_docs, writer->docs);
    layout->source_block_max = writer->block_max;
    layout->source_offsets = numbers_writer_finish(&writer->offsets, out);
    layout->source_first_docs = numbers_writer_finish(&writer->first_docs, out);
    layout->source_codings = numbers_writer_finish(&writer->codings, out);
    sources_writer_free(writer);
}
