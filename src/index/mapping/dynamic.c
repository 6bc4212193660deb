#include "index/mapping/dynamic.h"

#include "index/mapping/date.h"
#include "index/mapping/number.h"

#define SLASHED_DATES "yyyy/MM/dd HH:mm:ss||yyyy/MM/dd||epoch_millis"

Dynamic dynamic_rule(const Property *object) {
    for (; object; object = object->parent)
        if (object->dynamic != DYNAMIC_INHERITED)
            return object->dynamic;
    return DYNAMIC_TRUE;
}

/* `*format` is set, as JSON, for a date that needs one. */
static FieldType type_of_string(const Property *root, Slice text, const char **format) {
    bool integral;
    if (number_is_decimal(text, &integral))
        return !root->numeric_detection ? FIELD_TEXT : integral ? FIELD_LONG : FIELD_FLOAT;
    int64_t ms;
    if (!root->date_detection)
        return FIELD_TEXT;
    if (date_try_parse("strict_date_optional_time", text, (DateDefaults){0}, &ms))
        return FIELD_DATE;
    if (!date_try_parse(SLASHED_DATES, text, (DateDefaults){0}, &ms))
        return FIELD_TEXT;
    *format = "\"" SLASHED_DATES "\"";
    return FIELD_DATE;
}

static void set_parameter(Mapping *draft, Property *property, ParameterId id, const char *json) {
    property->parameters[id] = json;
    property_settle(property, &draft->arena);
}

Error *dynamic_add(Mapping *draft, Property *parent, Slice key, const JsonItem *item, Property **child) {
    if (item->kind == SCAN_OBJECT)
        return mapping_add(draft, parent, key, NULL, child);
    const char *format = NULL;
    FieldType type = FIELD_BOOLEAN;
    if (item->kind == SCAN_STRING)
        type = type_of_string(draft->root, item->text, &format);
    else if (item->kind == SCAN_NUMBER)
        type = item->integral ? FIELD_LONG : FIELD_FLOAT;
    TRY(mapping_add(draft, parent, key, &type, child));
    if (format)
        set_parameter(draft, *child, PARAMETER_FORMAT, format);
    if (type == FIELD_TEXT) {
        Property *keyword;
        TRY(mapping_add(draft, *child, slice_from_text("keyword"), &(FieldType){FIELD_KEYWORD}, &keyword));
        set_parameter(draft, keyword, PARAMETER_IGNORE_ABOVE, "256");
    }
    return NULL;
}
