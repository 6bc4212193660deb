/* A validating JSON scanner that builds no tree, for documents and bulk action lines. It takes RFC 8259
 * and strict UTF-8, and nothing else. An error is an ERROR_JSON that names the cause and the byte offset;
 * after one, the scanner is of no more use. One thread at a time; there is nothing to free.
 *
 *     JsonScanner scanner;
 *     JsonItem item;
 *     json_scan_start(&scanner, text, SCAN_UNIQUE_KEYS, &arena);
 *     TRY(json_scan_next(&scanner, &item));          // the outermost value: say, a SCAN_OBJECT
 *     for (;;) {
 *         TRY(json_scan_next(&scanner, &item));      // a member, with its key
 *         if (item.kind == SCAN_OBJECT_END)
 *             break;
 *         TRY(json_scan_skip(&scanner, &item));      // or go inside it, with json_scan_next
 *     }
 *     TRY(json_scan_finish(&scanner));
 */
#pragma once

#include "common/arena.h"
#include "common/error.h"

enum {
    SCAN_DEPTH_MAX = 100,    /* objects and arrays inside each other */
    SCAN_KEYS_MAX = 1 << 19, /* with SCAN_UNIQUE_KEYS: in the objects that are open at one time */
    SCAN_INLINE_KEYS = 32,
};

typedef enum {
    SCAN_OBJECT, /* its members follow, then SCAN_OBJECT_END */
    SCAN_ARRAY,  /* its elements follow, then SCAN_ARRAY_END */
    SCAN_STRING,
    SCAN_NUMBER,
    SCAN_TRUE,
    SCAN_FALSE,
    SCAN_NULL,
    SCAN_OBJECT_END,
    SCAN_ARRAY_END,
} ScanKind;

typedef enum {
    SCAN_ANY_KEYS,
    SCAN_UNIQUE_KEYS, /* a key that is repeated in one object is an error */
} ScanKeys;

/* The slices point into the text or, where escapes had to be undone, into the arena. They stay valid as
 * long as those do, and do not end in a NUL byte. */
typedef struct {
    ScanKind kind;
    bool integral; /* a number with neither fraction nor exponent */
    Slice key;     /* unescaped; `data` is NULL unless the value is a member of an object */
    Slice raw_key; /* as written, with its quotes */
    Slice text;    /* a string, unescaped; otherwise the same as `raw` */
    Slice raw;     /* as written; for an object or an array only the bracket, until json_scan_skip */
} JsonItem;

/* Only `depth` is for callers. It must not be copied once it has started. */
typedef struct {
    unsigned depth; /* objects and arrays that are open */
    const uint8_t *start, *at, *end;
    Arena *arena;
    ScanKeys rule;
    bool first; /* no value yet in the innermost open object or array */
    Slice *keys;
    size_t key_count, key_capacity;
    struct ScanLevel {
        bool object;
        size_t first_key;
    } levels[SCAN_DEPTH_MAX];
    Slice inline_keys[SCAN_INLINE_KEYS];
} JsonScanner;

void json_scan_start(JsonScanner *scanner, Slice text, ScanKeys rule, Arena *arena);
/* The next value, or the end of the open object or array. Not to be called after the outermost value. */
MUST_USE Error *json_scan_next(JsonScanner *scanner, JsonItem *item);
/* If `item`, the latest one, opened an object or an array, checks and passes all of it, and extends
 * `item->raw` and `item->text` over it. Does nothing for other kinds. */
MUST_USE Error *json_scan_skip(JsonScanner *scanner, JsonItem *item);
/* Checks and passes whatever is still open, then that only white space is left. */
MUST_USE Error *json_scan_finish(JsonScanner *scanner);

/* Checks that `text` is exactly one value. `whole`, which may be NULL, is set as by json_scan_skip. */
MUST_USE Error *json_scan_check(Slice text, ScanKeys rule, Arena *arena, JsonItem *whole);

/* "START_OBJECT", "VALUE_STRING" and so on: the words of OpenSearch's errors. */
const char *scan_kind_name(ScanKind kind);

static inline bool scan_kind_opens(ScanKind kind) {
    return kind <= SCAN_ARRAY;
}
static inline bool scan_kind_closes(ScanKind kind) {
    return kind >= SCAN_OBJECT_END;
}
