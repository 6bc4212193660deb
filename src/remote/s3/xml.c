#include "remote/s3/xml.h"

#include <ctype.h>
#include <expat.h>
#include <limits.h>

typedef struct {
    XML_Parser parser;
    Xml *xml;
    Buffer path, text; /* the path has a '/' before each name */
    const char *refusal;
} Parsing;

void xml_free(Xml *xml) {
    VEC_FREE(xml->elements);
    arena_free(&xml->arena);
    *xml = (Xml){0};
}

static void refuse(Parsing *parsing, const char *why) {
    parsing->refusal = why;
    XML_StopParser(parsing->parser, XML_FALSE);
}

static void on_doctype(void *parsing, const char *name UNUSED, const char *system_id UNUSED,
                       const char *public_id UNUSED, int has_subset UNUSED) {
    refuse(parsing, "it has a DOCTYPE");
}

static void on_start(void *context, const char *name, const char **attributes UNUSED) {
    Parsing *parsing = context;
    parsing->text.length = 0;
    if (!parsing->xml->root)
        parsing->xml->root = arena_text(&parsing->xml->arena, name);
    else
        buffer_printf(&parsing->path, "/%s", name);
    if (parsing->path.length > XML_PATH_MAX)
        refuse(parsing, "it is nested too deeply");
    if (parsing->xml->elements.count >= XML_ELEMENTS_MAX)
        refuse(parsing, "it has too many elements");
}

static void on_text(void *context, const char *text, int length) {
    buffer_append(&((Parsing *)context)->text, text, (size_t)length);
}

static void on_end(void *context, const char *name) {
    Parsing *parsing = context;
    Xml *xml = parsing->xml;
    if (!parsing->path.length || parsing->refusal)
        return;
    XmlElement element = {arena_text(&xml->arena, buffer_text(&parsing->path) + 1),
                          arena_text(&xml->arena, buffer_text(&parsing->text))};
    VEC_PUSH(xml->elements, element);
    parsing->path.length -= strlen(name) + 1;
    parsing->text.length = 0;
}

Error *xml_parse(Slice document, Xml *xml) {
    /* A server that is busy sends spaces to keep the connection alive. */
    while (document.length > 0 && isspace(document.data[0]))
        document = slice_of(document.data + 1, document.length - 1);
    Parsing parsing = {.parser = XML_ParserCreate(NULL), .xml = xml};
    ASSERT(parsing.parser && document.length <= INT_MAX);
    XML_SetUserData(parsing.parser, &parsing);
    XML_SetStartDoctypeDeclHandler(parsing.parser, on_doctype);
    XML_SetElementHandler(parsing.parser, on_start, on_end);
    XML_SetCharacterDataHandler(parsing.parser, on_text);
    Error *error = NULL;
    if (XML_Parse(parsing.parser, (const char *)document.data, (int)document.length, true) != XML_STATUS_OK) {
        error = error_new(ERROR_IO, "bad XML: %s",
                          parsing.refusal ?: XML_ErrorString(XML_GetErrorCode(parsing.parser)));
        xml_free(xml);
    }
    XML_ParserFree(parsing.parser);
    buffer_free(&parsing.path);
    buffer_free(&parsing.text);
    return error;
}

const char *xml_text(const Xml *xml, const char *path) {
    VEC_EACH (element, xml->elements)
        if (strcmp(element->path, path) == 0)
            return element->text;
    return "";
}

void xml_escape(Buffer *out, const char *text) {
    for (; *text; text++) {
        if (strchr("<>&", *text))
            buffer_printf(out, "&#%d;", *text);
        else
            buffer_append_u8(out, (uint8_t)*text);
    }
}
