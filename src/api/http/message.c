#include "api/http/message.h"

#include "common/json_out.h"

const char *http_header(Slice headers, const char *name) {
    for (size_t at = 0; at < headers.length;) {
        const char *found = (const char *)headers.data + at;
        const char *value = found + strlen(found) + 1;
        if (!strcmp(found, name))
            return value;
        at += (size_t)(value - found) + strlen(value) + 1;
    }
    return NULL;
}

static const char *status_phrase(int status) {
    static const struct {
        int status;
        const char *phrase;
    } PHRASES[] = {
        {200, "OK"},
        {201, "Created"},
        {400, "Bad Request"},
        {404, "Not Found"},
        {405, "Method Not Allowed"},
        {408, "Request Timeout"},
        {409, "Conflict"},
        {413, "Content Too Large"},
        {415, "Unsupported Media Type"},
        {417, "Expectation Failed"},
        {429, "Too Many Requests"},
        {431, "Request Header Fields Too Large"},
        {500, "Internal Server Error"},
        {503, "Service Unavailable"},
    };
    for (size_t i = 0; i < COUNT_OF(PHRASES); i++)
        if (PHRASES[i].status == status)
            return PHRASES[i].phrase;
    return "";
}

void http_put_methods(Buffer *out, unsigned methods) {
    static const char *const NAMES[] = {"GET", "HEAD", "POST", "PUT", "DELETE"};
    const char *separator = "";
    for (size_t i = 0; i < COUNT_OF(NAMES); i++) {
        if (methods >> i & 1) {
            buffer_printf(out, "%s%s", separator, NAMES[i]);
            separator = ", ";
        }
    }
}

void http_put_head(Buffer *out, const HttpResponse *response, bool keep_alive, bool http_1_0) {
    buffer_append_text(out, "HTTP/1.1 ");
    json_put_int(out, response->status);
    buffer_append_u8(out, ' ');
    buffer_append_text(out, status_phrase(response->status));
    /* Text quotes users' words, which no browser may take for a page. */
    buffer_append_text(out, response->is_text ? "\r\nContent-Type: text/plain; charset=UTF-8"
                                                "\r\nX-Content-Type-Options: nosniff"
                                              : "\r\nContent-Type: application/json; charset=UTF-8");
    buffer_append_text(out, "\r\nContent-Length: ");
    json_put_int(out, (int64_t)response->body.length);
    if (response->allowed) {
        buffer_append_text(out, "\r\nAllow: ");
        http_put_methods(out, response->allowed);
    }
    if (!keep_alive)
        buffer_append_text(out, "\r\nConnection: close");
    else if (http_1_0)
        buffer_append_text(out, "\r\nConnection: keep-alive");
    buffer_append_text(out, "\r\n\r\n");
}
