/* The HTTP threads' clock. They are outside the state machines, so it is the real one. */
#pragma once

#include <time.h>

#include "common/runtime.h"

static inline Millis clock_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (Millis)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}
