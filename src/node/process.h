/* What nrtd asks of the process that it runs in. */
#pragma once

#include "common/runtime.h"

/* Call before any thread starts. Sets limits, signals and the allocator. From here on SIGTERM and SIGINT
 * only make `stop_signals` readable. */
MUST_USE Error *process_prepare(int *stop_signals);
/* While they are not held for that descriptor, they end the process. Also before any thread starts. */
void process_hold_stop_signals(bool hold);
/* The cores that it may run on. */
unsigned process_cores(void);

/* Returns the heap's free pages to the system once a busy spell is over. Starts zeroed; used on the loop. */
typedef struct {
    Millis checked_at;
    Millis cpu_at_check, cpu_at_trim;
} HeapWatch;

void heap_watch_step(HeapWatch *watch, Runtime *runtime);
