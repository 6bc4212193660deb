/* The partial update. It works on the text, so that what it does not touch keeps its spelling. */
#include "common/json_scan.h"
#include "common/map.h"
#include "index/mapping/document.h"
#include "index/mapping/number.h"

/* An object's members, each with its whole value. */
typedef struct {
    VEC(JsonItem) list;
    Map by_key;
} Members;

static void members_free(Members *members) {
    VEC_FREE(members->list);
    map_free(&members->by_key);
}
#define AUTO_MEMBERS __attribute__((cleanup(members_free))) Members

/* All text here has been checked, so scanning it again cannot fail. False at the end of the container. */
static bool next_whole(JsonScanner *scanner, JsonItem *item) {
    Error *error = json_scan_next(scanner, item);
    error = error ? error : json_scan_skip(scanner, item);
    ASSERT(!error);
    return !scan_kind_closes(item->kind);
}

static void enter(JsonScanner *scanner, Slice container, Arena *arena) {
    JsonItem bracket;
    json_scan_start(scanner, container, SCAN_ANY_KEYS, arena);
    Error *error = json_scan_next(scanner, &bracket);
    ASSERT(!error);
}

static Members members_of(Slice object, Arena *arena) {
    Members members = {0};
    JsonScanner scanner;
    enter(&scanner, object, arena);
    for (JsonItem item; next_whole(&scanner, &item);)
        VEC_PUSH(members.list, item);
    VEC_EACH (member, members.list)
        map_put(&members.by_key, member->key, member);
    return members;
}

static bool same_value(const JsonItem *a, const JsonItem *b);

static bool same_members(Slice a, Slice b) {
    AUTO_ARENA arena = {0};
    AUTO_MEMBERS left = members_of(a, &arena);
    JsonScanner right;
    enter(&right, b, &arena);
    size_t count = 0;
    for (JsonItem member; next_whole(&right, &member); count++) {
        const JsonItem *other = map_get(&left.by_key, member.key);
        if (!other || !same_value(other, &member))
            return false;
    }
    return count == left.list.count;
}

static bool same_elements(Slice a, Slice b) {
    AUTO_ARENA arena = {0};
    JsonScanner left, right;
    enter(&left, a, &arena);
    enter(&right, b, &arena);
    for (JsonItem one, other;;) {
        bool more_left = next_whole(&left, &one), more_right = next_whole(&right, &other);
        if (!more_left || !more_right)
            return more_left == more_right;
        if (!same_value(&one, &other))
            return false;
    }
}

/* 1.5 is 1.50, but as in OpenSearch, 1 is not 1.0. */
static bool same_fraction(const JsonItem *a, const JsonItem *b) {
    double left = 0, right = 0;
    AUTO(Error) *left_error = number_parse_floating(FIELD_DOUBLE, a->text, &left);
    AUTO(Error) *right_error = number_parse_floating(FIELD_DOUBLE, b->text, &right);
    return !a->integral && !b->integral && !left_error && !right_error && load_u64(&left) == load_u64(&right);
}

static bool same_value(const JsonItem *a, const JsonItem *b) {
    if (a->kind != b->kind)
        return false;
    if (slice_equal(a->text, b->text))
        return true;
    if (a->kind == SCAN_OBJECT)
        return same_members(a->raw, b->raw);
    if (a->kind == SCAN_ARRAY)
        return same_elements(a->raw, b->raw);
    return a->kind == SCAN_NUMBER && same_fraction(a, b);
}

static void put_key(Buffer *out, const JsonItem *member) {
    if (out->data[out->length - 1] != '{')
        buffer_append_u8(out, ',');
    buffer_append_slice(out, member->raw_key);
    buffer_append_u8(out, ':');
}

/* Returns whether anything changed. If not, what it writes is `source` itself. */
static bool merge_objects(Slice source, Slice partial, Buffer *out) {
    AUTO_ARENA arena = {0};
    AUTO_MEMBERS updates = members_of(partial, &arena);
    JsonScanner scanner;
    enter(&scanner, source, &arena);
    size_t start = out->length;
    bool changed = false;
    buffer_append_u8(out, '{');
    for (JsonItem old; next_whole(&scanner, &old);) {
        const JsonItem *update = map_get(&updates.by_key, old.key);
        map_remove(&updates.by_key, old.key);
        put_key(out, &old);
        if (update && update->kind == SCAN_OBJECT && old.kind == SCAN_OBJECT) {
            changed |= merge_objects(old.raw, update->raw, out);
        } else {
            bool replaced = update && !same_value(&old, update);
            buffer_append_slice(out, replaced ? update->raw : old.raw);
            changed |= replaced;
        }
    }
    VEC_EACH (update, updates.list) {
        if (map_get(&updates.by_key, update->key)) {
            put_key(out, update);
            buffer_append_slice(out, update->raw);
            changed = true;
        }
    }
    buffer_append_u8(out, '}');
    if (!changed) {
        out->length = start;
        buffer_append_slice(out, source);
    }
    return changed;
}

static Error *check_object(Slice text, const char *what) {
    AUTO_ARENA arena = {0};
    JsonItem whole;
    TRY(error_wrap(json_scan_check(text, SCAN_UNIQUE_KEYS, &arena, &whole), "failed to parse %s", what));
    if (whole.kind != SCAN_OBJECT)
        return error_new(ERROR_PARSING, "%s must be an object, but found [%s]", what,
                         scan_kind_name(whole.kind));
    return NULL;
}

Error *document_merge(Slice source, Slice partial, Arena *arena, Slice *merged, bool *changed) {
    TRY(check_object(source, "[_source]"));
    TRY(check_object(partial, "[doc]"));
    AUTO_BUFFER out = {0};
    *changed = merge_objects(source, partial, &out);
    *merged = arena_copy(arena, buffer_slice(&out));
    return NULL;
}
