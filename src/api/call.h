/* One request to the API while its handler runs, on one worker. */
#pragma once

#include <semaphore.h>

#include "api/backend.h"
#include "api/http/message.h"
#include "api/params.h"

/* Shared by all calls. */
typedef struct {
    Backend *backend;
    sem_t search_slots;
    /* Calls that wait on the cluster get only so many of the workers. The rest are left for searches,
     * and for the status and promotion that would end the wait. */
    unsigned waiting_max;
    atomic_uint waiting;
    atomic_bool leaving;  /* it still serves, but asks load balancers to send no more */
    atomic_bool draining; /* it takes no more requests */
} Api;

typedef struct {
    Api *api;
    const HttpRequest *request;
    HttpResponse *response;
    Buffer *out; /* the response's body */
    Arena arena;
    const char *index; /* the path's {index} or {repository}, or NULL */
    Slice name;        /* the path's {name}, such as a document's id; `data` is NULL without one */
    Params params;
    const char *failed_index; /* what an error names, if not `index` */
} Call;

/* On an error, whatever it appended to `out` is dropped. */
typedef Error *Handler(Call *call);

/* Fails with ERROR_BUSY if too many calls wait already. Otherwise call_end_wait must follow. */
MUST_USE Error *call_begin_wait(Call *call);
void call_end_wait(Call *call);

/* Blocks until each request has its outcome. */
void call_run_all(Call *call, Request *const *requests, size_t count);
/* Likewise, and hands over the request's error. */
MUST_USE Error *call_run(Call *call, Request *request);

/* The body as an object, or NULL if there is none. */
MUST_USE Error *call_read_body(const Call *call, json_t **body);
/* Appends a value. */
void put_json(Buffer *out, const json_t *value);
/* Appends the "_shards" member. */
void put_copies(Buffer *out, uint64_t total, uint64_t successful, uint64_t failed);
