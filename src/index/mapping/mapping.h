/* An index's fields and their types. Immutable and reference-counted; any thread. */
#pragma once

#include "common/arena.h"
#include "common/error.h"
#include "index/analysis/analyzer.h"

typedef enum {
    FIELD_TEXT,
    FIELD_KEYWORD,
    FIELD_LONG,
    FIELD_INTEGER,
    FIELD_SHORT,
    FIELD_BYTE,
    FIELD_DOUBLE,
    FIELD_FLOAT,
    FIELD_HALF_FLOAT,
    FIELD_BOOLEAN,
    FIELD_DATE,
} FieldType;

/* All that a segment needs to know of a field's type. */
typedef enum {
    SHAPE_TEXT,    /* analyzed: terms, frequencies, positions and lengths */
    SHAPE_KEYWORD, /* whole values: terms, and a column of their ordinals */
    SHAPE_NUMBER,  /* a column of int64_t that sort as the values do; booleans are 0 and 1 */
} FieldShape;

/* Positions skipped between two values of a text field, so that no phrase spans them. */
enum {
    POSITION_GAP = 100
};

enum {
    MAPPING_FIELDS_MAX = 1000, /* objects, leaves and multi-fields together */
    MAPPING_DEPTH_MAX = 20,    /* the root's own fields are at depth 1 */
    MAPPING_BYTES_MAX = 4 << 20,
    FIELD_NAME_MAX = 1024, /* bytes of the whole dotted path */
    KEYWORD_BYTES_MAX = 32766,
};

/* A leaf field or a multi-field. It lives as long as its mapping. */
typedef struct Field {
    const char *name; /* the whole dotted path */
    uint32_t number;  /* below mapping_field_count; means nothing in another Mapping */
    FieldType type;
    FieldShape shape;
    bool indexed, doc_values; /* the mapping's `index` and `doc_values` */
    const Analyzer *analyzer, *search_analyzer;
} Field;

typedef struct Mapping Mapping;

/* `json` is a request's "mappings" object, or mapping_json's text. */
MUST_USE Error *mapping_parse(Slice json, Mapping **mapping);
/* Applies the body of a PUT to _mapping. Yields `base` itself, with a new reference, if nothing changes. */
MUST_USE Error *mapping_merge(Mapping *base, Slice json, Mapping **merged);
Mapping *mapping_ref(Mapping *mapping);
void mapping_unref(Mapping *mapping);
DEFINE_CLEANUP(Mapping, mapping_unref)

/* Canonical, in the shape of a GET of _mapping: "{}" or {"properties":...}. */
const char *mapping_json(const Mapping *mapping);
/* NULL for an unknown name, and for an object. */
const Field *mapping_find(const Mapping *mapping, Slice name);
size_t mapping_field_count(const Mapping *mapping);
const Field *mapping_field_at(const Mapping *mapping, size_t number);
const char *field_type_name(FieldType type);
