/* Writes Numbers, and columns of them, a value at a time. Private to this folder. */
#pragma once

#include "index/segment/numbers.h"
#include "index/segment/output.h"

typedef struct {
    FileWriter *stream;
    uint64_t count, length;
    int64_t min, max;
    Buffer packed, blocks;
    uint64_t pending[NUMBERS_BLOCK];
} NumbersWriter;

/* Blocks go to `stream` as they fill, so nothing else may be written there until the end. If it is NULL,
 * they wait in memory, packed. */
void numbers_writer_start(NumbersWriter *writer, FileWriter *stream);
void numbers_writer_flush(NumbersWriter *writer);
static inline void numbers_writer_add(NumbersWriter *writer, uint64_t value) {
    writer->pending[writer->count++ % NUMBERS_BLOCK] = value;
    if (writer->count % NUMBERS_BLOCK == 0)
        numbers_writer_flush(writer);
}
void numbers_writer_free(NumbersWriter *writer);
/* Frees what the writer holds. */
NumbersLayout numbers_writer_finish(NumbersWriter *writer, FileWriter *out);

typedef struct {
    NumbersWriter values, starts;
    uint64_t docs;
} ColumnWriter;

void column_writer_start(ColumnWriter *writer, FileWriter *out);
/* A document's values, at least one, go to `values` in ascending order; then this is called. */
void column_writer_end_doc(ColumnWriter *writer);
void column_writer_finish(ColumnWriter *writer, FileWriter *out, FieldLayout *layout);
