/* One keep-alive connection to each node, for one thread. A request is sent at most once. */
#pragma once

#include "common/json_in.h"

enum {
    STATUS_NOT_SENT = 0,
    STATUS_NO_REPLY = 1,
};

typedef struct {
    long status;
    Buffer text;
    json_t *json; /* NULL unless the body is JSON */
} Reply;

void reply_free(Reply *reply);
#define AUTO_REPLY __attribute__((cleanup(reply_free))) Reply
bool reply_is_error(const Reply *reply, const char *type);

typedef struct Http Http;
Http *http_new(void);
void http_free(Http *http);
/* `line` is as "GET /path". `body` may be NULL. */
Reply http_call(Http *http, unsigned port, int64_t patience_ms, const char *line, const char *body);

/* Members that are missing read as "" and 0. */
static inline const char *text_at(const json_t *object, const char *key) {
    return json_string_value(json_object_get(object, key)) ?: "";
}
static inline bool text_is(const json_t *object, const char *key, const char *text) {
    return strcmp(text_at(object, key), text) == 0;
}
static inline uint64_t number_at(const json_t *object, const char *key) {
    return (uint64_t)json_integer_value(json_object_get(object, key));
}
static inline bool flag_at(const json_t *object, const char *key) {
    return json_is_true(json_object_get(object, key));
}
