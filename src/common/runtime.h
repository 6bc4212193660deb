/* The one seam to time, chance and background work, real or simulated.
 *
 * A node's state machines all run on one thread, the loop, and never block it for long. What is slow
 * goes into a job: `run` is called on some other thread, then `done` on the loop. The simulator runs
 * both on its only thread, in an order drawn from its seed, so a job never waits for another job or
 * for the loop. */
#pragma once

#include "common/arbiter.h"
#include "common/disk.h"
#include "common/log.h"
#include "common/objects.h"

typedef int64_t Millis;

typedef enum {
    LANE_LOG,     /* one thread: the translog's fsyncs */
    LANE_COMMIT,  /* one thread: commits and other slow disk work */
    LANE_INDEX,   /* `cores` threads: building segments, small merges */
    LANE_MERGE,   /* at low priority: large merges, scrubbing */
    LANE_REMOTE,  /* REMOTE_THREADS threads: whatever waits for a store of objects */
    LANE_ARBITER, /* one thread: calls to etcd */
    LANE_COUNT,
} Lane;

enum {
    REMOTE_THREADS = 8
};

typedef void JobStep(void *context);

/* Called on the loop, except `disk` and `logger`, which jobs may use too. */
typedef struct Runtime Runtime;
struct Runtime {
    Disk *disk;
    Logger *logger;
    unsigned cores;
    Millis (*now)(Runtime *runtime);  /* monotonic, above zero */
    Millis (*wall)(Runtime *runtime); /* since the epoch */
    uint64_t (*random)(Runtime *runtime);
    /* Neither step runs before this returns. `done` may be NULL. Every job is run to its end before
     * the runtime goes away. */
    void (*submit)(Runtime *runtime, Lane lane, JobStep *run, JobStep *done, void *context);
    /* A handle of the caller's own on the store at a URL. It does not block. */
    Error *(*open_objects)(Runtime *runtime, const char *url, Objects **objects);
    Arbiter *arbiter; /* NULL without --etcd; for jobs on LANE_ARBITER */
};

#define LOG(runtime, level, ...) log_line((runtime)->logger, level, __VA_ARGS__)
