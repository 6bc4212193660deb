/* What the HTTP layer and the code above it say to each other. */
#pragma once

#include "common/bytes.h"

typedef enum {
    METHOD_GET = 1 << 0,
    METHOD_HEAD = 1 << 1,
    METHOD_POST = 1 << 2,
    METHOD_PUT = 1 << 3,
    METHOD_DELETE = 1 << 4,
    METHOD_OTHER = 1 << 5,
} Method;

/* Borrowed for the length of the handler's call. */
typedef struct {
    Method method;
    const char *method_name;
    Slice path, query; /* still percent-encoded */
    Slice headers;     /* name, NUL, value, NUL, and so on; names are in lower case */
    Slice body;        /* unchunked and inflated */
} HttpRequest;

/* The first header of this lower-case name, or NULL. */
const char *http_header(Slice headers, const char *name);

typedef struct {
    int status;
    bool is_text;     /* plain text in place of JSON */
    unsigned allowed; /* with 405: the Methods for the Allow header */
    Buffer body;      /* counted but not sent in answer to HEAD */
} HttpResponse;

/* Both are called on any worker. */
typedef struct HttpHandler HttpHandler;
struct HttpHandler {
    /* May block. The response starts as an empty 200. */
    void (*handle)(HttpHandler *handler, const HttpRequest *request, HttpResponse *response);
    /* Words the body of a refusal by the HTTP layer, whose status is set. */
    void (*refuse)(HttpHandler *handler, const char *reason, HttpResponse *response);
};

/* Appends the status line and the headers. */
void http_put_head(Buffer *out, const HttpResponse *response, bool keep_alive, bool http_1_0);
/* Appends the names of a set of Methods, with ", " between. */
void http_put_methods(Buffer *out, unsigned methods);
