#include "api/http/pool.h"

#include <errno.h>
#include <pthread.h>
#include <time.h>

#include "common/bytes.h"

#define STACK_BYTES (4 * MIB)
enum {
    IDLE_SECONDS = 30
};

/* Each waits on a condition of its own, so that the one that worked last is woken first and the
 * surplus gets to leave. */
typedef struct {
    pthread_cond_t wake;
    bool woken;
} Sleeper;

struct Pool {
    pthread_mutex_t lock;
    pthread_cond_t emptied;
    PoolTask *first, *last;
    VEC(Sleeper *) sleepers;
    unsigned workers, workers_max;
    atomic_uint tasks; /* queued or running */
    bool stopping;
    /* Each worker that leaves joins the one that left before it. */
    bool has_leaver;
    pthread_t leaver;
};

/* False if no work came. */
static bool sleep_for_work(Pool *pool) {
    Sleeper sleeper = {.wake = PTHREAD_COND_INITIALIZER};
    VEC_PUSH(pool->sleepers, &sleeper);
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec += IDLE_SECONDS;
    int result = 0;
    while (!sleeper.woken && result != ETIMEDOUT)
        result = pthread_cond_clockwait(&sleeper.wake, &pool->lock, CLOCK_MONOTONIC, &until);
    for (size_t i = 0; !sleeper.woken && i < pool->sleepers.count; i++)
        if (pool->sleepers.items[i] == &sleeper)
            VEC_REMOVE(pool->sleepers, i, 1);
    pthread_cond_destroy(&sleeper.wake);
    return sleeper.woken;
}

static void wake_one(Pool *pool) {
    Sleeper *sleeper = pool->sleepers.items[--pool->sleepers.count];
    sleeper->woken = true;
    pthread_cond_signal(&sleeper->wake);
}

static void *work(void *context) {
    Pool *pool = context;
    pthread_setname_np(pthread_self(), "http-worker");
    pthread_mutex_lock(&pool->lock);
    for (;;) {
        PoolTask *task = pool->first;
        if (task) {
            pool->first = task->next;
            pthread_mutex_unlock(&pool->lock);
            task->run(task);
            pthread_mutex_lock(&pool->lock);
            pool->tasks--;
        } else if (pool->stopping || (!sleep_for_work(pool) && pool->workers > 1)) {
            break; /* the last one stays, in case no thread can be started later */
        }
    }
    bool has_previous = pool->has_leaver;
    pthread_t previous = pool->leaver;
    pool->has_leaver = true;
    pool->leaver = pthread_self();
    if (--pool->workers == 0)
        pthread_cond_signal(&pool->emptied);
    pthread_mutex_unlock(&pool->lock);
    if (has_previous)
        pthread_join(previous, NULL);
    return NULL;
}

/* Returns an errno value. */
static int add_worker(Pool *pool) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_t thread;
    int result = pthread_create(&thread, &attributes, work, pool);
    pthread_attr_destroy(&attributes);
    pool->workers += result == 0;
    return result;
}

Error *pool_start(unsigned workers_max, Pool **started) {
    Pool *pool = NEW(Pool);
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->emptied, NULL);
    pool->workers_max = workers_max;
    pthread_mutex_lock(&pool->lock);
    int result = add_worker(pool);
    pthread_mutex_unlock(&pool->lock);
    if (result) {
        pool_free(pool);
        return error_from_errno(result, "cannot start an HTTP worker");
    }
    *started = pool;
    return NULL;
}

void pool_submit(Pool *pool, PoolTask *task) {
    task->next = NULL;
    pthread_mutex_lock(&pool->lock);
    *(pool->first ? &pool->last->next : &pool->first) = task;
    pool->last = task;
    pool->tasks++;
    if (pool->sleepers.count)
        wake_one(pool);
    else if (pool->workers < MIN(pool->tasks, pool->workers_max))
        add_worker(pool); /* failing that, the task waits for one of those that run */
    pthread_mutex_unlock(&pool->lock);
}

bool pool_has_slack(const Pool *pool) {
    return atomic_load_explicit(&pool->tasks, memory_order_relaxed) <= pool->workers_max / 4;
}

void pool_free(Pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    while (pool->sleepers.count)
        wake_one(pool);
    while (pool->workers)
        pthread_cond_wait(&pool->emptied, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
    if (pool->has_leaver)
        pthread_join(pool->leaver, NULL);
    VEC_FREE(pool->sleepers);
    pthread_cond_destroy(&pool->emptied);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}
