#include "index/mapping/parameters.h"

#include <strings.h>

#include "common/json_out.h"
#include "common/utf8.h"
#include "index/mapping/date.h"
#include "index/mapping/number.h"

/* Where a parameter may stand. */
enum {
    ON_TEXT = 1 << FIELD_TEXT,
    ON_KEYWORD = 1 << FIELD_KEYWORD,
    ON_NUMBERS = (2 << FIELD_HALF_FLOAT) - (1 << FIELD_LONG),
    ON_DATE = 1 << FIELD_DATE,
    ON_COLUMNS = ON_KEYWORD | ON_NUMBERS | 1 << FIELD_BOOLEAN | ON_DATE,
    ON_LEAVES = ON_TEXT | ON_COLUMNS,
    ON_OBJECT = 1 << 29,
    ON_ROOT = 1 << 30,
};

/* Checks a value and writes its canonical JSON. */
typedef Error *ReadValue(json_t *value, Buffer *out);

static void put_value(json_t *value, Buffer *out) {
    if (json_is_real(value)) {
        json_put_double(out, json_real_value(value));
        return;
    }
    AUTO_FREE char *text = json_dumps(value, JSON_COMPACT | JSON_SORT_KEYS | JSON_ENCODE_ANY);
    ASSERT(text);
    buffer_append_text(out, text);
}

/* A string's content, or the JSON of anything else: OpenSearch takes "true" for true, and "5" for 5. */
static Slice spelling(json_t *value, Buffer *scratch) {
    if (json_is_string(value))
        return json_slice(value);
    put_value(value, scratch);
    return buffer_slice(scratch);
}

static Error *read_flag(json_t *value, Buffer *out) {
    AUTO_BUFFER scratch = {0};
    bool flag;
    TRY(number_parse_boolean(spelling(value, &scratch), &flag));
    buffer_append_text(out, flag ? "true" : "false");
    return NULL;
}

static Error *read_count(json_t *value, Buffer *out) {
    AUTO_BUFFER scratch = {0};
    Truncated number;
    TRY(number_parse_integer(FIELD_INTEGER, spelling(value, &scratch), &number));
    if (number.whole < 0)
        return error_new(ERROR_MAPPER_PARSING, "must be positive, got [%d]", (int)number.whole);
    json_put_int(out, number.whole);
    return NULL;
}

static Error *read_dynamic(json_t *value, Buffer *out) {
    AUTO_BUFFER scratch = {0};
    Slice text = spelling(value, &scratch);
    if (text.length == strlen("strict") && strncasecmp((const char *)text.data, "strict", text.length) == 0)
        text = slice_from_text("strict");
    else if (!slice_is(text, "true") && !slice_is(text, "false"))
        return error_new(ERROR_MAPPER_PARSING, "[%.*s] is not supported, only [true], [false] and [strict]",
                         EXCERPT_ARGS(text));
    json_put_string(out, text);
    return NULL;
}

static Error *read_analyzer(json_t *value, Buffer *out) {
    AUTO_BUFFER scratch = {0};
    Slice name = spelling(value, &scratch);
    if (!slice_is(name, "default") && !analyzer_find(name))
        return error_new(ERROR_MAPPER_PARSING, "analyzer [%.*s] is not supported, only [standard]",
                         EXCERPT_ARGS(name));
    json_put_string(out, name);
    return NULL;
}

static Error *read_format(json_t *value, Buffer *out) {
    AUTO_BUFFER scratch = {0};
    Slice format = spelling(value, &scratch);
    TRY(date_format_check(format));
    json_put_string(out, format);
    return NULL;
}

static Error *read_scalar(json_t *value, Buffer *out) {
    if (json_is_object(value) || json_is_array(value))
        return error_new(ERROR_MAPPER_PARSING, "must be a string, a number or a boolean");
    put_value(value, out);
    return NULL;
}

static Error *read_object(json_t *value, Buffer *out) {
    if (!json_is_object(value))
        return error_new(ERROR_MAPPER_PARSING, "must be an object");
    put_value(value, out);
    return NULL;
}

static const struct {
    const char *name;
    uint32_t places;
    ReadValue *read;
    const char *usual; /* the default, which is not written; NULL if every value is */
    bool updatable;
} PARAMETERS[PARAMETER_COUNT] = {
    [PARAMETER_DYNAMIC] = {"dynamic", ON_ROOT | ON_OBJECT, read_dynamic, NULL, true},
    [PARAMETER_ENABLED] = {"enabled", ON_ROOT | ON_OBJECT, read_flag, "true", false},
    [PARAMETER_ROOT_META] = {"_meta", ON_ROOT, read_object, "{}", true},
    [PARAMETER_DATE_DETECTION] = {"date_detection", ON_ROOT, read_flag, NULL, true},
    [PARAMETER_NUMERIC_DETECTION] = {"numeric_detection", ON_ROOT, read_flag, NULL, true},
    [PARAMETER_INDEX] = {"index", ON_LEAVES, read_flag, "true", false},
    [PARAMETER_DOC_VALUES] = {"doc_values", ON_COLUMNS, read_flag, "true", false},
    [PARAMETER_ANALYZER] = {"analyzer", ON_TEXT, read_analyzer, "\"default\"", false},
    [PARAMETER_SEARCH_ANALYZER] = {"search_analyzer", ON_TEXT, read_analyzer, "\"default\"", true},
    [PARAMETER_FORMAT] = {"format", ON_DATE, read_format, "\"" DATE_FORMAT_DEFAULT "\"", false},
    [PARAMETER_COERCE] = {"coerce", ON_NUMBERS, read_flag, NULL, true},
    [PARAMETER_NULL_VALUE] = {"null_value", ON_COLUMNS, read_scalar, "null", false},
    [PARAMETER_IGNORE_ABOVE] = {"ignore_above", ON_KEYWORD, read_count, "2147483647", true},
    /* These cannot change an answer, and are only kept. */
    [PARAMETER_EAGER_GLOBAL_ORDINALS] = {"eager_global_ordinals", ON_TEXT | ON_KEYWORD, read_flag, "false",
                                         true},
    [PARAMETER_INDEX_PHRASES] = {"index_phrases", ON_TEXT, read_flag, "false", false},
    [PARAMETER_META] = {"meta", ON_LEAVES, read_object, "{}", true},
};

/* OpenSearch's other parameters, with the one value, if any, that asks for what happens anyway. */
static const struct {
    const char *name;
    uint32_t places;
    const char *value;
} FIXED[] = {
    {"store", ON_LEAVES, "false"},
    {"boost", ON_LEAVES, "1"},
    {"boost", ON_LEAVES, "1.0"},
    {"copy_to", ON_LEAVES, "[]"},
    {"doc_values", ON_TEXT, "false"},
    {"norms", ON_TEXT, "true"},
    {"norms", ON_KEYWORD, "false"},
    {"index_options", ON_TEXT, "positions"},
    {"index_options", ON_KEYWORD, "docs"},
    {"similarity", ON_TEXT | ON_KEYWORD, "BM25"},
    {"term_vector", ON_TEXT, "no"},
    {"fielddata", ON_TEXT, "false"},
    {"position_increment_gap", ON_TEXT, "100"},
    {"search_quote_analyzer", ON_TEXT, "standard"},
    {"index_prefixes", ON_TEXT, "null"},
    {"normalizer", ON_KEYWORD, "null"},
    {"split_queries_on_whitespace", ON_KEYWORD, "false"},
    {"ignore_malformed", ON_NUMBERS | ON_DATE, "false"},
    {"locale", ON_DATE, "en"},
    {"_source", ON_ROOT, "{\"enabled\":true}"},
    {"_routing", ON_ROOT, "{\"required\":false}"},
    {"dynamic_templates", ON_ROOT, "[]"},
};

const char *parameter_name(ParameterId id) {
    return PARAMETERS[id].name;
}

static uint32_t place_of(const Property *property) {
    return !property->parent ? ON_ROOT : property->object ? ON_OBJECT : 1U << property->field.type;
}

static const char *name_of(const Property *property) {
    return property->parent ? property->field.name : "_doc";
}

/* For a key that is not in PARAMETERS. */
static Error *check_fixed(const Property *property, const char *key, json_t *value) {
    AUTO_BUFFER scratch = {0};
    Slice text = spelling(value, &scratch);
    const char *allowed = NULL;
    for (size_t i = 0; i < COUNT_OF(FIXED); i++) {
        if (FIXED[i].places & place_of(property) && strcmp(FIXED[i].name, key) == 0) {
            allowed = FIXED[i].value;
            if (slice_is(text, allowed))
                return NULL;
        }
    }
    Slice name = slice_from_text(key);
    if (allowed)
        return error_new(ERROR_MAPPER_PARSING,
                         "parameter [%s] on mapper [%s] is not supported with the value [%.*s], only [%s]",
                         key, name_of(property), EXCERPT_ARGS(text), allowed);
    if (!property->parent)
        return error_new(ERROR_MAPPER_PARSING,
                         "Root mapping definition has unsupported parameters:  [%.*s : %.*s]",
                         EXCERPT_ARGS(name), EXCERPT_ARGS(text));
    if (property->object)
        return error_new(ERROR_MAPPER_PARSING,
                         "Mapping definition for [%s] has unsupported parameters:  [%.*s : %.*s]",
                         name_of(property), EXCERPT_ARGS(name), EXCERPT_ARGS(text));
    return error_new(ERROR_MAPPER_PARSING, "unknown parameter [%.*s] on mapper [%s] of type [%s]",
                     EXCERPT_ARGS(name), name_of(property), property_type_name(property));
}

static Error *read_parameter(const Property *property, const char *key, json_t *value, const char **values,
                             Arena *arena) {
    for (int id = 0; id < PARAMETER_COUNT; id++) {
        if (!(PARAMETERS[id].places & place_of(property)) || strcmp(PARAMETERS[id].name, key) != 0)
            continue;
        AUTO_BUFFER text = {0};
        AUTO(Error) *error = PARAMETERS[id].read(value, &text);
        if (error)
            return error_new(ERROR_MAPPER_PARSING, "Error parsing [%s] on field [%s]: %s", key,
                             name_of(property), error->message);
        bool usual = PARAMETERS[id].usual && slice_is(buffer_slice(&text), PARAMETERS[id].usual);
        values[id] = usual ? NULL : arena_text(arena, buffer_text(&text));
        return NULL;
    }
    return check_fixed(property, key, value);
}

/* A scalar parameter; SCAN_NULL if it is not set. */
static JsonItem item_of(const char *json, Arena *arena) {
    JsonItem item = {.kind = SCAN_NULL};
    Error *error = json ? json_scan_check(slice_from_text(json), SCAN_ANY_KEYS, arena, &item) : NULL;
    ASSERT(!error);
    return item;
}

static Error *check_update(const Property *property, const char **values, Arena *arena) {
    for (int id = 0; id < PARAMETER_COUNT; id++) {
        if (PARAMETERS[id].updatable)
            continue;
        const char *before = property->parameters[id] ? property->parameters[id] : PARAMETERS[id].usual;
        const char *after = values[id] ? values[id] : PARAMETERS[id].usual;
        if (strcmp(before, after) == 0)
            continue;
        Slice from = item_of(before, arena).text, to = item_of(after, arena).text;
        if (property->object)
            return error_new(ERROR_ILLEGAL_ARGUMENT,
                             "the [%s] parameter can't be updated for the object mapping [%s]",
                             PARAMETERS[id].name, name_of(property));
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "Mapper for [%s] conflicts with existing mapper:\n\tCannot update parameter [%s] "
                         "from [%.*s] to [%.*s]",
                         name_of(property), PARAMETERS[id].name, EXCERPT_ARGS(from), EXCERPT_ARGS(to));
    }
    return NULL;
}

static Error *check_null_value(const Property *property) {
    const JsonItem *item = &property->null_value;
    int64_t stored;
    bool present;
    AUTO(Error) *error = NULL;
    if (item->kind != SCAN_NULL && property->field.shape == SHAPE_NUMBER)
        error = property_convert(property, item, &stored, &present);
    else if (item->text.length > KEYWORD_BYTES_MAX)
        error = error_new(ERROR_MAPPER_PARSING, "it is longer than %d bytes", KEYWORD_BYTES_MAX);
    if (!error)
        return NULL;
    return error_new(ERROR_MAPPER_PARSING, "Error parsing [null_value] on field [%s]: %s", name_of(property),
                     error->message);
}

Error *parameters_apply(Property *property, json_t *definition, bool is_new, Arena *arena) {
    /* As in OpenSearch, an object keeps what a definition leaves out, and a field goes back to defaults. */
    const char *values[PARAMETER_COUNT] = {0};
    if (property->object)
        memcpy(values, property->parameters, sizeof values);
    const char *key;
    json_t *value;
    json_object_foreach (definition, key, value) {
        bool is_type = property->parent && strcmp(key, "type") == 0;
        if (!is_type && strcmp(key, property->object ? "properties" : "fields") != 0)
            TRY(read_parameter(property, key, value, values, arena));
    }
    if (!is_new)
        TRY(check_update(property, values, arena));
    memcpy(property->parameters, values, sizeof values);
    property_settle(property, arena);
    return check_null_value(property);
}

static bool flag_of(const Property *property, ParameterId id, bool usual) {
    return property->parameters[id] ? strcmp(property->parameters[id], "true") == 0 : usual;
}

static const Analyzer *analyzer_of(const Property *property, ParameterId id, const Analyzer *usual,
                                   Arena *arena) {
    return property->parameters[id] ? analyzer_find(item_of(property->parameters[id], arena).text) : usual;
}

void property_settle(Property *property, Arena *arena) {
    const char *const *values = property->parameters;
    Slice dynamic = item_of(values[PARAMETER_DYNAMIC], arena).text;
    property->dynamic = slice_is(dynamic, "true")     ? DYNAMIC_TRUE
                        : slice_is(dynamic, "false")  ? DYNAMIC_FALSE
                        : slice_is(dynamic, "strict") ? DYNAMIC_STRICT
                                                      : DYNAMIC_INHERITED;
    property->enabled = flag_of(property, PARAMETER_ENABLED, true);
    property->date_detection = flag_of(property, PARAMETER_DATE_DETECTION, true);
    property->numeric_detection = flag_of(property, PARAMETER_NUMERIC_DETECTION, false);
    property->coerce = flag_of(property, PARAMETER_COERCE, true);
    property->ignore_above =
        values[PARAMETER_IGNORE_ABOVE] ? strtoul(values[PARAMETER_IGNORE_ABOVE], NULL, 10) : SIZE_MAX;
    property->null_value = item_of(values[PARAMETER_NULL_VALUE], arena);
    property->format = DATE_FORMAT_DEFAULT;
    if (values[PARAMETER_FORMAT])
        property->format =
            (const char *)arena_copy(arena, item_of(values[PARAMETER_FORMAT], arena).text).data;

    Field *field = &property->field;
    field->indexed = flag_of(property, PARAMETER_INDEX, true);
    field->doc_values = field->shape != SHAPE_TEXT && flag_of(property, PARAMETER_DOC_VALUES, true);
    if (!property->object && field->shape == SHAPE_TEXT) {
        field->analyzer = analyzer_of(property, PARAMETER_ANALYZER, analyzer_standard(), arena);
        field->search_analyzer = analyzer_of(property, PARAMETER_SEARCH_ANALYZER, field->analyzer, arena);
    }
}
