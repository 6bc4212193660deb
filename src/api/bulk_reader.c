#include "api/bulk_reader.h"

#include "api/errors.h"
#include "api/text.h"
#include "common/json_scan.h"
#include "common/utf8.h"

#define ACTION_LINE_MAX (128 * KIB)

bool bulk_reader_has_more(BulkReader *reader) {
    while (reader->rest.length && reader->rest.data[0] <= ' ') {
        Slice rest = reader->rest, line;
        if (!text_split(&rest, '\n', &line) || text_trim(line).length)
            break;
        reader->rest = rest;
        reader->line++;
    }
    return reader->rest.length;
}

static Error *bad_value(const JsonItem *member, const char *expected) {
    return error_new(ERROR_ILLEGAL_ARGUMENT, "[%.*s] must be %s, but is [%.*s]", EXCERPT_ARGS(member->key),
                     expected, EXCERPT_ARGS(member->text));
}

static Error *read_text(const JsonItem *member, Slice *text) {
    if (scan_kind_opens(member->kind))
        return bad_value(member, "a simple value");
    *text = member->text;
    return NULL;
}

static Error *read_count(const JsonItem *member, int64_t *count) {
    return text_to_number(member->text, count) && *count >= 0 ? NULL
                                                              : bad_value(member, "a whole number from 0");
}

static Error *read_member(const JsonItem *member, Arena *arena, BulkAction *action) {
    Write *write = &action->write;
    Slice key = member->key;
    if (member->kind == SCAN_NULL)
        return NULL;
    if (slice_is(key, "_id"))
        return read_text(member, &write->id);
    if (slice_is(key, "_index"))
        return read_text(member, &action->index);
    if (slice_is(key, "if_seq_no"))
        return read_count(member, &write->if_seq_no);
    if (slice_is(key, "if_primary_term"))
        return read_count(member, &write->if_term);
    if (slice_is(key, "version"))
        return read_count(member, &write->version);
    if (slice_is(key, "version_type")) {
        int type = text_find_word(VERSION_TYPE_WORDS, member->text);
        write->version_type = (VersionType)MAX(type, 0);
        return type < 0 ? bad_value(member, "one of [" VERSION_TYPE_WORDS "]") : NULL;
    }
    if (slice_is(key, "op_type") && write->kind == WRITE_INDEX) {
        int kind = text_find_word("index create", member->text);
        write->kind = (WriteKind)MAX(kind, 0);
        return kind < 0 ? bad_value(member, "[index] or [create]") : NULL;
    }
    if (slice_is(key, "_source"))
        return read_source_value(member->raw, arena, &write->shown);
    /* There is one shard, and an update is decided in one step. */
    if (text_find_word("_type routing retry_on_conflict", key) >= 0)
        return NULL;
    if (slice_is(key, "require_alias") && slice_is(member->text, "false"))
        return NULL;
    if (slice_is(key, "pipeline") || slice_is(key, "require_alias"))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[%.*s] is not supported", EXCERPT_ARGS(key));
    return error_new(ERROR_ILLEGAL_ARGUMENT, "the action contains an unknown parameter [%.*s]",
                     EXCERPT_ARGS(key));
}

static Error *unexpected(const char *expected, const JsonItem *found) {
    return error_new(ERROR_ILLEGAL_ARGUMENT, "expected %s but found [%s]", expected,
                     scan_kind_name(found->kind));
}

static Error *read_metadata(JsonScanner *scanner, Arena *arena, BulkAction *action) {
    for (JsonItem member;;) {
        TRY(json_scan_next(scanner, &member));
        if (member.kind == SCAN_OBJECT_END)
            return NULL;
        TRY(json_scan_skip(scanner, &member));
        Error *error = read_member(&member, arena, action);
        if (action->error)
            error_free(error);
        else
            action->error = error;
    }
}

static Error *read_action_line(Slice line, Arena *arena, BulkAction *action) {
    if (line.length > ACTION_LINE_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "it is longer than %zu bytes", ACTION_LINE_MAX);
    JsonScanner scanner;
    JsonItem item;
    json_scan_start(&scanner, line, SCAN_UNIQUE_KEYS, arena);
    TRY(json_scan_next(&scanner, &item));
    if (item.kind != SCAN_OBJECT)
        return unexpected("START_OBJECT", &item);
    TRY(json_scan_next(&scanner, &item));
    if (item.kind == SCAN_OBJECT_END)
        return unexpected("FIELD_NAME", &item);
    int kind = text_find_word(WRITE_KIND_WORDS, item.key);
    if (kind < 0)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "expected one of [create, delete, index, update] but found [%.*s]",
                         EXCERPT_ARGS(item.key));
    if (item.kind != SCAN_OBJECT)
        return unexpected("START_OBJECT", &item);
    action->write.kind = (WriteKind)kind;
    TRY(read_metadata(&scanner, arena, action));
    TRY(json_scan_next(&scanner, &item));
    if (item.kind != SCAN_OBJECT_END)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "expected END_OBJECT but found [FIELD_NAME]");
    return json_scan_finish(&scanner);
}

static Error *read_source_line(Slice line, Arena *arena, BulkAction *action) {
    if (!action->index.data)
        return error_invalid("index is missing");
    if (action->write.kind != WRITE_UPDATE)
        action->write.source = line;
    else if (line.length)
        TRY(write_read_update(&action->write, line, arena));
    return write_check(&action->write);
}

Error *bulk_reader_next(BulkReader *reader, Arena *arena, BulkAction *action) {
    *action = (BulkAction){.write = WRITE_OF(WRITE_INDEX), .index = reader->index};
    action->write.shown = reader->shown;
    Slice line = {0}, source = {0};
    text_split(&reader->rest, '\n', &line);
    size_t number = ++reader->line;
    /* Files that were joined each bring their mark. */
    AUTO(Error) *malformed = read_action_line(text_skip_mark(line), arena, action);
    if (!malformed && action->write.kind != WRITE_DELETE) {
        reader->line++;
        if (!text_split(&reader->rest, '\n', &source))
            malformed = error_new(ERROR_ILLEGAL_ARGUMENT, "no source line follows it");
    }
    if (malformed) {
        error_free(TAKE(action->error));
        return error_new(
            ERROR_ILLEGAL_ARGUMENT, "Malformed action/metadata line [%zu], %s%s", number, malformed->message,
            reader->source_was_blank ? "; a blank line before it took the place of a source" : "");
    }
    source = text_trim(source);
    reader->source_was_blank = action->write.kind != WRITE_DELETE && !source.length;
    if (!action->error)
        action->error = read_source_line(source, arena, action);
    return NULL;
}
