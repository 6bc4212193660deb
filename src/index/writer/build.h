/* Hands the generations' queued operations to builders, and has those of sealed generations write their
 * segments. On the loop. */
#pragma once

#include "index/writer/state.h"

/* Starts every job that can start. A small sealed generation is built inside this call. */
void build_dispatch(Writer *writer);
