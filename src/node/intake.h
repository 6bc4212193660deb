/* How requests get into the local node, whether from its own clients or from another node. */
#pragma once

#include "primary/request.h"
#include "store/view_table.h"

typedef struct {
    ViewTable *views;
    void (*submit)(void *node, Request *request); /* on the loop */
    void *node;
} Intake;

/* Parses a write against the mapping that searches see, if the index exists. Any thread. */
void intake_prepare(const Intake *intake, Request *request);

static inline bool request_was_refused(const Request *request) {
    return request->error && request->error->kind == ERROR_NOT_PRIMARY;
}

/* Requests that must take effect in order, though they reach the loop one by one. One that is refused will
 * be tried again, so no later one may pass it, even if the node has become the primary in between.
 * Starts zeroed; used on the loop. */
typedef struct {
    bool refused;
    uint64_t cluster_id;
    char primary[ADDRESS_MAX];
} Sequence;

void sequence_submit(Sequence *sequence, const Intake *intake, Request *request);
/* For each request's `done` to call. */
void sequence_note(Sequence *sequence, const Request *request);
