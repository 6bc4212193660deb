#include "api/call.h"

#include "api/text.h"
#include "common/json_in.h"
#include "common/json_out.h"

Error *call_begin_wait(Call *call) {
    Api *api = call->api;
    if (++api->waiting <= api->waiting_max)
        return NULL;
    api->waiting--;
    return error_new(ERROR_BUSY, "the limit of %u requests waiting on the cluster is reached",
                     api->waiting_max);
}

void call_end_wait(Call *call) {
    call->api->waiting--;
}

void call_run_all(Call *call, Request *const *requests, size_t count) {
    if (!count)
        return;
    bool is_local = requests[0]->kind == REQUEST_STATUS || requests[0]->kind == REQUEST_PROMOTE;
    AUTO(Error) *busy = is_local ? NULL : call_begin_wait(call);
    if (busy) {
        for (size_t i = 0; i < count; i++)
            requests[i]->error = error_copy(busy);
        return;
    }
    call->api->backend->run(call->api->backend, requests, count);
    if (!is_local)
        call_end_wait(call);
}

Error *call_run(Call *call, Request *request) {
    call_run_all(call, &request, 1);
    return TAKE(request->error);
}

Error *call_read_body(const Call *call, json_t **body) {
    *body = NULL;
    return text_trim(call->request->body).length ? json_read_object(call->request->body, body) : NULL;
}

static int append_dumped(const char *text, size_t length, void *out) {
    buffer_append(out, text, length);
    return 0;
}

void put_json(Buffer *out, const json_t *value) {
    int result = json_dump_callback(value, append_dumped, out, JSON_COMPACT | JSON_ENCODE_ANY);
    ASSERT(result == 0);
}

void put_copies(Buffer *out, uint64_t total, uint64_t successful, uint64_t failed) {
    buffer_append_text(out, "\"_shards\":{\"total\":");
    json_put_int(out, (int64_t)total);
    buffer_append_text(out, ",\"successful\":");
    json_put_int(out, (int64_t)successful);
    buffer_append_text(out, ",\"failed\":");
    json_put_int(out, (int64_t)failed);
    buffer_append_u8(out, '}');
}
