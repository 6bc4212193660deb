/* Does what the runbook tells a person to: restarts nodes, and promotes when no primary serves. */
#pragma once

#include "sim/model.h"

void operator_start(World *world);
void operator_promote(Machine *machine, bool force);
void operator_forget(Machine *primary, const char *address);

/* The running primary of the highest term, or NULL. */
Machine *cluster_primary(World *world);
Health machine_health(const Machine *machine);
/* Whether every machine runs, is green, and has a sound log. */
bool cluster_is_green(World *world);
