/* The model of one index: all that was sent to it, acknowledged by it and read from it. A contradiction
 * fails the run. Any thread.
 *
 * A view's "reach" is how many sequence numbers it covers: one more than the highest. */
#pragma once

#include "stress/cluster.h"
#include "stress/history.h"

enum {
    IDS = 128
};

/* One write, as a reply tells of it. */
typedef struct {
    unsigned id;
    uint64_t seq_no, term;
    State state;
} Fact;

/* An operation that is under way. */
typedef struct {
    unsigned id;
    size_t at;
} Ticket;

/* What a search must at least show, and the rule that says so. */
typedef struct {
    uint64_t reach;
    Rule rule;
} Floor;

/* All of an index's live documents, as one node showed them. */
typedef struct {
    const Node *node;
    unsigned life;
    Fact documents[IDS];
    bool absent; /* the node has no such index */
} Listing;

typedef struct Ledger Ledger;

Ledger *ledger_new(Report *report, const char *name);
void ledger_free(Ledger *ledger);
const char *ledger_name(const Ledger *ledger);
size_t ledger_size(Ledger *ledger);

/* Before the request is sent. */
Ticket ledger_call(Ledger *ledger, unsigned id, Op op);
/* After its reply. `fact.term` is 0 if the reply names no write. */
void ledger_return(Ledger *ledger, Ticket ticket, Outcome outcome, Fact fact, bool existed);
/* A document from a read that may be stale. */
void ledger_saw(Ledger *ledger, const Node *node, Fact fact);
/* The newest live version of an id that is known, for a conditional write; zeroed if there is none. */
Fact ledger_last_live(Ledger *ledger, unsigned id);

/* Of everything that has been acknowledged or shown. */
uint64_t ledger_reach(Ledger *ledger);
/* Of what a node has shown in this life. */
uint64_t ledger_node_reach(Ledger *ledger, const Node *node, unsigned life);
void ledger_note_refresh(Ledger *ledger, uint64_t reach, uint64_t term);
/* Of the refreshes that returned before a time, up to a term. */
uint64_t ledger_refreshed_reach(Ledger *ledger, int64_t before, uint64_t term);
/* The floors must have been taken before the search was sent. */
void ledger_check_listing(Ledger *ledger, const Listing *listing, const Floor *floors, size_t count);

void ledger_check_histories(Ledger *ledger);
