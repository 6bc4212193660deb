/* S3's replies, which are shallow, as flat lists of elements. */
#pragma once

#include "common/arena.h"
#include "common/error.h"

enum {
    XML_PATH_MAX = 255,
    XML_ELEMENTS_MAX = 50000,
};

typedef struct {
    const char *path; /* below the root: "Contents/Key" */
    const char *text; /* of one with children, what follows the last */
} XmlElement;

/* Starts zeroed. */
typedef struct {
    const char *root;
    VEC(XmlElement) elements; /* in the order in which they end, so each follows its children */
    Arena arena;
} Xml;

void xml_free(Xml *xml);
#define AUTO_XML __attribute__((cleanup(xml_free))) Xml

/* Refuses a DOCTYPE, and with it all entities but the standard ones. After an error, `xml` is empty. */
MUST_USE Error *xml_parse(Slice document, Xml *xml);
/* Of the first such element, or "". */
const char *xml_text(const Xml *xml, const char *path);
static inline bool xml_is(const Xml *xml, const char *root) {
    return xml->root && strcmp(xml->root, root) == 0;
}
void xml_escape(Buffer *out, const char *text);
