/* Writes a field's dictionary, each block after the postings of its terms. Private to this folder. */
#pragma once

#include "index/segment/output.h"

/* Starts zeroed but for `out` and `layout`, whose shape and flags are set. */
typedef struct {
    FileWriter *out;
    FieldLayout *layout;
    Buffer block, previous;
    Buffer prefixes, offsets, lengths;
} TermsWriter;

/* In ascending order, each right after its postings were written. */
void terms_writer_add(TermsWriter *writer, Slice term, const TermInfo *info);
/* Frees what the writer holds. */
void terms_writer_finish(TermsWriter *writer);
