/* Holds a checkpoint against the model, wherever it turns up: shown, retained, or in a store of objects. */
#pragma once

#include "sim/model.h"

/* `holder` begins a sentence, as in "n1 shows". */
void contents_check(World *world, const char *holder, const View *view);
/* Whether it has the index's documents as of a position, as far as damage lets that be seen. */
bool contents_are(const View *view, const ModelIndex *index, Position position);
/* Of all that a rollback or a restore takes from a checkpoint. */
uint64_t contents_digest(const Checkpoint *checkpoint);
