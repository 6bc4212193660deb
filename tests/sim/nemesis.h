/* The faults. Each seed draws its own mix, as a few kinds at a time reach further than all at once. They
 * keep to the promises' premise: at most one node at a time has lost part of its disk. */
#pragma once

#include "sim/world.h"

typedef struct Nemesis Nemesis;

Nemesis *nemesis_start(World *world);
/* Something brief and rare has begun, which faults would otherwise seldom meet. */
void nemesis_ambush(World *world);
/* Ends every fault. */
void nemesis_calm(World *world);
