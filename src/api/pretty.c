#include "api/pretty.h"

#define PRETTY_BYTES_MAX (128 * MIB)

static void new_line(Buffer *out, size_t depth) {
    buffer_append_u8(out, '\n');
    memset(buffer_reserve(out, 2 * depth), ' ', 2 * depth);
    out->length += 2 * depth;
}

/* The place of the closing quote. */
static size_t string_end(const Buffer *json, size_t at) {
    for (at++; at < json->length && json->data[at] != '"'; at++)
        at += json->data[at] == '\\';
    return MIN(at, json->length - 1);
}

/* The text is the node's own, and a source within it may nest as deep as the scanner allows, so this
 * follows the punctuation alone. */
void pretty_print(Buffer *json) {
    AUTO_BUFFER out = {0};
    size_t depth = 0;
    bool just_opened = false;
    for (size_t at = 0; at < json->length; at++) {
        uint8_t byte = json->data[at];
        bool opens = byte == '{' || byte == '[', closes = byte == '}' || byte == ']';
        if (byte <= ' ')
            continue;
        if (out.length > PRETTY_BYTES_MAX)
            return;
        depth -= closes && depth;
        if (just_opened && closes)
            buffer_append_u8(&out, ' ');
        else if (just_opened || closes)
            new_line(&out, depth);
        just_opened = opens;
        depth += opens;

        size_t last = byte == '"' ? string_end(json, at) : at;
        if (byte == ':')
            buffer_append_text(&out, " : ");
        else
            buffer_append(&out, json->data + at, last + 1 - at);
        if (byte == ',')
            new_line(&out, depth);
        at = last;
    }
    buffer_append_u8(&out, '\n');
    Buffer compact = *json;
    *json = out;
    out = compact;
}
