#include "index/segment/terms.h"

#include "index/segment/reading.h"

/* For each block: its first term's prefix, its offset and its length. */
typedef struct {
    File *file;
    uint32_t count;
    const uint64_t *prefixes, *offsets;
    const uint32_t *lengths;
} TermIndex;

static File *file_of(const SegmentField *field) {
    return open_field(field)->segment->file;
}

static bool index_open(const SegmentField *field, TermIndex *index) {
    if (field->term_count == 0)
        return false;
    index->file = file_of(field);
    index->count = (uint32_t)divide_up(field->term_count, TERMS_BLOCK);
    index->prefixes = body_range(index->file, align_offset(open_field(field)->layout.term_index),
                                 (uint64_t)index->count * 20);
    if (!index->prefixes)
        return false;
    index->offsets = index->prefixes + index->count;
    index->lengths = (const uint32_t *)(index->offsets + index->count);
    return true;
}

/* Leaves `reader` at the block's first term, whose postings are at `*offset`. */
static bool block_open(const TermIndex *index, uint32_t block, Reader *reader, uint64_t *offset) {
    uint32_t length = index->lengths[block];
    const uint8_t *bytes = body_range(index->file, index->offsets[block], length);
    *reader = (Reader){slice_of(bytes, bytes ? length : 0)};
    *offset = take_varint(reader);
    return bytes != NULL;
}

static bool block_starts_after(const TermIndex *index, uint32_t block, Slice term) {
    Reader reader;
    uint64_t offset;
    block_open(index, block, &reader, &offset);
    take_varint(&reader);
    return slice_compare(reader_sized(&reader), term) > 0;
}

/* The last block that does not start after `term`, or else the first. */
static uint32_t index_find(const TermIndex *index, Slice term) {
    uint64_t prefix = term_prefix(term);
    uint32_t block = 0;
    for (uint32_t count = index->count; count > 1; count -= count / 2) {
        uint32_t middle = block + count / 2;
        bool after = index->prefixes[middle] > prefix;
        if (UNLIKELY(index->prefixes[middle] == prefix))
            after = block_starts_after(index, middle, term);
        block = after ? block : middle;
    }
    return block;
}

/* Reads all but the ordinal, and moves `*offset` past the term's postings. */
static inline void read_info(const SegmentField *field, Reader *reader, uint64_t *offset, TermInfo *info) {
    *info = (TermInfo){.offset = *offset};
    if (!field->has_postings)
        return;
    bool is_text = field->shape == SHAPE_TEXT;
    info->total_frequency = info->doc_count = (uint32_t)take_varint(reader);
    if (is_text) {
        info->total_frequency += take_varint(reader);
        info->positions_length = take_varint(reader);
    }
    if (info->doc_count == 1)
        info->only_doc = (uint32_t)take_varint(reader);
    else
        info->docs_length = take_varint(reader);
    *offset = postings_end(info, is_text);
}

static bool info_is_sound(const SegmentField *field, const Reader *reader, const TermInfo *info) {
    bool sound = !reader->failed && info->doc_count <= field->docs_with_terms &&
                 (info->doc_count > 0 || !field->has_postings);
    return sound || found_damage(file_of(field));
}

/* Never spells out a term: one that shares more with its predecessor than that did with `term` is still
 * below `term`, and one that shares less is above it. */
bool terms_find(const SegmentField *field, Slice term, TermInfo *info) {
    TermIndex index;
    Reader reader;
    uint64_t offset;
    if (!index_open(field, &index))
        return false;
    uint32_t block = index_find(&index, term);
    if (!block_open(&index, block, &reader, &offset))
        return false;
    Slice rest = term;
    uint32_t first = block * TERMS_BLOCK, count = MIN(field->term_count - first, (uint32_t)TERMS_BLOCK);
    for (uint32_t i = 0; i < count; i++) {
        uint64_t shared = take_varint(&reader), matched = term.length - rest.length;
        Slice suffix = reader_bytes(&reader, take_varint(&reader));
        read_info(field, &reader, &offset, info);
        if (!info_is_sound(field, &reader, info) || shared < matched)
            return false;
        if (shared > matched)
            continue;
        size_t common = shared_length(suffix, rest);
        info->ordinal = first + i;
        if (common == rest.length)
            return common == suffix.length;
        if (common < suffix.length && suffix.data[common] > rest.data[common])
            return false;
        rest = slice_of(rest.data + common, rest.length - common);
    }
    return false;
}

void terms_prefetch(const SegmentField *field, Slice term) {
    TermIndex index;
    if (!index_open(field, &index))
        return;
    uint64_t prefix = term_prefix(term);
    uint32_t block = 0;
    for (uint32_t count = index.count; count > 1; count -= count / 2)
        block += index.prefixes[block + count / 2] <= prefix ? count / 2 : 0;
    const uint8_t *start = index.file->body.data + MIN(index.offsets[block], index.file->body.length);
    __builtin_prefetch(&index.lengths[block]);
    for (size_t line = 0; line < 4; line++)
        __builtin_prefetch(start + 64 * line);
}

void term_cursor_free(TermCursor *cursor) {
    buffer_free(&cursor->text);
}

static bool cursor_end(TermCursor *cursor) {
    cursor->next = UINT32_MAX;
    return false;
}

bool term_cursor_next(TermCursor *cursor) {
    const SegmentField *field = cursor->field;
    Reader *reader = &cursor->block;
    if (cursor->next >= field->term_count)
        return cursor_end(cursor);
    if (cursor->next % TERMS_BLOCK == 0) {
        TermIndex index;
        cursor->text.length = 0;
        if (!index_open(field, &index) ||
            !block_open(&index, cursor->next / TERMS_BLOCK, reader, &cursor->next_offset))
            return cursor_end(cursor);
    }
    uint64_t shared = take_varint(reader);
    Slice suffix = reader_bytes(reader, take_varint(reader));
    read_info(field, reader, &cursor->next_offset, &cursor->info);
    reader->failed |= shared > cursor->text.length;
    if (!info_is_sound(field, reader, &cursor->info))
        return cursor_end(cursor);
    cursor->text.length = shared;
    buffer_reserve(&cursor->text, suffix.length);
    buffer_append_slice(&cursor->text, suffix);
    cursor->term = buffer_slice(&cursor->text);
    cursor->info.ordinal = cursor->next++;
    return true;
}

bool term_cursor_seek(TermCursor *cursor, Slice term) {
    TermIndex index;
    if (!index_open(cursor->field, &index))
        return cursor_end(cursor);
    cursor->next = index_find(&index, term) * TERMS_BLOCK;
    while (term_cursor_next(cursor))
        if (slice_compare(cursor->term, term) >= 0)
            return true;
    return false;
}

bool term_cursor_seek_ordinal(TermCursor *cursor, uint32_t ordinal) {
    if (ordinal >= cursor->field->term_count)
        return cursor_end(cursor);
    uint32_t block_start = ordinal - ordinal % TERMS_BLOCK;
    if (cursor->next < block_start || cursor->next > ordinal + 1)
        cursor->next = block_start;
    while (cursor->next <= ordinal)
        if (!term_cursor_next(cursor))
            return false;
    return true;
}
