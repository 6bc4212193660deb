/* One document: _doc, _create and _update. */
#include "api/errors.h"
#include "api/routes/handlers.h"
#include "api/text.h"
#include "api/write.h"
#include "common/json_out.h"

static Error *read_write(Call *call, Write *write) {
    Params *params = &call->params;
    write->id = call->name;
    write->if_seq_no = param_number(params, "if_seq_no", 0, INT64_MAX, NOT_GIVEN);
    write->if_term = param_number(params, "if_primary_term", 0, INT64_MAX, NOT_GIVEN);
    write->version = param_number(params, "version", 0, INT64_MAX, NOT_GIVEN);
    write->version_type = (VersionType)param_choice(params, "version_type", VERSION_TYPE_WORDS, 0);
    TRY(params_check(params));
    if (write->kind == WRITE_UPDATE) {
        TRY(read_source_params(params, &call->arena, &write->shown));
        TRY(write_read_update(write, call->request->body, &call->arena));
    } else if (write->kind != WRITE_DELETE) {
        write->source = text_trim(call->request->body);
    }
    TRY(index_name_check(slice_from_text(call->index)));
    return write_check(write);
}

static Error *run_write(Call *call, WriteKind kind) {
    Write write = WRITE_OF(kind);
    RefreshMode refresh = param_refresh(&call->params);
    TRY(read_write(call, &write));
    IdMaker ids = {0};
    if (!write.id.data)
        write.id = id_maker_next(&ids);
    AUTO(Request) *request = request_new(REQUEST_WRITE, call->index);
    request->refresh = refresh;
    write_add(&write, request);
    TRY(call_run(call, request));
    Item *item = request->items.items;
    TRY(TAKE(item->error));

    call->response->status = item_status(item);
    buffer_append_u8(call->out, '{');
    put_address(call->out, call->index, write.id);
    item_put_outcome(call->out, request, item, refresh, write.shown);
    buffer_append_u8(call->out, '}');
    return NULL;
}

Error *handle_index_document(Call *call) {
    return run_write(call, (WriteKind)param_choice(&call->params, "op_type", "index create", WRITE_INDEX));
}

Error *handle_create_document(Call *call) {
    param_choice(&call->params, "op_type", "create", 0);
    return run_write(call, WRITE_CREATE);
}

Error *handle_update_document(Call *call) {
    /* An update is decided in one step, so there is never a conflict to retry. */
    param_number(&call->params, "retry_on_conflict", 0, INT32_MAX, 0);
    return run_write(call, WRITE_UPDATE);
}

Error *handle_delete_document(Call *call) {
    return run_write(call, WRITE_DELETE);
}

typedef struct {
    int64_t version; /* or NOT_GIVEN */
    const SourceFilter *shown;
} Get;

/* `stamp` is NULL if there is no such document. */
static Error *put_found(Call *call, const Get *get, const Stamp *stamp, Slice source) {
    if (stamp && get->version != NOT_GIVEN && (uint64_t)get->version != stamp->version)
        return error_new(ERROR_VERSION_CONFLICT,
                         "[%.*s]: version conflict, current version [%llu] is different than the one "
                         "provided [%lld]",
                         SLICE_ARGS(call->name), (unsigned long long)stamp->version, (long long)get->version);
    Buffer *out = call->out;
    buffer_append_u8(out, '{');
    put_address(out, call->index, call->name);
    if (!stamp) {
        call->response->status = 404;
        buffer_append_text(out, ",\"found\":false}");
        return NULL;
    }
    buffer_append_text(out, ",\"_version\":");
    json_put_int(out, (int64_t)stamp->version);
    buffer_append_u8(out, ',');
    put_sequence(out, *stamp);
    buffer_append_text(out, ",\"found\":true");
    put_source(out, get->shown, source);
    buffer_append_u8(out, '}');
    return NULL;
}

static Error *get_from_primary(Call *call, const Get *get) {
    AUTO(Request) *request = request_new(REQUEST_GET, call->index);
    request_add(request, WRITE_INDEX, call->name, (Slice){0});
    TRY(call_run(call, request));
    Item *item = request->items.items;
    TRY(TAKE(item->error));
    return put_found(call, get, item->result == RESULT_FOUND ? &item->stamp : NULL, item->result_source);
}

static Error *get_from_view(Call *call, const Get *get) {
    AUTO(View) *view = view_table_get(call->api->backend->views, call->index);
    if (!view)
        return error_no_index(call->index);
    AUTO_BUFFER source = {0};
    Stamp stamp = {0};
    const Leaf *leaf = NULL;
    uint32_t doc = 0;
    uint64_t begun = view_begin_read(view);
    bool found = view_find(view, call->name, &leaf, &doc);
    if (found) {
        stamp = segment_stamp(leaf->segment, doc);
        segment_source(leaf->segment, doc, &source);
    }
    TRY(view_end_read(view, begun));
    return put_found(call, get, found ? &stamp : NULL, buffer_slice(&source));
}

Error *handle_get_document(Call *call) {
    Params *params = &call->params;
    Get get = {.version = param_number(params, "version", 0, INT64_MAX, NOT_GIVEN)};
    param_choice(params, "version_type", VERSION_TYPE_WORDS, 0); /* all compare alike in a read */
    bool realtime = param_flag(params, "realtime", true), refresh = param_flag(params, "refresh", false);
    TRY(params_check(params));
    TRY(id_check(call->name));
    TRY(read_source_params(params, &call->arena, &get.shown));
    if (refresh) {
        AUTO(Request) *request = request_new(REQUEST_REFRESH, call->index);
        TRY(call_run(call, request));
    }
    return realtime ? get_from_primary(call, &get) : get_from_view(call, &get);
}
