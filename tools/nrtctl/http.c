#include "http.h"

#include <curl/curl.h>

#include "common/bytes.h"

#define REPLY_MAX (16 * MIB)

enum {
    CONNECT_SECONDS = 5,
    POLL_MS = 1000,
};

typedef struct {
    Remote *remote;
    CURL *handle;
    Buffer body;
    CURLcode result;
} Transfer;

Remote remote_at(const char *url) {
    size_t length = strlen(url);
    while (length && url[length - 1] == '/')
        length--;
    return (Remote){.url = xformat("%s%.*s", strstr(url, "://") ? "" : "http://", (int)length, url)};
}

static void forget_outcome(Remote *remote) {
    json_decref(TAKE(remote->reply));
    error_free(TAKE(remote->error));
}

void remote_free(Remote *remote) {
    forget_outcome(remote);
    free(TAKE(remote->url));
}

static size_t receive(char *bytes, size_t size UNUSED, size_t length, void *context) {
    Buffer *body = context;
    if (body->length + length > REPLY_MAX)
        return 0;
    buffer_append(body, bytes, length);
    return length;
}

static void prepare(Transfer *transfer, const char *method, const char *path, long seconds) {
    CURL *handle = transfer->handle = curl_easy_init();
    ASSERT(handle);
    AUTO_FREE char *url = xformat("%s%s", transfer->remote->url, path);
    curl_easy_setopt(handle, CURLOPT_URL, url);
    curl_easy_setopt(handle, CURLOPT_CUSTOMREQUEST, method);
    curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, "http,https");
    /* A proxy's answer, or its retry, could be taken for the node's. */
    curl_easy_setopt(handle, CURLOPT_PROXY, "");
    curl_easy_setopt(handle, CURLOPT_USERAGENT, "nrtctl/" NRTD_VERSION);
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    curl_easy_setopt(handle, CURLOPT_TIMEOUT, seconds);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, &transfer->body);
    transfer->result = CURLE_FAILED_INIT;
}

static Error *read_reply(Transfer *transfer, json_t **reply) {
    if (transfer->result == CURLE_WRITE_ERROR)
        return error_new(ERROR_TOO_LARGE, "the reply is over %zu bytes", REPLY_MAX);
    if (transfer->result != CURLE_OK)
        return error_new(ERROR_IO, "%s", curl_easy_strerror(transfer->result));
    long status = 0;
    curl_easy_getinfo(transfer->handle, CURLINFO_RESPONSE_CODE, &status);
    json_t *body = json_loadb(buffer_text(&transfer->body), transfer->body.length, JSON_ALLOW_NUL, NULL);
    if (status / 100 == 2 && json_is_object(body)) {
        *reply = body;
        return NULL;
    }
    const char *reason = json_string_value(json_object_get(json_object_get(body, "error"), "reason"));
    Error *error = reason ? error_new(ERROR_REFUSED, "%s", reason)
                          : error_new(ERROR_PROTOCOL, "HTTP %ld, with a reply that is not nrtd's", status);
    json_decref(body);
    return error;
}

static void run_transfers(CURLM *multi, Transfer *transfers, size_t count) {
    int running = 0, left = 0;
    while (curl_multi_perform(multi, &running) == CURLM_OK && running)
        curl_multi_poll(multi, NULL, 0, POLL_MS, NULL);
    for (CURLMsg *done = curl_multi_info_read(multi, &left); done; done = curl_multi_info_read(multi, &left))
        for (size_t i = 0; i < count; i++)
            if (transfers[i].handle == done->easy_handle)
                transfers[i].result = done->data.result;
}

static void send_to_all(Remote *remotes, size_t count, const char *method, const char *path,
                        const json_t *body, long seconds) {
    curl_global_init(CURL_GLOBAL_DEFAULT);
    AUTO_FREE char *text = body ? json_dumps(body, JSON_COMPACT) : NULL;
    struct curl_slist *headers = curl_slist_append(NULL, "Content-Type: application/json");
    CURLM *multi = curl_multi_init();
    ASSERT(multi);
    AUTO_FREE Transfer *transfers = xcalloc(count, sizeof *transfers);
    for (size_t i = 0; i < count; i++) {
        transfers[i].remote = &remotes[i];
        prepare(&transfers[i], method, path, seconds);
        if (text) {
            curl_easy_setopt(transfers[i].handle, CURLOPT_POSTFIELDS, text);
            curl_easy_setopt(transfers[i].handle, CURLOPT_HTTPHEADER, headers);
        }
        curl_multi_add_handle(multi, transfers[i].handle);
    }
    run_transfers(multi, transfers, count);
    for (size_t i = 0; i < count; i++) {
        forget_outcome(&remotes[i]);
        remotes[i].error = error_wrap(read_reply(&transfers[i], &remotes[i].reply), "%s", remotes[i].url);
        curl_multi_remove_handle(multi, transfers[i].handle);
        curl_easy_cleanup(transfers[i].handle);
        buffer_free(&transfers[i].body);
    }
    curl_multi_cleanup(multi);
    curl_slist_free_all(headers);
    curl_global_cleanup();
}

void remotes_call(Remote *remotes, size_t count, const char *method, const char *path, long seconds) {
    send_to_all(remotes, count, method, path, NULL, seconds);
}

Error *remote_send(Remote *remote, const char *method, const char *path, const json_t *body, long seconds) {
    send_to_all(remote, 1, method, path, body, seconds);
    return TAKE(remote->error);
}

Error *remote_call(Remote *remote, const char *method, const char *path, long seconds) {
    return remote_send(remote, method, path, NULL, seconds);
}

char *url_escape(const char *text) {
    char *escaped = curl_easy_escape(NULL, text, 0);
    ASSERT(escaped);
    char *copy = xstrdup(escaped);
    curl_free(escaped);
    return copy;
}
