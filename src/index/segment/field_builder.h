/* One field of a segment that is being built. Private to this folder.
 *
 * Adding only logs each token's term number. Writing turns the log into postings with one counting sort,
 * which is much kinder to the caches than a growing list for every term. */
#pragma once

#include "index/mapping/document.h"
#include "index/segment/output.h"
#include "index/segment/term_table.h"

typedef struct {
    uint32_t doc;
    uint32_t end;    /* of its entries in `log` or `numbers` */
    uint32_t length; /* in tokens */
} FieldDoc;

typedef struct {
    Slice name; /* borrowed from a mapping */
    FieldLayout layout;
    VEC(FieldDoc) docs;
    TermTable terms;
    VEC(uint32_t) log;
    VEC(int64_t) numbers;
} FieldBuilder;

FieldBuilder *field_builder_new(const Field *field);
void field_builder_free(FieldBuilder *builder);
/* With what writing will take. */
size_t field_builder_memory(const FieldBuilder *builder);

/* All of one document's values, at least one. Documents come in order. */
void field_builder_add(FieldBuilder *builder, uint32_t doc, const FieldValue *values, size_t count,
                       TokenStream *stream);
/* Once, for a segment of `docs` documents. Completes `layout`. */
void field_builder_write(FieldBuilder *builder, FileWriter *out, uint32_t docs);
