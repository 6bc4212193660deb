/* Walks a source beside its mapping. A document that needs new fields is walked a second time, beside a
 * draft that grows, so the usual one copies nothing. */
#include "index/mapping/document.h"

#include "common/utf8.h"
#include "index/mapping/dynamic.h"

enum {
    INLINE_VALUES = 64,
    INSERTION_SORT_MAX = 16,
};

typedef struct {
    Mapping *mapping;
    bool is_draft; /* the mapping may grow */
    bool logged;   /* what does not fit is left out */
    bool needs_growth;
    FieldValue *values; /* on the heap once there are more than INLINE_VALUES */
    size_t count, capacity;
    FieldValue inline_values[INLINE_VALUES];
    JsonScanner scanner;
} Walk;

static Error *walk_value(Walk *walk, Property *property, JsonItem *item);

/* Passes a value that does not fit. That fails the document, unless it was accepted once already. */
static Error *misfit(Walk *walk, JsonItem *item, Error *why) {
    if (!walk->logged)
        return why;
    error_free(why);
    return json_scan_skip(&walk->scanner, item);
}

static Error *push_value(Walk *walk, FieldValue value) {
    if (UNLIKELY(walk->count == walk->capacity)) {
        if (walk->count >= DOCUMENT_VALUES_MAX)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "Limit of values in one document [%d] has been exceeded",
                             DOCUMENT_VALUES_MAX);
        bool was_inline = walk->values == walk->inline_values;
        walk->capacity *= 2;
        walk->values = xrealloc(was_inline ? NULL : walk->values, walk->capacity * sizeof value);
        if (was_inline)
            memcpy(walk->values, walk->inline_values, sizeof walk->inline_values);
    }
    walk->values[walk->count++] = value;
    return NULL;
}

static Error *bad_value(const Property *property, Slice value, const char *cause) {
    return error_new(ERROR_MAPPER_PARSING,
                     "failed to parse field [%s] of type [%s]. Preview of field's value: '%.*s': %s",
                     property->field.name, property_type_name(property), EXCERPT_ARGS(value), cause);
}

static Error *add_number(Walk *walk, const Property *property, const JsonItem *item) {
    FieldValue value = {.field = &property->field};
    bool present;
    AUTO(Error) *error = property_convert(property, item, &value.number, &present);
    if (!error && !present && property->null_value.kind != SCAN_NULL)
        error = property_convert(property, &property->null_value, &value.number, &present);
    if (error)
        return bad_value(property, item->text, error->message);
    return present ? push_value(walk, value) : NULL;
}

static Error *add_scalar(Walk *walk, const Property *property, const JsonItem *item) {
    if (item->kind == SCAN_NULL)
        item = &property->null_value;
    if (item->kind == SCAN_NULL)
        return NULL;
    const Field *field = &property->field;
    if (field->shape == SHAPE_NUMBER)
        return add_number(walk, property, item);
    if (field->shape == SHAPE_KEYWORD) {
        size_t length = item->text.length, most = property->ignore_above;
        /* A UTF-16 unit takes one to three bytes, so only the lengths in between need counting. */
        if (length > most && (length / 3 > most || utf8_count_utf16(item->text) > most))
            return NULL;
        if (length > KEYWORD_BYTES_MAX)
            return error_new(
                ERROR_ILLEGAL_ARGUMENT,
                "Document contains at least one immense term in field=\"%s\" (whose UTF8 encoding is "
                "longer than the max length %d): got %zu bytes",
                field->name, KEYWORD_BYTES_MAX, length);
    }
    return push_value(walk, (FieldValue){.field = field, .text = item->text});
}

static Error *walk_scalar(Walk *walk, const Property *property, JsonItem *item) {
    Error *error = add_scalar(walk, property, item);
    if (error)
        TRY(misfit(walk, item, error));
    VEC_EACH (multi_field, property->children)
        TRY(walk_scalar(walk, *multi_field, item));
    return NULL;
}

/* Why an object cannot have this new member, if there is a reason. */
static Error *check_new_member(const Property *parent, Slice key, Dynamic rule) {
    if (!parent->parent && is_metadata_field(key))
        return error_new(
            ERROR_MAPPER_PARSING,
            "Field [%.*s] is a metadata field and cannot be added inside a document. Use the index "
            "API request parameters.",
            SLICE_ARGS(key));
    if (rule == DYNAMIC_STRICT)
        return error_new(ERROR_STRICT_MAPPING,
                         "mapping set to strict, dynamic introduction of [%.*s] within [%s] is not allowed",
                         EXCERPT_ARGS(key), parent->parent ? parent->field.name : "_doc");
    return NULL;
}

/* Sets `*child` to a new property, or to NULL if the value is to be passed over. */
static Error *grow(Walk *walk, Property *parent, Slice key, const JsonItem *item, Property **child) {
    *child = NULL;
    if (walk->logged)
        return NULL;
    Dynamic rule = dynamic_rule(parent);
    TRY(check_new_member(parent, key, rule));
    if (rule == DYNAMIC_FALSE || item->kind == SCAN_NULL)
        return NULL;
    walk->needs_growth = true;
    return walk->is_draft ? dynamic_add(walk->mapping, parent, key, item, child) : NULL;
}

/* A member whose key has no dots. The first value in an array that is not null decides a new one's type. */
static Error *walk_plain_member(Walk *walk, Property *parent, Slice key, JsonItem *item) {
    Property *child = property_child(parent, key);
    if (!child && item->kind == SCAN_ARRAY) {
        TRY(grow(walk, parent, key, &(JsonItem){.kind = SCAN_NULL}, &child));
        for (JsonItem element;;) {
            TRY(json_scan_next(&walk->scanner, &element));
            if (element.kind == SCAN_ARRAY_END)
                return NULL;
            TRY(walk_plain_member(walk, parent, key, &element));
        }
    }
    if (!child)
        TRY(grow(walk, parent, key, item, &child));
    return child ? walk_value(walk, child, item) : json_scan_skip(&walk->scanner, item);
}

/* A member whose key is not simply that of a property: it is new, or dotted, or both. */
static Error *walk_other_member(Walk *walk, Property *parent, JsonItem *item) {
    Error *error = path_check(item->key);
    if (error)
        return misfit(walk, item, error);
    for (Slice rest = item->key;;) {
        Slice key = path_next(&rest);
        if (!rest.data)
            return walk_plain_member(walk, parent, key, item);
        Property *child = property_child(parent, key);
        if (!child)
            TRY(grow(walk, parent, key, &(JsonItem){.kind = SCAN_OBJECT}, &child));
        if (!child || !child->enabled)
            return json_scan_skip(&walk->scanner, item);
        if (!child->object)
            return misfit(
                walk, item,
                error_new(ERROR_MAPPER_PARSING,
                          "Could not dynamically add mapping for field [%.*s]. Existing mapping for [%s] "
                          "must be of type object but found [%s].",
                          EXCERPT_ARGS(item->key), child->field.name, property_type_name(child)));
        parent = child;
    }
}

static Error *walk_members(Walk *walk, Property *object) {
    for (JsonItem item;;) {
        TRY(json_scan_next(&walk->scanner, &item));
        if (item.kind == SCAN_OBJECT_END)
            return NULL;
        Property *child = property_child(object, item.key);
        TRY(child ? walk_value(walk, child, &item) : walk_other_member(walk, object, &item));
    }
}

static Error *walk_elements(Walk *walk, Property *property) {
    for (JsonItem item;;) {
        TRY(json_scan_next(&walk->scanner, &item));
        if (item.kind == SCAN_ARRAY_END)
            return NULL;
        TRY(walk_value(walk, property, &item));
    }
}

static Error *walk_value(Walk *walk, Property *property, JsonItem *item) {
    if (!property->enabled)
        return json_scan_skip(&walk->scanner, item);
    if (item->kind == SCAN_ARRAY)
        return walk_elements(walk, property);
    if (item->kind == SCAN_OBJECT) {
        if (property->object)
            return walk_members(walk, property);
        TRY(json_scan_skip(&walk->scanner, item));
        return walk->logged ? NULL : bad_value(property, item->raw, "expected a value, but found an object");
    }
    if (!property->object)
        return walk_scalar(walk, property, item);
    if (item->kind == SCAN_NULL || walk->logged)
        return NULL;
    return error_new(
        ERROR_MAPPER_PARSING,
        "object mapping for [%s] tried to parse field [%.*s] as object, but found a concrete value",
        property->field.name, SLICE_ARGS(property->key));
}

static Error *walk_source(Walk *walk, Slice source, Arena *arena) {
    JsonItem item;
    walk->count = 0;
    if (source.length == 0)
        return error_new(ERROR_MAPPER_PARSING, "failed to parse, document is empty");
    json_scan_start(&walk->scanner, source, SCAN_UNIQUE_KEYS, arena);
    TRY(json_scan_next(&walk->scanner, &item));
    if (item.kind != SCAN_OBJECT)
        return error_new(ERROR_MAPPER_PARSING,
                         "failed to parse: Malformed content, must start with an object");
    TRY(walk_value(walk, walk->mapping->root, &item));
    return json_scan_finish(&walk->scanner);
}

/* Both sorts are by field number, and stable. */
static void sort_few(const FieldValue *values, size_t count, FieldValue *sorted) {
    for (size_t i = 0; i < count; i++) {
        size_t place = i;
        for (; place > 0 && sorted[place - 1].field->number > values[i].field->number; place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = values[i];
    }
}

static void sort_many(const FieldValue *values, size_t count, size_t field_count, FieldValue *sorted) {
    uint32_t places[MAPPING_FIELDS_MAX + 1];
    memset(places, 0, (field_count + 1) * sizeof *places);
    for (size_t i = 0; i < count; i++)
        places[values[i].field->number + 1]++;
    for (size_t number = 1; number < field_count; number++)
        places[number] += places[number - 1];
    for (size_t i = 0; i < count; i++)
        sorted[places[values[i].field->number]++] = values[i];
}

static const Document *collect(const Walk *walk, Arena *arena) {
    Document *document = arena_alloc(arena, sizeof *document + walk->count * sizeof(FieldValue));
    FieldValue *sorted = (FieldValue *)(document + 1);
    if (walk->count <= INSERTION_SORT_MAX)
        sort_few(walk->values, walk->count, sorted);
    else
        sort_many(walk->values, walk->count, mapping_field_count(walk->mapping), sorted);
    *document = (Document){walk->mapping, sorted, walk->count};
    return document;
}

static Error *parse(Walk *walk, Slice source, DocumentMode mode, Arena *arena, const Document **document,
                    Mapping **grown) {
    Error *error = walk_source(walk, source, arena);
    if (!walk->needs_growth) {
        if (error && !walk->logged)
            return error;
        error_free(error);
        *document = collect(walk, arena);
        return NULL;
    }
    /* An error that came after a new field may not be the document's first. */
    error_free(error);
    if (mode != DOCUMENT_DYNAMIC)
        return NULL;
    AUTO(Mapping) *draft = mapping_draft(walk->mapping);
    walk->mapping = draft;
    walk->is_draft = true;
    TRY(walk_source(walk, source, arena));
    TRY(mapping_seal(draft));
    *document = collect(walk, arena);
    *grown = TAKE(draft);
    return NULL;
}

Error *document_parse(Mapping *mapping, Slice source, DocumentMode mode, Arena *arena,
                      const Document **document, Mapping **grown) {
    Walk walk; /* not zeroed: it is mostly room that few documents need */
    walk.mapping = mapping;
    walk.is_draft = walk.needs_growth = false;
    walk.logged = mode == DOCUMENT_LOGGED;
    walk.values = walk.inline_values;
    walk.capacity = INLINE_VALUES;
    *document = NULL;
    if (grown)
        *grown = NULL;
    ASSERT(grown || mode != DOCUMENT_DYNAMIC);
    Error *error = parse(&walk, source, mode, arena, document, grown);
    if (walk.capacity > INLINE_VALUES)
        free(walk.values);
    if (!error || error->kind != ERROR_JSON)
        return error;
    error->kind = ERROR_MAPPER_PARSING;
    return error_wrap(error, "failed to parse");
}
