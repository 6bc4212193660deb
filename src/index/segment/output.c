#include "index/segment/output.h"

uint64_t output_align(FileWriter *out) {
    static const uint8_t zeros[8];
    uint64_t offset = file_writer_offset(out);
    output_bytes(out, zeros, align_offset(offset) - offset);
    return align_offset(offset);
}

void output_doc_set(FileWriter *out, const uint64_t *words, uint32_t docs, FieldLayout *layout) {
    uint32_t word_count = (uint32_t)divide_up(docs, 64), count = 0;
    for (uint32_t i = 0; i < word_count; i++)
        count += (uint32_t)__builtin_popcountll(words[i]);
    layout->docs_with_value = count;
    if (count == 0 || count == docs)
        return;
    layout->doc_set = output_align(out);
    AUTO_BUFFER numbers = {0};
    if (doc_set_is_list(count, docs)) {
        for (uint32_t i = 0; i < word_count; i++)
            for (uint64_t word = words[i]; word; word &= word - 1)
                buffer_append_u32(&numbers, i * 64 + (uint32_t)__builtin_ctzll(word));
    } else {
        output_bytes(out, words, word_count * sizeof *words);
        for (uint32_t i = 0, rank = 0; i < word_count; rank += (uint32_t)__builtin_popcountll(words[i++]))
            buffer_append_u32(&numbers, rank);
    }
    file_writer_append(out, buffer_slice(&numbers));
}

void output_norms(FileWriter *out, const uint8_t *norms, uint32_t docs, FieldLayout *layout) {
    layout->norms = file_writer_offset(out);
    output_bytes(out, norms, docs);
    for (uint32_t doc = 0; doc < docs; doc++)
        layout->docs_with_terms += norms[doc] != 0;
}

static void append_layout(Buffer *out, const void *layout, size_t size) {
    for (size_t at = 0; at < size; at += sizeof(uint64_t))
        buffer_append_varint(out, load_u64((const uint8_t *)layout + at));
}

void directory_free(Directory *directory) {
    buffer_free(&directory->fields);
}

void directory_add_field(Directory *directory, Slice name, const FieldLayout *layout) {
    buffer_append_sized(&directory->fields, name);
    append_layout(&directory->fields, layout, sizeof *layout);
    directory->layout.field_count++;
}

void directory_write(const Directory *directory, FileWriter *out) {
    AUTO_BUFFER bytes = {0};
    append_layout(&bytes, &directory->layout, sizeof directory->layout);
    buffer_append_slice(&bytes, buffer_slice(&directory->fields));
    ASSERT(bytes.length <= UINT32_MAX);
    buffer_append_u32(&bytes, (uint32_t)bytes.length);
    file_writer_append(out, buffer_slice(&bytes));
}
