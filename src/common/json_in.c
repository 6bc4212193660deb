#include "common/json_in.h"

Error *json_read_object(Slice text, json_t **object) {
    json_error_t fault;
    AUTO(json_t) *value = json_loadb(text.data ? (const char *)text.data : "", text.length,
                                     JSON_REJECT_DUPLICATES | JSON_DECODE_ANY | JSON_ALLOW_NUL, &fault);
    if (!value)
        return error_new(ERROR_JSON, "%s at line %d, column %d", fault.text, fault.line, fault.column);
    if (!json_is_object(value))
        return error_new(ERROR_JSON, "expected a JSON object at line 1, column 1");
    /* Jansson takes a NUL byte after a number or a word for nothing at all. */
    const uint8_t *nul = text.data ? memchr(text.data, 0, text.length) : NULL;
    if (nul)
        return error_new(ERROR_JSON, "unexpected byte 0x00 at offset %zu", (size_t)(nul - text.data));
    *object = TAKE(value);
    return NULL;
}
