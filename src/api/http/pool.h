/* Worker threads that come with the work, up to a bound, and go when there is none. Any thread. */
#pragma once

#include "common/error.h"

typedef struct Pool Pool;

/* Embedded in whatever is to be worked on, and queued at most once at a time. */
typedef struct PoolTask {
    void (*run)(struct PoolTask *task);
    struct PoolTask *next;
} PoolTask;

MUST_USE Error *pool_start(unsigned workers_max, Pool **pool);
void pool_submit(Pool *pool, PoolTask *task);
/* True while a worker can afford to wait for its client, because most others are free. */
bool pool_has_slack(const Pool *pool);
/* Runs the tasks that are left, and waits for them. */
void pool_free(Pool *pool);
