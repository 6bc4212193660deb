/* What the HTTP API needs of the node behind it. Called from any HTTP worker. */
#pragma once

#include "primary/request.h"
#include "store/view_table.h"

typedef struct Backend Backend;
struct Backend {
    ViewTable *views;
    uint64_t node_id;
    /* Runs requests in order, overlapping their waits, and blocks until each has its outcome. It prepares
     * writes, forwards to the primary, and holds requests briefly for a failover: no outcome is
     * ERROR_NOT_PRIMARY. It uses their `done` and `context`. */
    void (*run)(Backend *backend, Request *const *requests, size_t count);
};
