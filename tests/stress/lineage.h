/* The model of an index that one feeder writes and rolls back. A contradiction fails the run. Calls, returns
 * and cursors come from one thread at a time; the rest is for any thread.
 *
 * Every batch has a new number, which is its cursor and its documents' tag, and is sent once, on condition
 * of its base's cursor. So the batches form a tree, and the content follows from the cursor. All batches on
 * one base change the same ids, so each makes up for any before it that failed in part. */
#pragma once

#include "stress/ledger.h"

enum {
    FEED_IDS = 24,
    CHANGES_MAX = 7,
};

typedef struct {
    unsigned number, base; /* 0 is the empty index, which has no cursor */
    size_t count;
    struct {
        unsigned id;
        bool deletes;
    } changes[CHANGES_MAX];
} FeedBatch;

/* A stretch of the feeder's requests, and the rule by which a view must stem from it. */
typedef struct {
    size_t from, to;
    Rule rule;
} Period;

typedef struct Lineage Lineage;

Lineage *lineage_new(Report *report, const char *name);
void lineage_free(Lineage *lineage);
const char *lineage_name(const Lineage *lineage);
/* From now on single items may fail, and so a batch that is not acknowledged may take effect in part. */
void lineage_note_damage(Lineage *lineage);

/* The primary has told the index's cursor. */
void lineage_saw_cursor(Lineage *lineage, uint64_t cursor);
/* A batch on the last cursor that is known. */
FeedBatch lineage_call_batch(Lineage *lineage);
/* `seq_nos` has one for each change, and is read only with OUTCOME_DONE. */
void lineage_return_batch(Lineage *lineage, Outcome outcome, const uint64_t *seq_nos);
void lineage_call_rollback(Lineage *lineage, uint64_t cursor);
/* `left` is the cursor that it says it has left, and is read only with OUTCOME_DONE. */
void lineage_return_rollback(Lineage *lineage, Outcome outcome, uint64_t left);

/* From the last request that is known to have taken effect, without end. */
Period lineage_from_now(Lineage *lineage, Rule rule);
/* From what the node has shown in this life, without end. */
Period lineage_from_shown(Lineage *lineage, const Node *node, unsigned life);
/* How many requests there have been; a period that ends now ends there. */
size_t lineage_size(Lineage *lineage);

/* The listing must be exactly a state that the index had in the period, which began before the search. */
void lineage_check_listing(Lineage *lineage, const Listing *listing, Period period);
/* The same for a period of lineage_from_shown, which the listing moves on. */
void lineage_follow_listing(Lineage *lineage, const Listing *listing, Period period);
/* For a copy that nobody writes to: its content must follow from its cursor. */
void lineage_check_copy(Lineage *lineage, const Listing *listing, uint64_t cursor);
