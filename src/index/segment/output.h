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
} Directory;

void directory_free(Directory *directory);
#define AUTO_DIRECTORY __attribute__((cleanup(directory_free))) Directory
/* In the order of their names. */
void directory_add_field(Directory *directory, Slice name, const FieldLayout *layout);
void directory_write(const Directory *directory, FileWriter *out);
