#include "index/segment/terms_writer.h"

static void end_block(TermsWriter *writer) {
    ASSERT(writer->block.length <= UINT32_MAX);
    buffer_append_u64(&writer->offsets, file_writer_offset(writer->out));
    buffer_append_u32(&writer->lengths, (uint32_t)writer->block.length);
    file_writer_append(writer->out, buffer_slice(&writer->block));
    writer->block.length = writer->previous.length = 0;
}

static void append_info(Buffer *block, const TermInfo *info, bool is_text) {
    buffer_append_varint(block, info->doc_count);
    if (is_text) {
        buffer_append_varint(block, info->total_frequency - info->doc_count);
        buffer_append_varint(block, info->positions_length);
    }
    buffer_append_varint(block, info->doc_count == 1 ? info->only_doc : info->docs_length);
}

void terms_writer_add(TermsWriter *writer, Slice term, const TermInfo *info) {
    FieldLayout *layout = writer->layout;
    if (writer->block.length == 0) {
        buffer_append_u64(&writer->prefixes, term_prefix(term));
        buffer_append_varint(&writer->block, info->offset);
    }
    size_t shared = shared_length(buffer_slice(&writer->previous), term);
    Slice suffix = shared ? slice_of(term.data + shared, term.length - shared) : term;
    buffer_append_varint(&writer->block, shared);
    buffer_append_sized(&writer->block, suffix);
    writer->previous.length = shared;
    buffer_append_slice(&writer->previous, suffix);
    if (layout->has_postings)
        append_info(&writer->block, info, layout->shape == SHAPE_TEXT);
    layout->total_frequency += info->total_frequency;
    if (++layout->term_count % TERMS_BLOCK == 0)
        end_block(writer);
}

void terms_writer_finish(TermsWriter *writer) {
    FieldLayout *layout = writer->layout;
    if (writer->block.length > 0)
        end_block(writer);
    layout->term_index = output_align(writer->out);
    if (layout->shape == SHAPE_KEYWORD && layout->has_postings)
        layout->docs_with_terms = layout->docs_with_value;
    Buffer *index[] = {&writer->prefixes, &writer->offsets, &writer->lengths};
    for (size_t i = 0; i < COUNT_OF(index); i++) {
        file_writer_append(writer->out, buffer_slice(index[i]));
        buffer_free(index[i]);
    }
    buffer_free(&writer->block);
    buffer_free(&writer->previous);
}
