#include "stress/workload.h"

#include <pthread.h>

#include "stress/backups.h"
#include "stress/feeder.h"
#include "stress/reads.h"
#include "stress/upkeep.h"
#include "stress/writes.h"

typedef struct {
    void (*step)(Client *client);
    unsigned rest_ms; /* at most, between steps */
} Role;

/* Readers have threads of their own, so that they go on while the writers are stuck. */
static const Role roles[] = {
    {step_write, 30},   {step_write, 30},    {step_write, 30}, {step_write, 30},  {step_write, 30},
    {step_write, 30},   {step_get, 20},      {step_get, 20},   {step_search, 60}, {step_search, 60},
    {step_upkeep, 600}, {step_define, 2000}, {step_feed, 100}, {step_watch, 60},  {step_back_up, 700},
};

typedef struct {
    Workload *workload;
    const Role *role;
    Client *client;
    pthread_t thread;
} Worker;

struct Workload {
    atomic_bool stopping;
    Worker workers[COUNT_OF(roles)];
};

static void *work(void *context) {
    Worker *worker = context;
    Client *client = worker->client;
    while (!worker->workload->stopping) {
        /* Some wait long enough to hear how a node gives up, and the others move on. */
        client->patience_ms = dice_one_in(&client->dice, 4) ? SLOW_REQUEST_MS : 700;
        worker->role->step(client);
        int64_t until = now_ms() + dice_below(&client->dice, worker->role->rest_ms);
        for (int64_t left; !worker->workload->stopping && (left = until - now_ms()) > 0;)
            sleep_ms(MIN(left, 50));
    }
    return NULL;
}

Workload *workload_start(World *world, Dice *dice) {
    Workload *workload = NEW(Workload);
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        Worker *worker = &workload->workers[i];
        *worker = (Worker){workload, &roles[i], client_new(world, dice_split(dice))};
        report_need(&world->report, pthread_create(&worker->thread, NULL, work, worker) == 0,
                    "pthread_create");
    }
    return workload;
}

void workload_stop(Workload *workload) {
    workload->stopping = true;
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        pthread_join(workload->workers[i].thread, NULL);
        client_free(workload->workers[i].client);
    }
    free(workload);
}
