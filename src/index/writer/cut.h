/* Makes checkpoints of the writer's state, and hands them to its owner. On the loop. */
#pragma once

#include "index/writer/state.h"

/* Publishes the working state, which covers the log up to `position`. A failure stops the writer. */
void cut_working_state(Writer *writer, Position position, uint64_t next_seq_no, const char *cursor);
/* The same operations as the last checkpoint, after a change of its definition or its files. */
void cut_again(Writer *writer);
