/* Reads _source out of its blocks. */
#include "index/segment/decompressor.h"

enum {
    CACHE_LINE = 64,
    PREFETCH_MAX = 1024,
};

const DictionaryEntry *source_dictionary_entry(const Segment *segment, uint64_t number) {
    if (number >= segment->layout.dictionary_count) {
        file_mark_damaged(segment->file);
        return NULL;
    }
    uint64_t offset = align_offset(segment->layout.dictionary_table) + number * sizeof(DictionaryEntry);
    return body_range(segment->file, offset, sizeof(DictionaryEntry));
}

Slice source_dictionary_bytes(const Segment *segment, const DictionaryEntry *entry) {
    Slice bytes = slice_of(body_range(segment->file, entry->offset, entry->length), entry->length);
    if (bytes.data && checksum_of(bytes) == entry->id.checksum)
        return bytes;
    file_mark_damaged(segment->file);
    return (Slice){0};
}

bool source_table_check(const Segment *segment) {
    return numbers_check(segment->file, &segment->source_offsets) &&
           numbers_check(segment->file, &segment->source_first_docs) &&
           numbers_check(segment->file, &segment->source_codings);
}

bool source_block_find(const Segment *segment, uint64_t number, SourceBlock *block) {
    uint64_t start = numbers_get(&segment->source_offsets, number);
    uint64_t length = numbers_get(&segment->source_offsets, number + 1) - start;
    uint64_t first_doc = numbers_get(&segment->source_first_docs, number);
    uint64_t end_doc = numbers_get(&segment->source_first_docs, number + 1);
    *block = (SourceBlock){slice_of(body_range(segment->file, start, length), length),
                           numbers_get(&segment->source_codings, number), first_doc, end_doc};
    return (block->stored.data && first_doc < end_doc && end_doc <= segment->docs &&
            block->coding < SOURCE_WITH_DICTIONARY + segment->layout.dictionary_count) ||
           found_damage(segment->file);
}

bool source_block_read(const Segment *segment, const SourceBlock *block, Buffer *scratch, Slice *content) {
    *content = block->stored;
    return block->coding == SOURCE_RAW || decompress_block(segment, block, scratch, content);
}

/* First among the least values of the table's own blocks, which lie close together. */
static uint64_t block_number_of(const Segment *segment, uint32_t doc) {
    const Numbers *firsts = &segment->source_first_docs;
    uint64_t group = 0;
    for (uint64_t count = numbers_block_count(firsts); count > 1; count -= count / 2)
        group += firsts->blocks[group + count / 2].min <= doc ? count / 2 : 0;
    uint64_t number = group * NUMBERS_BLOCK;
    for (uint64_t count = MIN(firsts->count - number, (uint64_t)NUMBERS_BLOCK); count > 1; count -= count / 2)
        number += numbers_get(firsts, number + count / 2) <= doc ? count / 2 : 0;
    return MIN(number, segment->source_codings.count - 1);
}

/* The table is not checked, as nothing is read from where it leads. */
void segment_prefetch_source(const Segment *segment, uint32_t doc) {
    Slice body = segment->file->body;
    uint64_t number = block_number_of(segment, doc), start = numbers_get(&segment->source_offsets, number);
    uint64_t end = MIN((uint64_t)numbers_get(&segment->source_offsets, number + 1), body.length);
    for (uint64_t at = start; at < end && at - start < PREFETCH_MAX; at += CACHE_LINE)
        __builtin_prefetch(body.data + at);
}

void segment_source(const Segment *segment, uint32_t doc, Buffer *source) {
    ASSERT(doc < segment->docs);
    SourceBlock block;
    Reader content = {0};
    if (!source_table_check(segment) || !source_block_find(segment, block_number_of(segment, doc), &block) ||
        !source_block_read(segment, &block, source, &content.rest))
        return;
    Slice found = {0};
    for (uint32_t at = block.first_doc; at <= doc && !content.failed; at++)
        found = reader_bytes(&content, take_varint(&content));
    if (!found.data || content.failed) {
        file_mark_damaged(segment->file);
        return;
    }
    /* If the block was decoded into the buffer, the room is there already and nothing moves. */
    memmove(buffer_reserve(source, found.length), found.data, found.length);
    source->length += found.length;
}
