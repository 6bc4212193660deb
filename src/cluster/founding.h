/* Keeps a primary's empty folder from founding a second cluster beside the one that etcd knows. */
#pragma once

#include "store/store.h"

/* Blocks, before the node opens. Makes it start as a replica if it must, and fails if it cannot tell. */
MUST_USE Error *founding_consult(Runtime *runtime, Config *config);
