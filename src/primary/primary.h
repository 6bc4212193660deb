/* The primary's role: the write path, publishing checkpoints, pre-copying merges, the in-sync set and the
 * membership. A state machine on the loop, for the length of one label. */
#pragma once

#include <jansson.h>

#include "copy/wire.h"
#include "primary/request.h"

typedef struct Primary Primary;

/* The log ends in the record that opens this primary's label, or in fillers after it. It replays the log,
 * and takes requests once that record is acknowledged. */
Primary *primary_new(Store *store, Network *network);
/* Ends every request: one that was not logged with ERROR_NOT_PRIMARY. Closes the replicas' links. */
void primary_free(Primary *primary);

/* Takes a link whose Hello asked to follow, in a term no higher than ours. */
void primary_adopt(Primary *primary, Link *link, const Pb__Hello *hello);
void primary_submit(Primary *primary, Request *request);
void primary_step(Primary *primary);

/* Whether it has replayed the log, its label is acknowledged, and searches see all that came before. */
bool primary_is_current(const Primary *primary);
/* Why it cannot go on: its log is damaged where it must be replayed or sent. NULL otherwise. */
const Error *primary_lost(const Primary *primary);
/* Holds new requests from now on, and brings those under way to their end, with a flush if asked. */
void primary_drain(Primary *primary, bool flush);
void primary_resume(Primary *primary);
bool primary_is_drained(const Primary *primary);

/* The records after this one are still to be sent to a replica, or replayed. */
Position primary_log_needed_after(const Primary *primary);
bool primary_is_connected_to(const Primary *primary, uint64_t node_id);
void primary_list_peers(const Primary *primary, Names *addresses);

/* For etcd: whom it should name as in sync, in place of `named`. They are passed to the second before etcd is
 * asked to; the third is told whom it names, once no earlier request can change that. */
void primary_draft_roll(const Primary *primary, const NodeIds *named, NodeIds *ids);
void primary_widen_roll(Primary *primary, const NodeIds *ids);
void primary_set_roll(Primary *primary, const NodeIds *ids);
/* Not if it has lost so many members that they would do better without it. */
bool primary_deserves_lease(const Primary *primary);

void primary_health(const Primary *primary, Health *health);
/* Sets "counts" and "nodes" of cluster/status.h. */
void primary_describe(const Primary *primary, json_t *status);
