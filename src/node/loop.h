/* The thread that a node's state machines run on, and the one way for other threads to reach it. */
#pragma once

#include <event2/event.h>

#include "common/error.h"
#include "common/runtime.h"

typedef struct Loop Loop;

/* Lives in whatever it is about, until `run` is called. */
typedef struct Task Task;
struct Task {
    void (*run)(Task *task);
    Task *next;
};

/* No round waits for longer than `tick`. */
MUST_USE Error *loop_new(Millis tick, Loop **loop);
/* After loop_close, if anything was posted. */
void loop_free(Loop *loop);
struct event_base *loop_events(Loop *loop);

/* Runs the tasks and events that are ready, after waiting for one if `wait` is set. */
void loop_round(Loop *loop, bool wait);
/* From any thread. Tasks run in the order posted. False, and the task never runs, once the loop is closed. */
bool loop_post(Loop *loop, Task *task);
/* Runs the tasks that are left, and takes no more. */
void loop_close(Loop *loop);
