/* Documents as plain lists, from which segments are built and against which they are read. */
#pragma once

#include "index/segment/builder.h"
#include "index/segment/merger.h"
#include "unit/support.h"

/* In the order of their names. */
enum {
    BODY,     /* text */
    COLUMN,   /* keywords with doc_values alone */
    LABEL,    /* keywords with postings alone */
    NOTE,     /* text that is not indexed */
    RANK,     /* one number in every document */
    READINGS, /* any number of numbers */
    TAG,      /* keywords with both */
    MODEL_FIELDS,
};
extern const Field model_fields[MODEL_FIELDS];

/* Text is lower-case words between single spaces. */
typedef struct {
    Slice id, source;
    Stamp stamp;
    Document document;
} ModelDoc;

typedef struct {
    Arena arena;
    VEC(ModelDoc) docs;
    VEC(FieldValue) pending;
    Dictionary *offered; /* to its builder; borrowed */
} Model;

void model_free(Model *model);
#define AUTO_MODEL __attribute__((cleanup(model_free))) Model

/* Values for the next document, grouped by field. */
void model_text(Model *model, int field, Slice text);
void model_number(Model *model, int field, int64_t number);
/* Ends that document, whose id and stamp follow from `serial`. */
ModelDoc *model_end_doc(Model *model, uint64_t serial, Slice source);

typedef struct {
    uint32_t docs, vocabulary, words, source_size;
} Recipe;
/* How dense each field is, and how wide the numbers, is drawn from the seed too. */
void model_generate(Model *model, Recipe recipe, uint64_t first_serial, uint64_t *seed);

Segment *model_build(const Model *model, TestRuntime *test);
/* Appends the live documents of `from`, which must outlive `model`. */
void model_append(Model *model, const Model *from, const Deletes *deletes);
MUST_USE Error *merge_into_segment(TestRuntime *test, const MergeInput *inputs, size_t count,
                                   Segment **merged);
