/* A job on a stack of its own, so that the world can go on while it blocks in a call to a store of objects.
 * Still one thread: a fiber runs only inside fiber_resume. */
#pragma once

#include "common/runtime.h"

typedef struct Fiber Fiber;

/* It does not run yet. */
Fiber *fiber_new(JobStep *run, void *context);
/* Runs it up to its next fiber_yield, or to its end; then it is freed, and the result is true. */
bool fiber_resume(Fiber *fiber);
void fiber_yield(Fiber *fiber);
