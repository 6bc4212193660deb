/* An open segment, as its readers and the merger see it. Private to this folder. */
#pragma once

#include "index/segment/format.h"
#include "index/segment/numbers.h"

typedef struct {
    SegmentField field; /* first, so that each leads to the other */
    const Segment *segment;
    FieldLayout layout;
    Numbers values, starts;
} OpenField;

/* Every Numbers here and in a field is known to lie in the file, but has not been checked. */
struct Segment {
    File *file;
    Refs refs;
    uint32_t docs;
    SegmentLayout layout;
    Numbers source_offsets, source_first_docs, source_codings;
    Numbers id_starts, id_order, id_buckets, stamps[STAMP_PARTS];
    uint8_t *table; /* a copy, which the fields' names point into */
    OpenField *fields;
};

static inline const OpenField *open_field(const SegmentField *field) {
    return (const OpenField *)field;
}

/* For nonsense behind a good checksum. Always false. */
static inline bool found_damage(File *file) {
    file_mark_damaged(file);
    return false;
}

static inline bool body_holds(const File *file, uint64_t offset, uint64_t length) {
    return offset <= file->body.length && length <= file->body.length - offset;
}

/* Checked bytes of the body, or NULL. */
static inline const void *body_range(File *file, uint64_t offset, uint64_t length) {
    if (UNLIKELY(!body_holds(file, offset, length))) {
        file_mark_damaged(file);
        return NULL;
    }
    return file_check(file, file->body.data + offset, length) ? file->body.data + offset : NULL;
}

static inline uint64_t take_varint(Reader *reader) {
    if (UNLIKELY(reader->rest.length == 0 || reader->rest.data[0] >= 0x80))
        return reader_varint(reader);
    reader->rest.length--;
    return *reader->rest.data++;
}

/* False if the array does not lie in the file. */
bool numbers_place(const File *file, NumbersLayout layout, Numbers *numbers);
/* Checks all of it. */
bool numbers_check(File *file, const Numbers *numbers);
/* Checks and reads one value. False on damage, which an index out of range is taken for. */
bool numbers_fetch(File *file, const Numbers *numbers, uint64_t index, uint64_t *value);

/* In place in the file; empty on damage. */
Slice segment_id_bytes(const Segment *segment, uint32_t doc);

/* NULL on damage, and then `data` is. The bytes are held against their own checksum. */
const DictionaryEntry *source_dictionary_entry(const Segment *segment, uint64_t number);
Slice source_dictionary_bytes(const Segment *segment, const DictionaryEntry *entry);

typedef struct {
    Slice stored;
    uint64_t coding;
    uint32_t first_doc, end_doc;
} SourceBlock;

/* All three are false on damage, and each needs the one before. */
bool source_table_check(const Segment *segment);
/* `number` is below the count of `source_codings`. */
bool source_block_find(const Segment *segment, uint64_t number, SourceBlock *block);
/* The block's sources, each after its length. They lie in the file, or just past `scratch->length`. */
bool source_block_read(const Segment *segment, const SourceBlock *block, Buffer *scratch, Slice *content);

/* Like postings_open, but may leave out the impacts. */
void postings_open_unscored(Postings *postings, const SegmentField *field, const TermInfo *info);
/* Decodes one chunk of the current block's position gaps, of which `count` are in use. */
bool postings_read_chunk(Postings *postings, uint32_t number, uint32_t count, uint32_t gaps[POSITIONS_CHUNK]);
