/* The inside of a mapping, for this folder alone: a tree of properties. A mapping changes only while it is
 * a draft, which one thread builds and then seals. */
#pragma once

#include "common/json_scan.h"
#include "index/mapping/mapping.h"

/* In the order in which they are written. */
typedef enum {
    PARAMETER_DYNAMIC,
    PARAMETER_ENABLED,
    PARAMETER_ROOT_META,
    PARAMETER_DATE_DETECTION,
    PARAMETER_NUMERIC_DETECTION,
    PARAMETER_INDEX,
    PARAMETER_DOC_VALUES,
    PARAMETER_ANALYZER,
    PARAMETER_SEARCH_ANALYZER,
    PARAMETER_FORMAT,
    PARAMETER_COERCE,
    PARAMETER_NULL_VALUE,
    PARAMETER_IGNORE_ABOVE,
    PARAMETER_EAGER_GLOBAL_ORDINALS,
    PARAMETER_INDEX_PHRASES,
    PARAMETER_META,
    PARAMETER_COUNT,
} ParameterId;

typedef enum {
    DYNAMIC_INHERITED,
    DYNAMIC_TRUE,
    DYNAMIC_FALSE,
    DYNAMIC_STRICT,
} Dynamic;

/* The root, an object, a leaf field or a multi-field. */
typedef struct Property {
    Field field; /* of an object, only the name */
    Slice key;   /* the last part of the name */
    bool object;
    unsigned depth; /* 0 for the root */
    struct Property *parent;
    VEC(struct Property *) children;         /* properties or multi-fields, sorted by key */
    const char *parameters[PARAMETER_COUNT]; /* canonical JSON; NULL where the default holds */

    /* What the parameters come to. */
    Dynamic dynamic;
    bool enabled, date_detection, numeric_detection, coerce;
    size_t ignore_above;
    const char *format;
    JsonItem null_value; /* SCAN_NULL if there is none */
} Property;

struct Mapping {
    Property *root;
    size_t property_count; /* without the root */
    VEC(const Field *) fields;
    const char *json;
    Arena arena;
    Refs refs;
};

/* Every Field is the start of a Property. */
static inline const Property *property_of(const Field *field) {
    return (const Property *)field;
}

Property *property_child(const Property *parent, Slice key);
/* The type's name, or "object". */
const char *property_type_name(const Property *property);
bool field_type_find(Slice name, FieldType *type);
/* Whether a field of the root would hide one of a document's own, such as _id. */
bool is_metadata_field(Slice key);
/* Takes the first part off a dotted name; after the last one, `rest->data` is NULL. */
Slice path_next(Slice *rest);
/* Refuses a dotted name that has a blank part. */
MUST_USE Error *path_check(Slice path);

/* A copy of `base`, or an empty mapping if that is NULL. */
Mapping *mapping_draft(const Mapping *base);
/* Adds a child with default parameters, within the limits: an object if `type` is NULL. */
MUST_USE Error *mapping_add(Mapping *draft, Property *parent, Slice key, const FieldType *type,
                            Property **child);
/* Numbers the fields and writes the JSON. */
MUST_USE Error *mapping_seal(Mapping *draft);

/* Works out what a property's parameters come to. Due after each change to them. */
void property_settle(Property *property, Arena *arena);
/* A scalar as a SHAPE_NUMBER field stores it. `*present` is false where it counts as null. */
MUST_USE Error *property_convert(const Property *property, const JsonItem *item, int64_t *stored,
                                 bool *present);
