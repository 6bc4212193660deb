/* Reads _source out of its blocks. */
#include <pthread.h>
#include <zstd.h>

#include "index/segment/reading.h"

/* Making a context costs more than decoding a block, so each thread keeps one until it ends. */
static pthread_key_t context_key;

static void free_context(void *context) {
    ZSTD_freeDCtx(context);
}

static void create_context_key(void) {
    ASSERT(pthread_key_create(&context_key, free_context) == 0);
}

static ZSTD_DCtx *thread_context(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_context_key);
    ZSTD_DCtx *context = pthread_getspecific(context_key);
    if (!context) {
        context = ZSTD_createDCtx();
        ASSERT(context && pthread_setspecific(context_key, context) == 0);
    }
    return context;
}

const SourceEntry *source_entries(const Segment *segment) {
    return body_range(segment->file, align_offset(segment->layout.source_table),
                      (segment->layout.source_entries + 1) * sizeof(SourceEntry));
}

Slice source_entry_bytes(const Segment *segment, const SourceEntry *entries, uint64_t number) {
    if (number >= segment->layout.source_entries) {
        file_mark_damaged(segment->file);
        return (Slice){0};
    }
    uint64_t offset = entries[number].offset, length = entries[number + 1].offset - offset;
    const uint8_t *bytes = body_range(segment->file, offset, length);
    return slice_of(bytes, bytes ? length : 0);
}

bool source_block_read(const Segment *segment, const SourceEntry *entries, uint64_t number, Buffer *scratch,
                       Slice *content) {
    Slice stored = source_entry_bytes(segment, entries, number), dictionary = {0};
    uint32_t coding = entries[number].coding;
    *content = stored;
    if (!stored.data || coding == SOURCE_RAW)
        return stored.data != NULL;
    if (coding >= SOURCE_WITH_DICTIONARY) {
        dictionary = source_entry_bytes(segment, entries, coding - SOURCE_WITH_DICTIONARY);
        if (!dictionary.data)
            return false;
    }
    unsigned long long size = ZSTD_getFrameContentSize(stored.data, stored.length);
    if (size > segment->layout.source_block_max)
        return found_damage(segment->file);
    uint8_t *room = buffer_reserve(scratch, size);
    *content = slice_of(room, size);
    return ZSTD_decompress_usingDict(thread_context(), room, size, stored.data, stored.length,
                                     dictionary.data, dictionary.length) == size ||
           found_damage(segment->file);
}

void segment_source(const Segment *segment, uint32_t doc, Buffer *source) {
    ASSERT(doc < segment->docs);
    const SourceEntry *entries = source_entries(segment);
    if (!entries)
        return;
    uint64_t number = 0;
    for (uint64_t count = segment->layout.source_entries; count > 1; count -= count / 2)
        number += entries[number + count / 2].first_doc <= doc ? count / 2 : 0;
    Reader block = {0};
    if (!source_block_read(segment, entries, number, source, &block.rest))
        return;
    Slice found = {0};
    for (uint32_t at = entries[number].first_doc; at <= doc && !block.failed; at++)
        found = reader_bytes(&block, take_varint(&block));
    if (!found.data || block.failed) {
        file_mark_damaged(segment->file);
        return;
    }
    /* If the block was decoded into the buffer, the room is there already and nothing moves. */
    memmove(buffer_reserve(source, found.length), found.data, found.length);
    source->length += found.length;
}
