#include "index/segment/segment.h"

#include "index/segment/reading.h"

enum {
    FIELD_TABLE_MIN = sizeof(FieldLayout) / sizeof(uint64_t)
};

static void read_layout(Reader *reader, void *layout, size_t size) {
    for (size_t at = 0; at < size; at += sizeof(uint64_t))
        store_u64((uint8_t *)layout + at, take_varint(reader));
}

static bool column_is_sound(const FieldLayout *layout) {
    if (!layout->has_column)
        return true;
    if (layout->shape == SHAPE_KEYWORD && (layout->min > layout->max || layout->max >= layout->term_count))
        return false;
    return layout->starts.count ? layout->starts.count == layout->docs_with_value + 1
                                : layout->values.count == layout->docs_with_value;
}

static bool shape_is_sound(const FieldLayout *layout) {
    if (layout->shape == SHAPE_NUMBER)
        return !layout->has_postings && layout->term_count == 0;
    return layout->shape == SHAPE_KEYWORD || (layout->shape == SHAPE_TEXT && !layout->has_column);
}

static bool read_field(const Segment *segment, Reader *reader, OpenField *open) {
    const FieldLayout *layout = &open->layout;
    Slice name = reader_sized(reader);
    read_layout(reader, &open->layout, sizeof open->layout);
    open->segment = segment;
    open->field = (SegmentField){.name = name,
                                 .shape = (FieldShape)layout->shape,
                                 .has_postings = layout->has_postings,
                                 .has_column = layout->has_column,
                                 .docs_with_value = (uint32_t)layout->docs_with_value,
                                 .term_count = (uint32_t)layout->term_count,
                                 .docs_with_terms = (uint32_t)layout->docs_with_terms,
                                 .total_frequency = layout->total_frequency};
    return shape_is_sound(layout) && layout->docs_with_value > 0 &&
           layout->docs_with_value <= segment->docs && layout->docs_with_terms <= layout->docs_with_value &&
           layout->term_count <= MIN(segment->file->body.length, UINT32_MAX - 1) && column_is_sound(layout) &&
           numbers_place(segment->file, layout->values, &open->values) &&
           numbers_place(segment->file, layout->starts, &open->starts);
}

static bool place_exactly(const File *file, NumbersLayout layout, uint64_t count, Numbers *numbers) {
    return layout.count == count && numbers_place(file, layout, numbers);
}

static bool place_ids_and_stamps(Segment *segment) {
    const SegmentLayout *layout = &segment->layout;
    const File *file = segment->file;
    for (size_t part = 0; part < STAMP_PARTS; part++)
        if (!place_exactly(file, layout->stamps[part], layout->docs, &segment->stamps[part]))
            return false;
    return place_exactly(file, layout->id_starts, layout->docs + 1, &segment->id_starts) &&
           place_exactly(file, layout->id_order, layout->docs, &segment->id_order) &&
           place_exactly(file, layout->id_buckets, id_bucket_count(layout->docs) + 1, &segment->id_buckets);
}

static bool place_sources(Segment *segment) {
    const SegmentLayout *layout = &segment->layout;
    const File *file = segment->file;
    uint64_t blocks = layout->source_codings.count;
    return blocks > 0 && layout->source_block_max <= UINT32_MAX && layout->dictionary_count <= blocks &&
           numbers_place(file, layout->source_codings, &segment->source_codings) &&
           place_exactly(file, layout->source_offsets, blocks + 1, &segment->source_offsets) &&
           place_exactly(file, layout->source_first_docs, blocks + 1, &segment->source_first_docs);
}

static bool read_table(Segment *segment) {
    File *file = segment->file;
    const uint8_t *trailer = body_range(file, file->body.length - 4, 4);
    uint32_t length = trailer ? load_u32(trailer) : 0;
    const uint8_t *table = length ? body_range(file, file->body.length - 4 - length, length) : NULL;
    if (!table)
        return false;
    segment->table = memcpy(xmalloc(length), table, length);
    Reader reader = {slice_of(segment->table, length)};
    const SegmentLayout *layout = &segment->layout;
    read_layout(&reader, &segment->layout, sizeof segment->layout);
    if (layout->docs == 0 || layout->docs > SEGMENT_DOCS_MAX ||
        layout->field_count > length / FIELD_TABLE_MIN || !place_sources(segment) ||
        !place_ids_and_stamps(segment))
        return false;
    segment->docs = (uint32_t)layout->docs;
    segment->fields = xcalloc(layout->field_count + 1, sizeof(OpenField));
    for (size_t i = 0; i < layout->field_count; i++) {
        OpenField *open = &segment->fields[i];
        if (!read_field(segment, &reader, open) ||
            (i > 0 && slice_compare(open[-1].field.name, open->field.name) >= 0))
            return false;
    }
    return !reader.failed && reader.rest.length == 0;
}

Error *segment_open(File *file, Segment **segment) {
    TRY(file_expect(file, SEGMENT_KIND, SEGMENT_VERSION));
    AUTO(Segment) *opened = NEW(Segment);
    opened->file = file_ref(file);
    opened->refs = 1;
    if (!read_table(opened)) {
        file_mark_damaged(file);
        return file_damage_error(file);
    }
    *segment = TAKE(opened);
    return NULL;
}

Segment *segment_ref(Segment *segment) {
    refs_take(&segment->refs);
    return segment;
}

void segment_unref(Segment *segment) {
    if (!segment || !refs_drop(&segment->refs))
        return;
    file_unref(segment->file);
    free(segment->table);
    free(segment->fields);
    free(segment);
}

File *segment_file(const Segment *segment) {
    return segment->file;
}

uint32_t segment_docs(const Segment *segment) {
    return segment->docs;
}

size_t segment_field_count(const Segment *segment) {
    return segment->layout.field_count;
}

const SegmentField *segment_field_at(const Segment *segment, size_t index) {
    ASSERT(index < segment->layout.field_count);
    return &segment->fields[index].field;
}

const SegmentField *segment_field(const Segment *segment, Slice name) {
    for (size_t low = 0, high = segment->layout.field_count; low < high;) {
        size_t middle = (low + high) / 2;
        int order = slice_compare(segment->fields[middle].field.name, name);
        if (order == 0)
            return &segment->fields[middle].field;
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}
