/* Decides when merges start: the policy's, as lanes allow, and those of force merges. On the loop. */
#pragma once

#include "index/writer/state.h"

/* Starts what is due, and answers the force merges that are over. */
void merges_schedule(Writer *writer);
