/* The real Runtime: the system's clocks and randomness, and a pool of threads for each lane, started as
 * jobs call for them. Called on the loop. */
#pragma once

#include "node/loop.h"

typedef struct Workers Workers;

Workers *workers_new(Loop *loop, Disk *disk, Logger *logger, unsigned cores);
/* Only when idle. */
void workers_free(Workers *workers);
Runtime *workers_runtime(Workers *workers);
/* Every job has ended, its `done` included. */
bool workers_are_idle(const Workers *workers);
