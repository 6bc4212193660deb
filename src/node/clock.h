/* The real clocks. Any thread. */
#pragma once

#include <time.h>

#include "common/runtime.h"

static inline Millis clock_read(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (Millis)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Monotonic, and above zero. */
static inline Millis clock_now(void) {
    return clock_read(CLOCK_MONOTONIC) + 1;
}
