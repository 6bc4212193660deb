#include "unit/api/recorder.h"

static bool starts_with(Slice text, const char *prefix) {
    return slice_is(slice_of(text.data, MIN(text.length, strlen(prefix))), prefix);
}

static size_t answer(Recorder *recorder, Request *request) {
    buffer_printf(&recorder->trace, "%d:%s:%zu:%d ", request->kind, request->index, request->items.count,
                  request->refresh);
    request->error = error_copy(recorder->failure);
    request->copies.total = request->copies.successful = 1;
    size_t bytes = 0;
    VEC_EACH (item, request->items) {
        bytes += item->id.length + item->source.length;
        item->result = item->kind == WRITE_DELETE ? RESULT_NOT_FOUND : RESULT_CREATED;
        item->stamp = (Stamp){.seq_no = 5, .term = 2, .version = 1};
        item->result_source = item->source;
        if (starts_with(item->id, "conflict"))
            item->error = error_new(ERROR_VERSION_CONFLICT, "version conflict");
        if (starts_with(item->id, "unavailable") && !request->error)
            request->error = error_new(ERROR_UNAVAILABLE, "too few copies");
        recorder->last_item = *item;
    }
    recorder->largest_bytes = MAX(recorder->largest_bytes, bytes);
    return bytes;
}

static void run(Backend *backend, Request *const *requests, size_t count) {
    Recorder *recorder = (Recorder *)backend;
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += answer(recorder, requests[i]);
    recorder->largest_run_bytes = MAX(recorder->largest_run_bytes, bytes);
    buffer_append_text(&recorder->trace, "| ");
}

Recorder *recorder_new(void) {
    Recorder *recorder = NEW(Recorder);
    recorder->backend = (Backend){.views = view_table_new(), .run = run};
    recorder->api.backend = &recorder->backend;
    recorder->api.waiting_max = 1;
    sem_init(&recorder->api.search_slots, 0, 1);
    return recorder;
}

void recorder_free(Recorder *recorder) {
    view_table_free(recorder->backend.views);
    buffer_free(&recorder->trace);
    buffer_free(&recorder->response.body);
    error_free(recorder->failure);
    json_decref(recorder->reply);
    free(recorder);
}

int recorder_call(Recorder *recorder, Method method, const char *url, const char *body) {
    const char *mark = strchrnul(url, '?');
    HttpRequest request = {.method = method,
                           .method_name = "METHOD",
                           .path = slice_of(url, (size_t)(mark - url)),
                           .query = slice_from_text(*mark ? mark + 1 : ""),
                           .body = slice_from_text(body)};
    HttpResponse *response = &recorder->response;
    buffer_free(&response->body);
    *response = (HttpResponse){.status = 200};
    recorder->trace.length = 0;
    router_handle(&recorder->api, &request, response);
    json_decref(recorder->reply);
    recorder->reply = json_loadb(buffer_text(&response->body), response->body.length, JSON_ALLOW_NUL, NULL);
    CHECK(recorder->reply || response->is_text || !response->body.length, "not JSON: %.600s",
          buffer_text(&response->body));
    return response->status;
}
