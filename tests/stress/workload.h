/* The concurrent clients, each on a thread of its own. */
#pragma once

#include "stress/client.h"

typedef struct Workload Workload;

Workload *workload_start(World *world, Dice *dice);
/* Waits for the requests that are under way, and closes their connections. */
void workload_stop(Workload *workload);
