#include "common/utf8.h"
#include "index/analysis/characters.h"
#include "index/mapping/settings.h"

enum {
    INDEX_NAME_BYTES_MAX = 255
};

static const char *character_fault(Slice name) {
    for (const uint8_t *at = name.data, *end = at + name.length; at < end;) {
        if (!utf8_check(at, end))
            return "must be valid UTF-8";
        uint32_t code = utf8_read(&at, end);
        if (code < ' ' || code == 0x7f)
            return "must not contain control characters";
        if (code < 0x80 && strchr(" \"*\\<|,>/?", (int)code))
            return "must not contain the following characters [ , \", *, \\, <, |, ,, >, /, ?]";
        if (code == '#' || code == ':')
            return code == '#' ? "must not contain '#'" : "must not contain ':'";
        if (character_describe(code).lower != code)
            return "must be lowercase";
    }
    return NULL;
}

static const char *name_fault(Slice name) {
    if (name.length == 0)
        return "must not be empty";
    if (name.data[0] == '_' || name.data[0] == '-' || name.data[0] == '+')
        return "must not start with '_', '-', or '+'";
    if (slice_is(name, ".") || slice_is(name, ".."))
        return "must not be '.' or '..'";
    return character_fault(name);
}

Error *index_name_check(Slice name) {
    if (name.length > INDEX_NAME_BYTES_MAX)
        return error_new(ERROR_INDEX_NAME, "Invalid index name [%.*s], index name is too long, (%zu > %d)",
                         EXCERPT_ARGS(name), name.length, INDEX_NAME_BYTES_MAX);
    const char *fault = name_fault(name);
    return fault ? error_new(ERROR_INDEX_NAME, "Invalid index name [%.*s], %s", SLICE_ARGS(name), fault)
                 : NULL;
}
