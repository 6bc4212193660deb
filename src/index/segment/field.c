#include "index/segment/field.h"

#include "index/segment/reading.h"

/* Lengths below this are their own norm. The rest above it is a float with three stored bits. */
enum {
    NORM_EXACT = 24
};

DocSet field_docs(const SegmentField *field) {
    const OpenField *open = open_field(field);
    File *file = open->segment->file;
    DocSet set = {.docs = open->segment->docs, .count = field->docs_with_value};
    if (doc_set_is_full(&set))
        return set;
    uint64_t offset = align_offset(open->layout.doc_set), words = divide_up(set.docs, 64);
    if (doc_set_is_list(set.count, set.docs)) {
        set.list = body_range(file, offset, set.count * sizeof *set.list);
        return set.list ? set : (DocSet){0};
    }
    set.words = body_range(file, offset, words * (sizeof *set.words + sizeof *set.ranks));
    if (!set.words)
        return (DocSet){0};
    set.ranks = (const uint32_t *)(set.words + words);
    return set;
}

const uint8_t *field_norms(const SegmentField *field) {
    const OpenField *open = open_field(field);
    if (field->shape != SHAPE_TEXT || !field->has_postings)
        return NULL;
    return body_range(open->segment->file, open->layout.norms, open->segment->docs);
}

uint8_t norm_encode(uint32_t length) {
    if (length < NORM_EXACT + 8)
        return (uint8_t)length;
    uint32_t rest = MIN(length, (uint32_t)INT32_MAX) - NORM_EXACT;
    unsigned shift = bit_width(rest) - 4;
    return (uint8_t)(NORM_EXACT + 8 * shift + (rest >> shift));
}

uint32_t norm_decode(uint8_t norm) {
    if (norm < NORM_EXACT + 8)
        return norm;
    uint32_t code = norm - NORM_EXACT;
    return NORM_EXACT + ((8 + code % 8) << (code / 8 - 1));
}
