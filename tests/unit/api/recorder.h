/* The router over a backend that notes what it is asked, and lets every write succeed. An id that starts
 * with "conflict" fails alone, and one that starts with "unavailable" fails its whole request. */
#pragma once

#include "api/router.h"
#include "unit/support.h"

typedef struct {
    Backend backend;
    Api api;
    Buffer trace;         /* "kind:index:items:refresh " for each request, and "| " after each run */
    size_t largest_bytes; /* of a request */
    size_t largest_run_bytes;
    Error *failure; /* if set, the outcome of every request */
    Item last_item; /* its slices are gone, but for their lengths */
    HttpResponse response;
    json_t *reply;
} Recorder;

Recorder *recorder_new(void);
void recorder_free(Recorder *recorder);
DEFINE_CLEANUP(Recorder, recorder_free)

/* Returns the status, and sets `response` and `reply`. */
int recorder_call(Recorder *recorder, Method method, const char *url, const char *body);

#define ASSERT_CALL(recorder, method, url, request_body, status, text)                                       \
    do {                                                                                                     \
        int status_ = recorder_call(recorder, method, url, request_body);                                    \
        const char *body_ = buffer_text(&(recorder)->response.body);                                         \
        cr_assert(status_ == (status) && strstr(body_, text), "%s: %d %.600s", url, status_, body_);         \
    } while (0)
