/* Calls to nodes' HTTP APIs, through libcurl. */
#pragma once

#include <jansson.h>

#include "common/error.h"

typedef struct {
    char *url; /* of the node, with a scheme and no trailing slash */

    /* The outcome of the latest call: one of the two. A node's own refusal is ERROR_REFUSED. */
    json_t *reply;
    Error *error;
} Remote;

/* `url` may be a bare HOST:PORT. */
Remote remote_at(const char *url);
void remote_free(Remote *remote);
#define AUTO_REMOTE __attribute__((cleanup(remote_free))) Remote

/* Makes the same call on all of them at once. */
void remotes_call(Remote *remotes, size_t count, const char *method, const char *path, long seconds);
/* The error is the caller's. */
MUST_USE Error *remote_call(Remote *remote, const char *method, const char *path, long seconds);
/* The same with a body, which may be NULL. */
MUST_USE Error *remote_send(Remote *remote, const char *method, const char *path, const json_t *body,
                            long seconds);
/* Percent-encodes text for a path's segment or a query string. */
char *url_escape(const char *text);
