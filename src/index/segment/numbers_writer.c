#include "index/segment/numbers_writer.h"

void numbers_writer_start(NumbersWriter *writer, FileWriter *stream) {
    memset(writer, 0, offsetof(NumbersWriter, pending));
    writer->stream = stream;
    writer->min = INT64_MAX;
    writer->max = INT64_MIN;
}

void numbers_writer_free(NumbersWriter *writer) {
    buffer_free(&writer->packed);
    buffer_free(&writer->blocks);
}

void numbers_writer_flush(NumbersWriter *writer) {
    size_t count = (writer->count - 1) % NUMBERS_BLOCK + 1;
    NumbersBlock block = {INT64_MAX, INT64_MIN};
    for (size_t i = 0; i < count; i++) {
        block.min = MIN(block.min, (int64_t)writer->pending[i]);
        block.max = MAX(block.max, (int64_t)writer->pending[i]);
    }
    for (size_t i = 0; i < count; i++)
        writer->pending[i] -= (uint64_t)block.min;
    /* Any value must be within reach of one 8-byte load. */
    unsigned width = bit_width((uint64_t)block.max - (uint64_t)block.min);
    width = width > 56 ? 64 : width;
    block.place = writer->length << 8 | width;
    buffer_append(&writer->blocks, &block, sizeof block);
    pack_large(&writer->packed, writer->pending, count, width);
    writer->length += packed_size(count, width);
    writer->min = MIN(writer->min, block.min);
    writer->max = MAX(writer->max, block.max);
    if (writer->stream) {
        file_writer_append(writer->stream, buffer_slice(&writer->packed));
        writer->packed.length = 0;
    }
}

NumbersLayout numbers_writer_finish(NumbersWriter *writer, FileWriter *out) {
    if (writer->count == 0)
        return (NumbersLayout){0};
    if (writer->count % NUMBERS_BLOCK)
        numbers_writer_flush(writer);
    file_writer_append(out, buffer_slice(&writer->packed));
    NumbersLayout layout = {file_writer_offset(out) - writer->length, writer->length, writer->count};
    output_align(out);
    file_writer_append(out, buffer_slice(&writer->blocks));
    numbers_writer_free(writer);
    return layout;
}

void column_writer_start(ColumnWriter *writer, FileWriter *out) {
    numbers_writer_start(&writer->values, out);
    numbers_writer_start(&writer->starts, NULL);
    writer->docs = 0;
}

void column_writer_end_doc(ColumnWriter *writer) {
    if (writer->values.count == ++writer->docs)
        return;
    /* Until the first document with several values, the starts went without saying. */
    while (writer->starts.count < writer->docs)
        numbers_writer_add(&writer->starts, writer->starts.count);
    numbers_writer_add(&writer->starts, writer->values.count);
}

void column_writer_finish(ColumnWriter *writer, FileWriter *out, FieldLayout *layout) {
    layout->values = numbers_writer_finish(&writer->values, out);
    layout->starts = numbers_writer_finish(&writer->starts, out);
    layout->min = (uint64_t)writer->values.min;
    layout->max = (uint64_t)writer->values.max;
}
