/* The rolling history: earlier checkpoints, kept for rollbacks and as steps for replicas that are behind. On
 * the loop. */
#pragma once

#include "index/writer/view.h"
#include "store/hold.h"

typedef Pb__Retained__Reason RetainReason;

typedef struct {
    Hold hold;
    int64_t time_ms;
    RetainReason reason;
    bool held; /* if not, its files are in the remote store alone */
} Retained;

/* By index, and then from the oldest. */
typedef VEC(Retained) RetainedList;

void retained_list_copy(const RetainedList *from, RetainedList *to);
void retained_list_free(RetainedList *list);
/* Takes the entry over. One that is there already stays, but can become held, or a rollback's. */
void retained_add(RetainedList *list, Retained entry);
void retained_remove(RetainedList *list, Retained *entry);
/* One index's part of the list, borrowed until that changes. */
RetainedList retained_of(const RetainedList *list, uint64_t index_id);

/* Whether the two can differ in more than how their documents are laid out in files. */
bool retained_differs(const Checkpoint *a, const Checkpoint *b);
/* Of the files that the view's index has in its history alone. */
uint64_t retained_bytes(const RetainedList *list, const View *view);
/* Drops what is beyond the bounds in the view's settings, and says whether there was any. */
bool retained_expire(RetainedList *list, const View *view, int64_t wall_ms);

Pb__Retained *retained_encode(const Retained *entry, Arena *arena);
/* The entry is not held. */
MUST_USE Error *retained_decode(const Pb__Retained *message, Retained *entry);
