#include "node/workers.h"

#include <pthread.h>
#include <sys/resource.h>

#include "unit/node/sockets.h"

enum {
    CORES = 3
};

typedef struct {
    pthread_barrier_t *meeting;
    atomic_int *turns;
    int turn, niceness;
    pthread_t ran_on, ended_on;
} Probe;

static void run_probe(void *context) {
    Probe *probe = context;
    probe->ran_on = pthread_self();
    probe->niceness = getpriority(PRIO_PROCESS, 0);
    probe->turn = atomic_fetch_add(probe->turns, 1);
    if (probe->meeting)
        pthread_barrier_wait(probe->meeting);
}

static void end_probe(void *context) {
    ((Probe *)context)->ended_on = pthread_self();
}

static void run_probes(Lane lane, Probe *probes, size_t count, bool together) {
    Loop *loop;
    ASSERT_OK(loop_new(PATIENCE_MS, &loop));
    Workers *workers = workers_new(loop, NULL, logger_stderr(), CORES);
    Runtime *runtime = workers_runtime(workers);
    pthread_barrier_t meeting;
    pthread_barrier_init(&meeting, NULL, CORES);
    atomic_int turns = 0;
    for (size_t i = 0; i < count; i++) {
        probes[i] = (Probe){together ? &meeting : NULL, &turns};
        runtime->submit(runtime, lane, run_probe, end_probe, &probes[i]);
    }
    REPEAT_UNTIL(workers_are_idle(workers), loop_round(loop, true));
    workers_free(workers);
    loop_free(loop);
}

Test(workers, the_log_lane_runs_jobs_in_order_off_the_loop_and_ends_them_on_it) {
    Probe probes[50];
    run_probes(LANE_LOG, probes, COUNT_OF(probes), false);
    for (int i = 0; i < (int)COUNT_OF(probes); i++) {
        cr_assert(probes[i].turn == i && probes[i].ran_on == probes[0].ran_on);
        cr_assert(probes[i].ran_on != pthread_self() && probes[i].ended_on == pthread_self());
    }
}

Test(workers, merges_use_every_core_at_a_lower_priority_than_indexing) {
    int normal = getpriority(PRIO_PROCESS, 0);
    Probe probes[CORES];
    run_probes(LANE_MERGE, probes, CORES, true);
    cr_assert_eq(probes[CORES - 1].niceness, MIN(normal + 10, 19));
    run_probes(LANE_INDEX, probes, CORES, true);
    cr_assert_eq(probes[CORES - 1].niceness, normal);
}
