#include "node/workers.h"

#include <errno.h>
#include <linux/ioprio.h>
#include <pthread.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "node/clock.h"
#include "remote/open.h"

/* Low enough to yield to searches and refreshes, but not the lowest: merges must keep up under load. */
enum {
    BACKGROUND_NICENESS = 10,
    BACKGROUND_IO_LEVEL = 7,
};

typedef struct {
    const char *thread_name;
    bool uses_every_core, in_background;
    unsigned threads; /* otherwise; 0 is one */
} LaneKind;

static const LaneKind lane_kinds[LANE_COUNT] = {
    [LANE_LOG] = {"nrtd-log"},
    [LANE_COMMIT] = {"nrtd-commit"},
    [LANE_INDEX] = {"nrtd-index", .uses_every_core = true},
    [LANE_MERGE] = {"nrtd-merge", .uses_every_core = true, .in_background = true},
    [LANE_REMOTE] = {"nrtd-remote", .in_background = true, .threads = REMOTE_THREADS},
    [LANE_ARBITER] = {"nrtd-etcd"},
};

typedef struct Job {
    Task completion;
    Workers *workers;
    JobStep *run, *done;
    void *context;
    struct Job *next;
} Job;

typedef struct {
    const LaneKind *kind;
    VEC(pthread_t) threads;

    pthread_mutex_t lock;
    pthread_cond_t has_work;
    Job *first, **last;
    size_t unfinished; /* queued or running */
    bool closing;
} Pool;

struct Workers {
    Runtime runtime;
    Loop *loop;
    Pool pools[LANE_COUNT];
    size_t jobs;
    uint64_t random[32];
    size_t random_left;
};

/* Both calls act on the calling thread alone. Where they are not allowed, the work is merely less polite. */
static void lower_priority(void) {
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + BACKGROUND_NICENESS);
    syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_PRIO_VALUE(IOPRIO_CLASS_BE, BACKGROUND_IO_LEVEL));
}

static Job *take_job(Pool *pool) {
    pthread_mutex_lock(&pool->lock);
    while (!pool->first && !pool->closing)
        pthread_cond_wait(&pool->has_work, &pool->lock);
    Job *job = pool->first;
    if (job) {
        pool->first = job->next;
        if (!pool->first)
            pool->last = &pool->first;
    }
    pthread_mutex_unlock(&pool->lock);
    return job;
}

static void *serve_pool(void *context) {
    Pool *pool = context;
    pthread_setname_np(pthread_self(), pool->kind->thread_name);
    if (pool->kind->in_background)
        lower_priority();
    for (Job *job = take_job(pool); job; job = take_job(pool)) {
        job->run(job->context);
        pthread_mutex_lock(&pool->lock);
        pool->unfinished--;
        pthread_mutex_unlock(&pool->lock);
        bool posted = loop_post(job->workers->loop, &job->completion);
        ASSERT(posted);
    }
    return NULL;
}

static void complete_job(Task *task) {
    Job *job = (Job *)task;
    if (job->done)
        job->done(job->context);
    job->workers->jobs--;
    free(job);
}

static void add_thread(Workers *workers, Pool *pool) {
    pthread_t thread;
    int number = pthread_create(&thread, NULL, serve_pool, pool);
    if (!number) {
        VEC_PUSH(pool->threads, thread);
    } else if (!pool->threads.count) {
        /* Like running out of memory: the job can be neither run nor refused. */
        AUTO(Error) *error = error_from_errno(number, "cannot start the thread %s", pool->kind->thread_name);
        LOG(&workers->runtime, LOG_ERROR, "%s", error->message);
        abort();
    }
}

static void submit(Runtime *runtime, Lane lane, JobStep *run, JobStep *done, void *context) {
    Workers *workers = (Workers *)runtime;
    Pool *pool = &workers->pools[lane];
    Job *job = NEW(Job);
    *job = (Job){{complete_job}, workers, run, done, context};
    workers->jobs++;

    pthread_mutex_lock(&pool->lock);
    *pool->last = job;
    pool->last = &job->next;
    size_t unfinished = ++pool->unfinished;
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->has_work);

    size_t most = pool->kind->uses_every_core ? runtime->cores : pool->kind->threads ?: 1;
    if (pool->threads.count < MIN(unfinished, most))
        add_thread(workers, pool);
}

static Millis now(Runtime *runtime UNUSED) {
    return clock_now();
}

static Millis wall(Runtime *runtime UNUSED) {
    return clock_read(CLOCK_REALTIME);
}

static uint64_t draw_random(Runtime *runtime) {
    Workers *workers = (Workers *)runtime;
    while (!workers->random_left) {
        ssize_t length = getrandom(workers->random, sizeof workers->random, 0);
        ASSERT(length >= 0 || errno == EINTR);
        workers->random_left = length > 0 ? (size_t)length / sizeof *workers->random : 0;
    }
    return workers->random[--workers->random_left];
}

static Error *open_objects(Runtime *runtime UNUSED, const char *url, Objects **objects) {
    return objects_open(url, objects);
}

Workers *workers_new(Loop *loop, Disk *disk, Logger *logger, unsigned cores) {
    Workers *workers = NEW(Workers);
    workers->runtime = (Runtime){.disk = disk,
                                 .logger = logger,
                                 .cores = cores,
                                 .now = now,
                                 .wall = wall,
                                 .random = draw_random,
                                 .submit = submit,
                                 .open_objects = open_objects};
    workers->loop = loop;
    for (Lane lane = 0; lane < LANE_COUNT; lane++)
        workers->pools[lane] = (Pool){.kind = &lane_kinds[lane],
                                      .lock = PTHREAD_MUTEX_INITIALIZER,
                                      .has_work = PTHREAD_COND_INITIALIZER,
                                      .last = &workers->pools[lane].first};
    return workers;
}

void workers_free(Workers *workers) {
    if (!workers)
        return;
    ASSERT(workers_are_idle(workers));
    for (Pool *pool = workers->pools; pool < workers->pools + LANE_COUNT; pool++) {
        pthread_mutex_lock(&pool->lock);
        pool->closing = true;
        pthread_mutex_unlock(&pool->lock);
        pthread_cond_broadcast(&pool->has_work);
        VEC_EACH (thread, pool->threads)
            pthread_join(*thread, NULL);
        VEC_FREE(pool->threads);
    }
    free(workers);
}

Runtime *workers_runtime(Workers *workers) {
    return &workers->runtime;
}

bool workers_are_idle(const Workers *workers) {
    return workers->jobs == 0;
}
