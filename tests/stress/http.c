#include "stress/http.h"

#include <curl/curl.h>

struct Http {
    CURL *curl;
    struct curl_slist *headers;
    bool sent;
};

void reply_free(Reply *reply) {
    buffer_free(&reply->text);
    json_decref(TAKE(reply->json));
}

bool reply_is_error(const Reply *reply, const char *type) {
    return text_is(json_object_get(reply->json, "error"), "type", type);
}

static size_t on_bytes(char *bytes, size_t size, size_t count, void *text) {
    buffer_append(text, bytes, size * count);
    return size * count;
}

/* libcurl repeats a request whose reused connection died, and a write would then take effect twice. */
static int before_sending(void *context, char *address UNUSED, char *own_address UNUSED, int port UNUSED,
                          int own_port UNUSED) {
    Http *http = context;
    bool again = http->sent;
    http->sent = true;
    return again ? CURL_PREREQFUNC_ABORT : CURL_PREREQFUNC_OK;
}

Http *http_new(void) {
    Http *http = NEW(Http);
    http->curl = curl_easy_init();
    ASSERT(http->curl);
    http->headers = curl_slist_append(curl_slist_append(NULL, "Expect:"), "Content-Type: application/json");
    curl_easy_setopt(http->curl, CURLOPT_HTTPHEADER, http->headers);
    curl_easy_setopt(http->curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(http->curl, CURLOPT_PROXY, "");
    curl_easy_setopt(http->curl, CURLOPT_MAXCONNECTS, 16L);
    curl_easy_setopt(http->curl, CURLOPT_WRITEFUNCTION, on_bytes);
    curl_easy_setopt(http->curl, CURLOPT_PREREQFUNCTION, before_sending);
    curl_easy_setopt(http->curl, CURLOPT_PREREQDATA, http);
    return http;
}

void http_free(Http *http) {
    curl_easy_cleanup(http->curl);
    curl_slist_free_all(http->headers);
    free(http);
}

Reply http_call(Http *http, unsigned port, int64_t patience_ms, const char *line, const char *body) {
    Reply reply = {0};
    int method_length = (int)strcspn(line, " ");
    AUTO_FREE char *method = xformat("%.*s", method_length, line);
    AUTO_FREE char *url = xformat("http://127.0.0.1:%u%s", port, line + method_length + 1);
    curl_easy_setopt(http->curl, CURLOPT_URL, url);
    curl_easy_setopt(http->curl, CURLOPT_POSTFIELDS, body ?: "");
    curl_easy_setopt(http->curl, CURLOPT_CUSTOMREQUEST, method);
    curl_easy_setopt(http->curl, CURLOPT_TIMEOUT_MS, (long)patience_ms);
    curl_easy_setopt(http->curl, CURLOPT_WRITEDATA, &reply.text);
    http->sent = false;
    if (curl_easy_perform(http->curl) != CURLE_OK) {
        reply.status = http->sent ? STATUS_NO_REPLY : STATUS_NOT_SENT;
        return reply;
    }
    curl_easy_getinfo(http->curl, CURLINFO_RESPONSE_CODE, &reply.status);
    reply.json = json_loads(buffer_text(&reply.text), 0, NULL);
    return reply;
}
