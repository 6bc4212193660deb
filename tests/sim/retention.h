/* The rules for what a node keeps besides its views: the history, and the files of rollbacks and restores. */
#pragma once

#include "sim/model.h"

typedef struct Retention Retention;

Retention *retention_new(void);
void retention_free(Retention *retention);

/* After each step of a node. */
void retention_check(Retention *retention, const Machine *machine);
/* The node is going down. */
void retention_forget(Retention *retention, const Machine *machine);
/* The rollback with this pin is acknowledged, and the model has not applied it yet. */
void retention_check_undo(const Retention *retention, World *world, uint64_t pin, const ModelIndex *index);
