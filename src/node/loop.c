#include "node/loop.h"

#include <errno.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct Loop {
    struct event_base *base;
    struct event *wake_event, *tick_event;
    int wake;

    pthread_mutex_t lock;
    Task *first, **last;
    bool closed;
};

static void run_tasks(Loop *loop, bool then_close) {
    pthread_mutex_lock(&loop->lock);
    Task *task = TAKE(loop->first);
    loop->last = &loop->first;
    loop->closed |= then_close;
    pthread_mutex_unlock(&loop->lock);
    while (task) {
        Task *next = task->next;
        task->run(task);
        task = next;
    }
}

/* Edge-triggered: every write wakes the loop, and the counter need never be read. */
static void on_wake(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context) {
    run_tasks(context, false);
}

/* Ending the round is all that a tick is for. */
static void on_tick(evutil_socket_t descriptor UNUSED, short what UNUSED, void *context UNUSED) {
}

static struct event_base *new_base(void) {
    struct event_config *config = event_config_new();
    ASSERT(config);
    event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
    event_config_require_features(config, EV_FEATURE_ET);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

Error *loop_new(Millis tick, Loop **loop) {
    int wake = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (wake < 0)
        return error_from_errno(errno, "cannot make the event loop");
    struct event_base *base = new_base();
    if (!base) {
        close(wake);
        return error_new(ERROR_IO, "cannot make the event loop");
    }
    Loop *made = *loop = NEW(Loop);
    *made = (Loop){.base = base, .wake = wake, .lock = PTHREAD_MUTEX_INITIALIZER, .last = &made->first};
    made->wake_event = event_new(base, wake, EV_READ | EV_PERSIST | EV_ET, on_wake, made);
    made->tick_event = event_new(base, -1, EV_PERSIST, on_tick, NULL);
    ASSERT(made->wake_event && made->tick_event);
    event_add(made->wake_event, NULL);
    event_add(made->tick_event, &(struct timeval){tick / 1000, tick % 1000 * 1000});
    return NULL;
}

void loop_free(Loop *loop) {
    if (!loop)
        return;
    ASSERT(!loop->first);
    event_free(loop->wake_event);
    event_free(loop->tick_event);
    event_base_free(loop->base);
    close(loop->wake);
    free(loop);
}

struct event_base *loop_events(Loop *loop) {
    return loop->base;
}

void loop_round(Loop *loop, bool wait) {
    int status = event_base_loop(loop->base, EVLOOP_ONCE | (wait ? 0 : EVLOOP_NONBLOCK));
    ASSERT(status == 0);
}

bool loop_post(Loop *loop, Task *task) {
    task->next = NULL;
    pthread_mutex_lock(&loop->lock);
    bool taken = !loop->closed, must_wake = taken && !loop->first;
    if (taken) {
        *loop->last = task;
        loop->last = &task->next;
    }
    pthread_mutex_unlock(&loop->lock);
    if (must_wake)
        eventfd_write(loop->wake, 1);
    return taken;
}

void loop_close(Loop *loop) {
    run_tasks(loop, true);
}
