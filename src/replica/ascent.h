/* Climbs (replica/climb.h) through a primary's history, one index at a time, until an announced checkpoint is
 * reached. Starts zeroed but for its first two fields. Called on the loop. */
#pragma once

#include "copy/wire.h"
#include "replica/climb.h"

typedef struct {
    Store *store;
    Network *network;
    uint64_t index_id; /* 0 while there is nothing to climb */
    bool asked, is_last, must_choose;
    Climb *climb;
    Millis not_before;
} Ascent;

void ascent_begin(Ascent *ascent, uint64_t index_id);
void ascent_end(Ascent *ascent);
/* The primary no longer has a file, so the step is to be chosen again. */
void ascent_reconsider(Ascent *ascent);
/* `announced` is the index's newest checkpoint that is acknowledged and not shown, or NULL. */
MUST_USE Error *ascent_take_history(Ascent *ascent, const Pb__HistoryList *history, Checkpoint *announced);
MUST_USE Error *ascent_step(Ascent *ascent, Link *link, bool may_swap);
