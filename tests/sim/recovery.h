#pragma once

#include "sim/world.h"

/* Ends every node for good, and starts an empty machine with --recover, perhaps more than once. It must come
 * to the newest manifest's state. */
void recovery_run(World *world);
