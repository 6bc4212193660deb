/* All that HTTP clients can make a node hold, and the count of what they do hold. */
#pragma once

#include "common/runtime.h"

typedef struct {
    size_t head_bytes;    /* the request line and the headers */
    size_t body_bytes;    /* before and after inflating */
    size_t bodies_bytes;  /* of all requests under way */
    size_t replies_bytes; /* of all replies that wait for their clients to read */
    unsigned connections, workers;
    Millis idle_ms;      /* between requests */
    Millis stall_ms;     /* within a request or a reply; also the head start that `minimum_rate` allows */
    size_t minimum_rate; /* bytes a second */
} HttpLimits;

#define HTTP_LIMITS_DEFAULT                                                                                  \
    ((HttpLimits){.head_bytes = 64 * KIB,                                                                    \
                  .body_bytes = 100 * MIB,                                                                   \
                  .bodies_bytes = 256 * MIB,                                                                 \
                  .replies_bytes = 512 * MIB,                                                                \
                  .connections = 10000,                                                                      \
                  .workers = 512,                                                                            \
                  .idle_ms = 600000,                                                                         \
                  .stall_ms = 30000,                                                                         \
                  .minimum_rate = 16 * KIB})

/* Shared by a server's connections; any thread. */
typedef struct {
    HttpLimits limits;
    atomic_size_t bodies_bytes, replies_bytes;
    atomic_bool draining;
} HttpLoad;
