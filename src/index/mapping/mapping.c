/* The tree of properties: building it, finding things in it, and writing it as JSON. */
#include "common/json_out.h"
#include "common/utf8.h"
#include "index/mapping/parameters.h"

static const struct {
    const char *name;
    FieldShape shape;
} TYPES[] = {
    [FIELD_TEXT] = {"text", SHAPE_TEXT},
    [FIELD_KEYWORD] = {"keyword", SHAPE_KEYWORD},
    [FIELD_LONG] = {"long", SHAPE_NUMBER},
    [FIELD_INTEGER] = {"integer", SHAPE_NUMBER},
    [FIELD_SHORT] = {"short", SHAPE_NUMBER},
    [FIELD_BYTE] = {"byte", SHAPE_NUMBER},
    [FIELD_DOUBLE] = {"double", SHAPE_NUMBER},
    [FIELD_FLOAT] = {"float", SHAPE_NUMBER},
    [FIELD_HALF_FLOAT] = {"half_float", SHAPE_NUMBER},
    [FIELD_BOOLEAN] = {"boolean", SHAPE_NUMBER},
    [FIELD_DATE] = {"date", SHAPE_NUMBER},
};

const char *field_type_name(FieldType type) {
    return TYPES[type].name;
}

bool field_type_find(Slice name, FieldType *type) {
    for (*type = 0; *type < COUNT_OF(TYPES); ++*type)
        if (slice_is(name, TYPES[*type].name))
            return true;
    return false;
}

const char *property_type_name(const Property *property) {
    return property->object ? "object" : field_type_name(property->field.type);
}

bool is_metadata_field(Slice key) {
    static const char *const NAMES[] = {
        "_id",           "_index",       "_source",  "_routing",     "_seq_no",    "_version",
        "_primary_term", "_field_names", "_ignored", "_nested_path", "_doc_count", "_data_stream_timestamp"};
    for (size_t i = 0; i < COUNT_OF(NAMES); i++)
        if (slice_is(key, NAMES[i]))
            return true;
    return false;
}

Slice path_next(Slice *rest) {
    const uint8_t *dot = memchr(rest->data, '.', rest->length);
    Slice part = slice_of(rest->data, dot ? (size_t)(dot - rest->data) : rest->length);
    *rest = dot ? slice_of(dot + 1, rest->length - part.length - 1) : (Slice){0};
    return part;
}

Error *path_check(Slice path) {
    if (!path.length)
        return error_new(ERROR_MAPPER_PARSING, "field name cannot be an empty string");
    if (memchr(path.data, 0, path.length))
        return error_new(ERROR_MAPPER_PARSING, "field name cannot contain U+0000: [%.*s]",
                         EXCERPT_ARGS(path));
    for (Slice rest = path; rest.data;) {
        Slice part = path_next(&rest);
        if (!part.length)
            return error_new(
                ERROR_MAPPER_PARSING,
                "object field starting or ending with a [.] makes object resolution ambiguous: [%.*s]",
                EXCERPT_ARGS(path));
        size_t blanks = 0;
        while (blanks < part.length && part.data[blanks] <= ' ')
            blanks++;
        if (blanks == part.length)
            return error_new(ERROR_MAPPER_PARSING, "field name cannot contain only whitespace: ['%.*s']",
                             EXCERPT_ARGS(path));
    }
    return NULL;
}

/* The place of the first child whose key is not below `key`. */
static size_t child_place(const Property *parent, Slice key) {
    size_t low = 0, high = parent->children.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (slice_compare(parent->children.items[middle]->key, key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

Property *property_child(const Property *parent, Slice key) {
    /* Among a few children, their lengths rule most out sooner than a search would. */
    size_t count = parent->children.count, first = count <= 8 ? 0 : child_place(parent, key);
    size_t end = count <= 8 ? count : MIN(first + 1, count);
    for (size_t i = first; i < end; i++)
        if (slice_equal(parent->children.items[i]->key, key))
            return parent->children.items[i];
    return NULL;
}

static Property *property_new(Mapping *draft, Property *parent, Slice key, const FieldType *type) {
    Property *property = ARENA_NEW(&draft->arena, Property);
    *property = (Property){.field.name = "", .object = !type, .parent = parent};
    if (type) {
        property->field.type = *type;
        property->field.shape = TYPES[*type].shape;
    }
    if (!parent)
        return property;
    AUTO_FREE char *name = xformat("%s%s%.*s", parent->field.name, parent->depth ? "." : "", SLICE_ARGS(key));
    property->field.name = arena_text(&draft->arena, name);
    property->key = slice_of(property->field.name + strlen(name) - key.length, key.length);
    property->depth = parent->depth + 1;

    size_t place = child_place(parent, key);
    VEC_PUSH(parent->children, property);
    Property **slot = parent->children.items + place;
    memmove(slot + 1, slot, (parent->children.count - 1 - place) * sizeof *slot);
    *slot = property;
    draft->property_count++;
    return property;
}

static Property *property_copy(Mapping *draft, Property *parent, const Property *original) {
    Property *copy =
        property_new(draft, parent, original->key, original->object ? NULL : &original->field.type);
    for (int id = 0; id < PARAMETER_COUNT; id++)
        if (original->parameters[id])
            copy->parameters[id] = arena_text(&draft->arena, original->parameters[id]);
    property_settle(copy, &draft->arena);
    VEC_EACH (child, original->children)
        property_copy(draft, copy, *child);
    return copy;
}

Mapping *mapping_draft(const Mapping *base) {
    Mapping *draft = NEW(Mapping);
    atomic_init(&draft->refs, 1);
    draft->root = property_copy(draft, NULL, base ? base->root : &(Property){.object = true});
    return draft;
}

Error *mapping_add(Mapping *draft, Property *parent, Slice key, const FieldType *type, Property **child) {
    if (draft->property_count >= MAPPING_FIELDS_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "Limit of total fields [%d] has been exceeded",
                         MAPPING_FIELDS_MAX);
    if (strlen(parent->field.name) + (parent->depth > 0) + key.length > FIELD_NAME_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "Field name [%.*s] is longer than the limit of [%d] bytes, with its path",
                         EXCERPT_ARGS(key), FIELD_NAME_MAX);
    if (!type && parent->depth + 1 >= MAPPING_DEPTH_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "Limit of mapping depth [%d] has been exceeded due to object field [%s.%.*s]",
                         MAPPING_DEPTH_MAX, parent->field.name, SLICE_ARGS(key));
    *child = property_new(draft, parent, key, type);
    property_settle(*child, &draft->arena);
    return NULL;
}

static void put_key(Buffer *out, Slice key) {
    if (out->data[out->length - 1] != '{')
        buffer_append_u8(out, ',');
    json_put_string(out, key);
    buffer_append_u8(out, ':');
}

static void put_property(Buffer *out, const Property *property) {
    buffer_append_u8(out, '{');
    if (property->parent && !(property->object && property->children.count))
        buffer_printf(out, "\"type\":\"%s\"", property_type_name(property));
    for (int id = 0; id < PARAMETER_COUNT; id++) {
        if (property->parameters[id]) {
            put_key(out, slice_from_text(parameter_name(id)));
            buffer_append_text(out, property->parameters[id]);
        }
    }
    if (property->children.count) {
        put_key(out, slice_from_text(property->object ? "properties" : "fields"));
        buffer_append_u8(out, '{');
        VEC_EACH (child, property->children) {
            put_key(out, (*child)->key);
            put_property(out, *child);
        }
        buffer_append_u8(out, '}');
    }
    buffer_append_u8(out, '}');
}

static void number_fields(Mapping *draft, Property *property) {
    if (!property->object) {
        property->field.number = (uint32_t)draft->fields.count;
        VEC_PUSH(draft->fields, &property->field);
    }
    VEC_EACH (child, property->children)
        number_fields(draft, *child);
}

Error *mapping_seal(Mapping *draft) {
    AUTO_BUFFER json = {0};
    put_property(&json, draft->root);
    if (json.length > MAPPING_BYTES_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "Limit of mapping size [%d] bytes has been exceeded",
                         MAPPING_BYTES_MAX);
    draft->json = arena_text(&draft->arena, buffer_text(&json));
    number_fields(draft, draft->root);
    return NULL;
}

Mapping *mapping_ref(Mapping *mapping) {
    refs_take(&mapping->refs);
    return mapping;
}

static void free_children(Property *property) {
    VEC_EACH (child, property->children)
        free_children(*child);
    VEC_FREE(property->children);
}

void mapping_unref(Mapping *mapping) {
    if (!mapping || !refs_drop(&mapping->refs))
        return;
    free_children(mapping->root);
    VEC_FREE(mapping->fields);
    arena_free(&mapping->arena);
    free(mapping);
}

const char *mapping_json(const Mapping *mapping) {
    return mapping->json;
}

const Field *mapping_find(const Mapping *mapping, Slice name) {
    const Property *property = mapping->root;
    while (property && name.data)
        property = property_child(property, path_next(&name));
    return property && !property->object ? &property->field : NULL;
}

size_t mapping_field_count(const Mapping *mapping) {
    return mapping->fields.count;
}

const Field *mapping_field_at(const Mapping *mapping, size_t number) {
    ASSERT(number < mapping->fields.count);
    return mapping->fields.items[number];
}
