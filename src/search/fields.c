#include "search/fields.h"

bool field_is_metadata(const char *name) {
    static const char *const NAMES[] = {"_id",     "_index",  "_primary_term", "_routing",
                                        "_seq_no", "_source", "_version"};
    for (size_t i = 0; *name == '_' && i < COUNT_OF(NAMES); i++)
        if (strcmp(NAMES[i], name) == 0)
            return true;
    return false;
}

Error *field_with_column(const Mapping *mapping, const char *name, const Field **field) {
    if (field_is_metadata(name))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "sorting and aggregating on [%s] are not supported", name);
    *field = mapping_find(mapping, slice_from_text(name));
    if (*field && (*field)->shape == SHAPE_TEXT)
        return error_new(
            ERROR_ILLEGAL_ARGUMENT,
            "Text fields are not optimised for operations that require per-document field data like "
            "aggregations and sorting. Please use a keyword field instead of [%s].",
            name);
    if (*field && !(*field)->doc_values)
        return error_new(
            ERROR_ILLEGAL_ARGUMENT,
            "Can't load fielddata on [%s] because fielddata is unsupported on fields of type [%s]. Use "
            "doc values instead.",
            name, field_type_name((*field)->type));
    return NULL;
}

const SegmentField *field_in_segment(const Scope *scope, const Field *field) {
    const SegmentField *part = segment_field(scope->segment, slice_from_text(field->name));
    return part && part->shape == field->shape ? part : NULL;
}
