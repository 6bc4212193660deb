/* Bits flipped on disk. One node is hurt at a time, from a settled cluster, so a good copy always remains.
 * Both return when the damage has been mended. */
#pragma once

#include "stress/operator.h"

void damage_stopped_node(Operator *op);
void damage_running_node(Operator *op);
