#include "common/json_scan.h"

#include "common/json_string.h"
#include "common/utf8.h"

/* An object's first keys are compared as they come. A larger object is sorted when it ends, so that no
 * input takes quadratic time. */
enum {
    KEYS_COMPARED_AT_ONCE = 16
};

__attribute__((cold)) static Error *fail(const JsonScanner *scanner, const char *cause) {
    return error_new(ERROR_JSON, "%s at offset %zu", cause, (size_t)(scanner->at - scanner->start));
}

__attribute__((cold)) static Error *unexpected(const JsonScanner *scanner, const char *expected) {
    size_t offset = (size_t)(scanner->at - scanner->start);
    if (scanner->at == scanner->end)
        return error_new(ERROR_JSON, "unexpected end of input at offset %zu: expected %s", offset, expected);
    uint8_t byte = *scanner->at;
    if (byte > ' ' && byte < 0x7f)
        return error_new(ERROR_JSON, "unexpected character '%c' at offset %zu: expected %s", byte, offset,
                         expected);
    return error_new(ERROR_JSON, "unexpected byte 0x%02x at offset %zu: expected %s", byte, offset, expected);
}

__attribute__((cold)) static Error *repeated(const JsonScanner *scanner, Slice key) {
    return error_new(ERROR_JSON, "Duplicate field '%.*s' before offset %zu", EXCERPT_ARGS(key),
                     (size_t)(scanner->at - scanner->start));
}

/* The next byte, or -1 at the end. */
static inline int peek(const JsonScanner *scanner) {
    return scanner->at < scanner->end ? *scanner->at : -1;
}

static inline int peek_past_space(JsonScanner *scanner) {
    for (;; scanner->at++) {
        int byte = peek(scanner);
        if (byte > ' ' || (byte != ' ' && byte != '\n' && byte != '\t' && byte != '\r'))
            return byte;
    }
}

static inline Error *read_string(JsonScanner *scanner, bool unescape, Slice *text) {
    const uint8_t *content = scanner->at + 1;
    scanner->at = json_string_skip_plain(content, scanner->end);
    bool escaped = false;
    if (peek(scanner) != '"') {
        const char *fault = json_string_check(&scanner->at, scanner->end, &escaped);
        if (fault)
            return fail(scanner, fault);
    }
    *text = slice_of(content, (size_t)(scanner->at++ - content));
    if (escaped && unescape) {
        uint8_t *copy = arena_alloc(scanner->arena, text->length);
        *text = slice_of(copy, json_string_unescape(*text, copy));
    }
    return NULL;
}

static inline Error *read_digits(JsonScanner *scanner) {
    const uint8_t *at = scanner->at;
    while (at < scanner->end && *at >= '0' && *at <= '9')
        at++;
    if (at == scanner->at)
        return unexpected(scanner, "a digit");
    scanner->at = at;
    return NULL;
}

static Error *read_number(JsonScanner *scanner, bool *integral) {
    scanner->at += peek(scanner) == '-';
    const uint8_t *digits = scanner->at;
    TRY(read_digits(scanner));
    if (*digits == '0' && scanner->at - digits > 1) {
        scanner->at = digits;
        return fail(scanner, "leading zero in a number");
    }
    const uint8_t *whole_end = scanner->at;
    if (peek(scanner) == '.') {
        scanner->at++;
        TRY(read_digits(scanner));
    }
    if (peek(scanner) == 'e' || peek(scanner) == 'E') {
        scanner->at++;
        scanner->at += peek(scanner) == '+' || peek(scanner) == '-';
        TRY(read_digits(scanner));
    }
    *integral = scanner->at == whole_end;
    return NULL;
}

static Error *read_word(JsonScanner *scanner, const char *word) {
    for (const char *letter = word; *letter; letter++, scanner->at++)
        if (peek(scanner) != *letter)
            return unexpected(scanner, word);
    return NULL;
}

static inline Error *open_level(JsonScanner *scanner, bool object) {
    if (scanner->depth == SCAN_DEPTH_MAX)
        return error_new(ERROR_JSON, "nested deeper than %d levels at offset %zu", SCAN_DEPTH_MAX,
                         (size_t)(scanner->at - scanner->start));
    scanner->levels[scanner->depth++] = (struct ScanLevel){object, scanner->key_count};
    scanner->first = true;
    scanner->at++;
    return NULL;
}

static int compare_keys(const void *a, const void *b) {
    return slice_compare(*(const Slice *)a, *(const Slice *)b);
}

static inline Error *close_level(JsonScanner *scanner, JsonItem *item) {
    const struct ScanLevel *level = &scanner->levels[--scanner->depth];
    Slice bracket = slice_of(scanner->at++, 1);
    *item =
        (JsonItem){.kind = level->object ? SCAN_OBJECT_END : SCAN_ARRAY_END, .text = bracket, .raw = bracket};
    size_t count = scanner->key_count - level->first_key;
    scanner->key_count = level->first_key;
    scanner->first = false;
    if (count <= KEYS_COMPARED_AT_ONCE)
        return NULL;
    Slice *keys = scanner->keys + level->first_key;
    qsort(keys, count, sizeof *keys, compare_keys);
    for (size_t i = 1; i < count; i++)
        if (slice_equal(keys[i - 1], keys[i]))
            return repeated(scanner, keys[i]);
    return NULL;
}

static Error *grow_keys(JsonScanner *scanner) {
    if (scanner->key_count >= SCAN_KEYS_MAX)
        return error_new(ERROR_JSON, "more than %d keys in an object and those around it at offset %zu",
                         SCAN_KEYS_MAX, (size_t)(scanner->at - scanner->start));
    scanner->key_capacity = MIN(scanner->key_capacity * 4, (size_t)SCAN_KEYS_MAX);
    Slice *keys = arena_alloc(scanner->arena, scanner->key_capacity * sizeof *keys);
    scanner->keys = memcpy(keys, scanner->keys, scanner->key_count * sizeof *keys);
    return NULL;
}

static inline Error *remember_key(JsonScanner *scanner, Slice key) {
    size_t first = scanner->levels[scanner->depth - 1].first_key;
    if (scanner->key_count - first < KEYS_COMPARED_AT_ONCE)
        for (size_t i = first; i < scanner->key_count; i++)
            if (slice_equal(scanner->keys[i], key))
                return repeated(scanner, key);
    if (scanner->key_count == scanner->key_capacity)
        TRY(grow_keys(scanner));
    scanner->keys[scanner->key_count++] = key;
    return NULL;
}

static inline Error *read_key(JsonScanner *scanner, bool unescape, JsonItem *item) {
    if (peek_past_space(scanner) != '"')
        return unexpected(scanner, "a key in double quotes");
    const uint8_t *start = scanner->at;
    bool unique = scanner->rule == SCAN_UNIQUE_KEYS;
    TRY(read_string(scanner, unescape || unique, &item->key));
    item->raw_key = slice_of(start, (size_t)(scanner->at - start));
    if (unique)
        TRY(remember_key(scanner, item->key));
    if (peek_past_space(scanner) != ':')
        return unexpected(scanner, "':'");
    scanner->at++;
    return NULL;
}

static inline Error *read_value(JsonScanner *scanner, bool unescape, JsonItem *item) {
    int byte = peek_past_space(scanner);
    const uint8_t *start = scanner->at;
    scanner->first = false;
    item->integral = false;
    if (byte == '"') {
        item->kind = SCAN_STRING;
        TRY(read_string(scanner, unescape, &item->text));
    } else if (byte == '{' || byte == '[') {
        item->kind = byte == '{' ? SCAN_OBJECT : SCAN_ARRAY;
        TRY(open_level(scanner, byte == '{'));
    } else if (byte == '-' || (byte >= '0' && byte <= '9')) {
        item->kind = SCAN_NUMBER;
        TRY(read_number(scanner, &item->integral));
    } else if (byte == 't' || byte == 'f') {
        item->kind = byte == 't' ? SCAN_TRUE : SCAN_FALSE;
        TRY(read_word(scanner, byte == 't' ? "true" : "false"));
    } else if (byte == 'n') {
        item->kind = SCAN_NULL;
        TRY(read_word(scanner, "null"));
    } else {
        return unexpected(scanner, "a value");
    }
    item->raw = slice_of(start, (size_t)(scanner->at - start));
    if (byte != '"')
        item->text = item->raw;
    return NULL;
}

static Error *read_item(JsonScanner *scanner, bool unescape, JsonItem *item) {
    item->key = item->raw_key = (Slice){0};
    if (scanner->depth == 0) {
        ASSERT(scanner->first);
        return read_value(scanner, unescape, item);
    }
    bool object = scanner->levels[scanner->depth - 1].object;
    int byte = peek_past_space(scanner);
    if (byte == (object ? '}' : ']'))
        return close_level(scanner, item);
    if (!scanner->first) {
        if (byte != ',')
            return unexpected(scanner, object ? "',' or '}'" : "',' or ']'");
        scanner->at++;
    }
    if (object)
        TRY(read_key(scanner, unescape, item));
    return read_value(scanner, unescape, item);
}

static Error *skip_to_depth(JsonScanner *scanner, unsigned depth) {
    for (JsonItem item; scanner->depth > depth;)
        TRY(read_item(scanner, false, &item));
    return NULL;
}

void json_scan_start(JsonScanner *scanner, Slice text, ScanKeys rule, Arena *arena) {
    scanner->depth = 0;
    scanner->start = scanner->at = text.data ? text.data : (const uint8_t *)"";
    scanner->end = scanner->start + text.length;
    scanner->arena = arena;
    scanner->rule = rule;
    scanner->first = true;
    scanner->keys = scanner->inline_keys;
    scanner->key_count = 0;
    scanner->key_capacity = SCAN_INLINE_KEYS;
}

Error *json_scan_next(JsonScanner *scanner, JsonItem *item) {
    return read_item(scanner, true, item);
}

Error *json_scan_skip(JsonScanner *scanner, JsonItem *item) {
    if (!scan_kind_opens(item->kind))
        return NULL;
    ASSERT(scanner->at == item->raw.data + 1);
    TRY(skip_to_depth(scanner, scanner->depth - 1));
    item->text = item->raw = slice_of(item->raw.data, (size_t)(scanner->at - item->raw.data));
    return NULL;
}

Error *json_scan_finish(JsonScanner *scanner) {
    TRY(skip_to_depth(scanner, 0));
    return peek_past_space(scanner) < 0 ? NULL : unexpected(scanner, "the end of the input");
}

Error *json_scan_check(Slice text, ScanKeys rule, Arena *arena, JsonItem *whole) {
    JsonScanner scanner;
    JsonItem item = {0};
    json_scan_start(&scanner, text, rule, arena);
    TRY(json_scan_next(&scanner, &item));
    TRY(json_scan_skip(&scanner, &item));
    if (whole)
        *whole = item;
    return json_scan_finish(&scanner);
}

const char *scan_kind_name(ScanKind kind) {
    static const char *const NAMES[] = {
        [SCAN_OBJECT] = "START_OBJECT", [SCAN_ARRAY] = "START_ARRAY",     [SCAN_STRING] = "VALUE_STRING",
        [SCAN_NUMBER] = "VALUE_NUMBER", [SCAN_TRUE] = "VALUE_BOOLEAN",    [SCAN_FALSE] = "VALUE_BOOLEAN",
        [SCAN_NULL] = "VALUE_NULL",     [SCAN_OBJECT_END] = "END_OBJECT", [SCAN_ARRAY_END] = "END_ARRAY",
    };
    return NAMES[kind];
}
