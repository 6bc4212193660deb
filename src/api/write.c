#include "api/write.h"

#include "api/call.h"
#include "api/errors.h"
#include "api/text.h"
#include "common/json_in.h"
#include "common/json_out.h"
#include "common/json_scan.h"
#include "common/utf8.h"

#define SOURCE_VALUE_MAX (64 * KIB)

/* 96 random bits for the request, then a counter. */
Slice id_maker_next(IdMaker *maker) {
    if (!maker->count) {
        uint64_t random[2];
        arc4random_buf(random, sizeof random);
        text_put_base64(maker->text, random[0], 8);
        text_put_base64(maker->text + 8, random[1], 8);
    }
    ASSERT(maker->count < 1 << 24);
    text_put_base64(maker->text + 16, maker->count++, 4);
    return slice_of(maker->text, sizeof maker->text);
}

Error *id_check(Slice id) {
    if (!id.length)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "if _id is specified it must not be empty");
    if (id.length > ID_MAX) {
        AUTO_FREE char *reason =
            xformat("id [%.*s] is too long, must be no longer than %d bytes but was: %zu",
                    SLICE_ARGS(utf8_prefix(id, 2 * (size_t)ID_MAX)), ID_MAX, id.length);
        return error_invalid(reason);
    }
    return text_is_utf8(id) ? NULL : error_invalid("id is not valid UTF-8");
}

RefreshMode param_refresh(Params *params) {
    const char *value = param_text(params, "refresh");
    if (value && !*value)
        return REFRESH_NOW;
    return (RefreshMode)param_choice(params, "refresh", "false true wait_for", REFRESH_NO);
}

static Error *read_filter(const json_t *json, Arena *arena, const SourceFilter **shown) {
    SourceFilter *filter = ARENA_NEW(arena, SourceFilter);
    *shown = filter;
    return source_filter_parse(json, arena, filter);
}

Error *read_source_params(const Params *params, Arena *arena, const SourceFilter **shown) {
    AUTO(json_t) *json = param_source(params);
    return json ? read_filter(json, arena, shown) : NULL;
}

Error *read_source_value(Slice text, Arena *arena, const SourceFilter **shown) {
    if (text.length > SOURCE_VALUE_MAX)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[_source] is longer than %zu bytes", SOURCE_VALUE_MAX);
    json_error_t problem;
    AUTO(json_t) *json = json_loadb((const char *)text.data, text.length, JSON_DECODE_ANY, &problem);
    return json ? read_filter(json, arena, shown) : error_new(ERROR_JSON, "[_source]: %s", problem.text);
}

void put_source(Buffer *out, const SourceFilter *shown, Slice source) {
    if (shown && shown->disabled)
        return;
    buffer_append_text(out, ",\"_source\":");
    if (!shown || source_filter_keeps_all(shown))
        buffer_append_slice(out, source);
    else
        source_filter_apply(shown, source, out);
}

static Error *wrong_kind(const JsonItem *member) {
    return error_new(ERROR_PARSING, "[UpdateRequest] %.*s doesn't support values of type: %s",
                     EXCERPT_ARGS(member->key), scan_kind_name(member->kind));
}

static Error *read_object(const JsonItem *member, Slice *object) {
    *object = member->raw;
    return member->kind == SCAN_OBJECT ? NULL : wrong_kind(member);
}

static Error *read_flag(const JsonItem *member, bool *flag) {
    *flag = slice_is(member->text, "true");
    return *flag || slice_is(member->text, "false") ? NULL : wrong_kind(member);
}

static Error *read_count(const JsonItem *member, int64_t *count) {
    return text_to_number(member->text, count) && *count >= 0 ? NULL : wrong_kind(member);
}

static Error *read_update_member(Write *write, const JsonItem *member, Arena *arena, bool *doc_as_upsert) {
    Slice key = member->key;
    if (slice_is(key, "doc"))
        return read_object(member, &write->source);
    if (slice_is(key, "upsert"))
        return read_object(member, &write->upsert);
    if (slice_is(key, "doc_as_upsert"))
        return read_flag(member, doc_as_upsert);
    if (slice_is(key, "detect_noop"))
        return read_flag(member, &write->detect_noop);
    if (slice_is(key, "_source"))
        return read_source_value(member->raw, arena, &write->shown);
    if (slice_is(key, "if_seq_no"))
        return read_count(member, &write->if_seq_no);
    if (slice_is(key, "if_primary_term"))
        return read_count(member, &write->if_term);
    if (slice_is(key, "script") || slice_is(key, "scripted_upsert"))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[%.*s] is not supported: update with a partial [doc]",
                         EXCERPT_ARGS(key));
    return error_new(ERROR_PARSING, "[UpdateRequest] unknown field [%.*s]", EXCERPT_ARGS(key));
}

Error *write_read_update(Write *write, Slice body, Arena *arena) {
    JsonScanner scanner;
    JsonItem member;
    bool doc_as_upsert = false;
    write->detect_noop = true;
    json_scan_start(&scanner, body, SCAN_UNIQUE_KEYS, arena);
    TRY(json_scan_next(&scanner, &member));
    if (member.kind != SCAN_OBJECT)
        return error_new(ERROR_PARSING, "[UpdateRequest] expected START_OBJECT but was: %s",
                         scan_kind_name(member.kind));
    for (;;) {
        TRY(json_scan_next(&scanner, &member));
        if (member.kind == SCAN_OBJECT_END)
            break;
        TRY(json_scan_skip(&scanner, &member));
        TRY(read_update_member(write, &member, arena, &doc_as_upsert));
    }
    if (doc_as_upsert)
        write->upsert = write->source;
    return json_scan_finish(&scanner);
}

/* OpenSearch's reason for refusing the write's versioning, or NULL. */
static const char *versioning_fault(const Write *write) {
    bool external = write->version_type != VERSION_INTERNAL, has_version = write->version != NOT_GIVEN;
    bool has_seq_no = write->if_seq_no != NOT_GIVEN, has_term = write->if_term > 0;
    if (write->kind == WRITE_CREATE && external)
        return "create operations only support internal versioning. use index instead";
    if (write->kind == WRITE_CREATE && has_version)
        return "create operations do not support explicit versions. use index instead";
    if (write->kind == WRITE_CREATE && (has_seq_no || has_term))
        return "create operations do not support compare and set. use index instead";
    if (!write->id.data && (external || has_version || has_seq_no))
        return "an id must be provided if version type or value are set";
    if ((has_version && !external) || (write->kind == WRITE_UPDATE && external))
        return "internal versioning can not be used for optimistic concurrency control. Please use "
               "`if_seq_no` and `if_primary_term` instead";
    if (external && !has_version)
        return "an external version type needs a version";
    if (has_seq_no && external)
        return "compare and write operations can not use versioning";
    if (has_seq_no && !has_term)
        return "ifSeqNo is set, but primary term is [0]";
    if (has_term && !has_seq_no)
        return "ifSeqNo is unassigned, but primary term is set";
    if (has_seq_no && write->upsert.length)
        return "compare and write operations can not be used with upsert";
    return NULL;
}

Error *write_check(const Write *write) {
    if (write->id.data)
        TRY(id_check(write->id));
    else if (write->kind == WRITE_UPDATE || write->kind == WRITE_DELETE)
        return error_invalid("id is missing");
    if (write->kind != WRITE_DELETE && !write->source.length)
        return error_invalid(write->kind == WRITE_UPDATE ? "script or doc is missing" : "source is missing");
    const char *fault = versioning_fault(write);
    return fault ? error_invalid(fault) : NULL;
}

void write_add(const Write *write, Request *request) {
    Item *item = request_add(request, write->kind, write->id, write->source);
    if (write->upsert.length)
        item->upsert =
            write->upsert.data == write->source.data ? item->source : request_copy(request, write->upsert);
    item->detect_noop = write->detect_noop;
    item->wants_source = write->kind == WRITE_UPDATE && write->shown && !write->shown->disabled;
    item->has_condition = write->if_seq_no != NOT_GIVEN;
    if (item->has_condition) {
        item->if_seq_no = (uint64_t)write->if_seq_no;
        item->if_term = (uint64_t)write->if_term;
    }
    item->version_type = write->version_type;
    if (write->version != NOT_GIVEN)
        item->version = (uint64_t)write->version;
}

int item_status(const Item *item) {
    return item->result == RESULT_CREATED ? 201 : item->result == RESULT_NOT_FOUND ? 404 : 200;
}

void put_address(Buffer *out, const char *index, Slice id) {
    buffer_append_text(out, "\"_index\":");
    if (index)
        json_put_text(out, index);
    else
        buffer_append_text(out, "null");
    buffer_append_text(out, ",\"_id\":");
    if (id.data)
        json_put_string(out, id);
    else
        buffer_append_text(out, "null");
}

void put_sequence(Buffer *out, Stamp stamp) {
    buffer_append_text(out, "\"_seq_no\":");
    json_put_int(out, (int64_t)stamp.seq_no);
    buffer_append_text(out, ",\"_primary_term\":");
    json_put_int(out, (int64_t)stamp.term);
}

void item_put_outcome(Buffer *out, const Request *request, const Item *item, RefreshMode refresh,
                      const SourceFilter *shown) {
    static const char *const RESULTS[] = {
        [RESULT_CREATED] = "created",     [RESULT_UPDATED] = "updated", [RESULT_DELETED] = "deleted",
        [RESULT_NOT_FOUND] = "not_found", [RESULT_NOOP] = "noop",       [RESULT_FOUND] = "found"};
    bool wrote = item->result != RESULT_NOOP;
    buffer_append_text(out, ",\"_version\":");
    json_put_int(out, (int64_t)item->stamp.version);
    buffer_append_text(out, ",\"result\":\"");
    buffer_append_text(out, RESULTS[item->result]);
    buffer_append_text(out, wrote && refresh == REFRESH_NOW ? "\",\"forced_refresh\":true," : "\",");
    if (wrote)
        put_copies(out, request->copies.total, request->copies.successful, request->copies.failed);
    else
        put_copies(out, 0, 0, 0);
    buffer_append_u8(out, ',');
    put_sequence(out, item->stamp);
    if (item->wants_source) {
        buffer_append_text(out, ",\"get\":{");
        put_sequence(out, item->stamp);
        buffer_append_text(out, ",\"found\":true");
        put_source(out, shown, item->result_source);
        buffer_append_u8(out, '}');
    }
}
