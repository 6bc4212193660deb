/* The person who looks after the past: one request at a time about the history, and one about snapshots. */
#pragma once

#include "sim/world.h"

typedef struct Archivist Archivist;

Archivist *archivist_start(World *world);
void archivist_stop(Archivist *archivist);
bool archivist_is_idle(const Archivist *archivist);
/* Once the log has come to rest: no rollback or restore that was refused is in it. */
void archivist_check_totals(const Archivist *archivist);
