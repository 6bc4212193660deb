/* Lays a request's mapping over a draft. A new mapping is one that is laid over nothing. */
#include "common/utf8.h"
#include "index/mapping/parameters.h"

static Error *define(Mapping *draft, Property *property, json_t *definition, bool is_new);

/* Finds or adds a child of this type, which is NULL for an object. */
static Error *reach(Mapping *draft, Property *parent, Slice key, const FieldType *type, Property **child,
                    bool *is_new) {
    *child = property_child(parent, key);
    *is_new = !*child;
    if (*is_new && !parent->parent && is_metadata_field(key))
        return error_new(ERROR_MAPPER_PARSING,
                         "Field [%.*s] is a metadata field and cannot be defined in a mapping",
                         SLICE_ARGS(key));
    if (*is_new)
        return mapping_add(draft, parent, key, type, child);
    const Field *field = &(*child)->field;
    if ((*child)->object != !type)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "can't merge a non object mapping [%s] with an object mapping", field->name);
    if (type && *type != field->type)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "mapper [%s] cannot be changed from type [%s] to [%s]",
                         field->name, field_type_name(field->type), field_type_name(*type));
    return NULL;
}

static Error *read_type(Slice name, json_t *definition, bool *object, FieldType *type) {
    if (!json_is_object(definition))
        return error_new(ERROR_MAPPER_PARSING, "Expected map for the definition of field [%.*s]",
                         EXCERPT_ARGS(name));
    json_t *given = json_object_get(definition, "type");
    *object = given ? slice_is(json_slice(given), "object")
                    : json_object_size(definition) == 0 || json_object_get(definition, "properties") ||
                          json_object_get(definition, "enabled") || json_object_get(definition, "dynamic");
    if (*object)
        return NULL;
    if (!json_is_string(given))
        return error_new(ERROR_MAPPER_PARSING, "No type specified for field [%.*s]", EXCERPT_ARGS(name));
    if (!field_type_find(json_slice(given), type))
        return error_new(ERROR_MAPPER_PARSING, "No handler for type [%.*s] declared on field [%.*s]",
                         EXCERPT_ARGS(json_slice(given)), EXCERPT_ARGS(name));
    return NULL;
}

static Error *check_multi_field(const Property *parent, Slice name, bool object) {
    if (memchr(name.data, '.', name.length))
        return error_new(ERROR_MAPPER_PARSING,
                         "Field name [%.*s] which is a multi field of [%s] cannot contain '.'",
                         EXCERPT_ARGS(name), parent->field.name);
    if (object)
        return error_new(ERROR_MAPPER_PARSING, "Type [object] cannot be used in multi field [%.*s] of [%s]",
                         EXCERPT_ARGS(name), parent->field.name);
    if (!parent->parent->object)
        return error_new(ERROR_MAPPER_PARSING, "[fields] inside the multi field [%s] is not supported",
                         parent->field.name);
    return NULL;
}

static Error *define_child(Mapping *draft, Property *parent, Slice name, json_t *definition) {
    bool object = false, is_new = false;
    FieldType type = FIELD_TEXT;
    TRY(path_check(name));
    TRY(read_type(name, definition, &object, &type));
    if (!parent->object)
        TRY(check_multi_field(parent, name, object));
    Property *property = parent;
    for (Slice rest = name; rest.data;) {
        Slice key = path_next(&rest);
        TRY(reach(draft, property, key, rest.data || object ? NULL : &type, &property, &is_new));
    }
    return define(draft, property, definition, is_new);
}

static Error *define(Mapping *draft, Property *property, json_t *definition, bool is_new) {
    TRY(parameters_apply(property, definition, is_new, &draft->arena));
    const char *group = property->object ? "properties" : "fields", *name;
    json_t *children = json_object_get(definition, group), *child;
    /* Some clients' languages cannot tell an empty map from an empty list. */
    if (!children || (json_is_array(children) && json_array_size(children) == 0))
        return NULL;
    if (!json_is_object(children))
        return error_new(ERROR_MAPPER_PARSING, "[%s] of [%s] must be a map type", group,
                         property->parent ? property->field.name : "_doc");
    json_object_foreach (children, name, child)
        TRY(define_child(draft, property, slice_from_text(name), child));
    return NULL;
}

static Error *lay_over(const Mapping *base, Slice json, Mapping **result) {
    if (json.length > MAPPING_BYTES_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "Limit of mapping size [%d] bytes has been exceeded",
                         MAPPING_BYTES_MAX);
    AUTO(json_t) *definition = NULL;
    TRY(json_read_object(json, &definition));
    if (json_object_get(definition, "_doc"))
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         base ? "Types cannot be provided in put mapping requests"
                              : "The mapping definition cannot be nested under a type [_doc]");
    AUTO(Mapping) *draft = mapping_draft(base);
    TRY(define(draft, draft->root, definition, !base));
    TRY(mapping_seal(draft));
    /* The text is shown inside responses, so its metadata must keep to the scanner's depth limit. */
    AUTO_ARENA scratch = {0};
    TRY(json_scan_check(slice_from_text(draft->json), SCAN_ANY_KEYS, &scratch, NULL));
    *result = TAKE(draft);
    return NULL;
}

Error *mapping_parse(Slice json, Mapping **mapping) {
    return lay_over(NULL, json, mapping);
}

Error *mapping_merge(Mapping *base, Slice json, Mapping **merged) {
    AUTO(Mapping) *result = NULL;
    TRY(lay_over(base, json, &result));
    ASSERT(result);
    *merged = strcmp(result->json, base->json) == 0 ? mapping_ref(base) : TAKE(result);
    return NULL;
}
