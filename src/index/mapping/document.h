/* A document's source, checked against a mapping and taken apart into values to index. Any thread. */
#pragma once

#include "index/mapping/mapping.h"

/* Each multi-field's value counts too. */
enum {
    DOCUMENT_VALUES_MAX = 1 << 20
};

typedef struct {
    const Field *field;
    union {
        Slice text;     /* SHAPE_TEXT and SHAPE_KEYWORD: unescaped, valid UTF-8 */
        int64_t number; /* SHAPE_NUMBER */
    };
} FieldValue;

/* Borrows from its source, its arena and its mapping. */
typedef struct {
    const Mapping *mapping;
    const FieldValue *values; /* grouped by field; within a field, in the source's order */
    size_t count;
} Document;

typedef enum {
    DOCUMENT_FIXED,   /* where the mapping would have to grow, yields no document and no error */
    DOCUMENT_DYNAMIC, /* grows the mapping */
    DOCUMENT_LOGGED,  /* accepted once already: leaves out whatever does not fit, and never fails */
} DocumentMode;

/* `*grown` is set only in DOCUMENT_DYNAMIC, to a new mapping that the document then refers to. */
MUST_USE Error *document_parse(Mapping *mapping, Slice source, DocumentMode mode, Arena *arena,
                               const Document **document, Mapping **grown);

/* The partial update of _update: objects merge, anything else is replaced, and what is not touched
 * keeps its spelling. `*changed` is false if the result means the same as `source`. */
MUST_USE Error *document_merge(Slice source, Slice partial, Arena *arena, Slice *merged, bool *changed);
