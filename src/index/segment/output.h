/* The small pieces that builders and mergers write into a segment file. Private to this folder. */
#pragma once

#include "common/file_writer.h"
#include "index/segment/format.h"

static inline void output_bytes(FileWriter *out, const void *bytes, size_t length) {
    file_writer_append(out, slice_of(bytes, length));
}
/* Pads to a multiple of 8, and returns that offset. */
uint64_t output_align(FileWriter *out);

/* Writes the documents whose bits are set, if there are any, and notes them in `layout`. */
void output_doc_set(FileWriter *out, const uint64_t *words, uint32_t docs, FieldLayout *layout);
void output_norms(FileWriter *out, const uint8_t *norms, uint32_t docs, FieldLayout *layout);

/* The table at the end of the file. Starts zeroed. */
typedef struct {
    SegmentLayout layout;
    Buffer fields;
} Table;

void table_free(Table *table);
#define AUTO_TABLE __attribute__((cleanup(table_free))) Table
/* In the order of their names. */
void table_add_field(Table *table, Slice name, const FieldLayout *layout);
void table_write(const Table *table, FileWriter *out);
