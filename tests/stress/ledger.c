#include "stress/ledger.h"

#include <inttypes.h>

#include "stress/dice.h"
#include "stress/lock.h"

/* No index lives long enough to use so many. */
#define SEQ_NO_MAX 4000000

typedef struct {
    VEC(Op) ops;
    Fact last_live;
    uint64_t deleted_reach; /* of its last acknowledged delete */
    unsigned open_deletes;  /* under way, or of unknown outcome */
} Id;

typedef struct {
    Fact fact; /* its term is 0 until some reply tells of it */
    bool acknowledged;
} Entry;

typedef struct {
    uint64_t reach, term;
    int64_t time;
} Refresh;

struct Ledger {
    Report *report;
    char *name;
    pthread_mutex_t lock; /* over all that follows */
    uint64_t clock;
    size_t size;
    Id ids[IDS];
    VEC(Entry) entries; /* by sequence number */
    VEC(Refresh) refreshes;
    struct {
        unsigned life;
        uint64_t reach;
    } shown[NODES_MAX];
};

Ledger *ledger_new(Report *report, const char *name) {
    Ledger *ledger = NEW(Ledger);
    ledger->report = report;
    ledger->name = xstrdup(name);
    pthread_mutex_init(&ledger->lock, NULL);
    return ledger;
}

void ledger_free(Ledger *ledger) {
    for (unsigned id = 0; id < IDS; id++)
        VEC_FREE(ledger->ids[id].ops);
    VEC_FREE(ledger->entries);
    VEC_FREE(ledger->refreshes);
    free(ledger->name);
    free(ledger);
}

const char *ledger_name(const Ledger *ledger) {
    return ledger->name;
}

size_t ledger_size(Ledger *ledger) {
    LOCK(ledger);
    return ledger->size;
}

/* Writes the id's history to the journal first. */
static _Noreturn void fail_on(const Ledger *ledger, unsigned id, Rule rule, const char *why) {
    VEC_EACH (op, ledger->ids[id].ops) {
        AUTO_BUFFER line = {0};
        history_describe(op, &line);
        report_note(ledger->report, "%s/%u: %s", ledger->name, id, buffer_text(&line));
    }
    report_fail(ledger->report, rule, "%s/%u: %s", ledger->name, id, why);
}

static char *describe_fact(Fact fact) {
    return xformat("version %" PRIu64 " of id %u (_seq_no %" PRIu64 ", term %" PRIu64 ", put %" PRIu64
                   ", patch %" PRIu64 ")",
                   fact.state.version, fact.id, fact.seq_no, fact.term, fact.state.put, fact.state.patch);
}

static bool facts_agree(Fact a, Fact b) {
    return a.id == b.id && a.term == b.term && a.state.version == b.state.version &&
           a.state.present == b.state.present &&
           (!a.state.put || !b.state.put || (a.state.put == b.state.put && a.state.patch == b.state.patch));
}

static Entry *enter(Ledger *ledger, Fact fact) {
    if (fact.seq_no > SEQ_NO_MAX || !fact.term || !fact.state.version)
        fail_on(ledger, fact.id, RULE_NO_DAMAGE, xformat("a reply tells of %s", describe_fact(fact)));
    while (ledger->entries.count <= fact.seq_no)
        VEC_PUSH(ledger->entries, (Entry){0});
    Entry *entry = &ledger->entries.items[fact.seq_no];
    if (entry->fact.term && !facts_agree(entry->fact, fact))
        fail_on(ledger, entry->fact.id, entry->acknowledged ? RULE_DURABLE : RULE_NO_DIRTY_READS,
                xformat("%s was %s, and now a reply tells of %s", describe_fact(entry->fact),
                        entry->acknowledged ? "acknowledged" : "shown", describe_fact(fact)));
    if (!entry->fact.state.put)
        entry->fact = fact;
    Id *id = &ledger->ids[fact.id];
    if (!fact.state.present)
        id->deleted_reach = MAX(id->deleted_reach, fact.seq_no + 1);
    else if (fact.state.version > id->last_live.state.version)
        id->last_live = fact;
    return entry;
}

Ticket ledger_call(Ledger *ledger, unsigned id, Op op) {
    LOCK(ledger);
    op.outcome = OUTCOME_UNKNOWN;
    op.called = ++ledger->clock;
    ledger->size++;
    ledger->ids[id].open_deletes += op.kind == OP_DELETE;
    VEC_PUSH(ledger->ids[id].ops, op);
    return (Ticket){id, ledger->ids[id].ops.count - 1};
}

void ledger_return(Ledger *ledger, Ticket ticket, Outcome outcome, Fact fact, bool existed) {
    LOCK(ledger);
    Op *op = &ledger->ids[ticket.id].ops.items[ticket.at];
    op->outcome = outcome;
    op->returned = ++ledger->clock;
    op->state = fact.state;
    op->existed = existed;
    ledger->ids[ticket.id].open_deletes -= op->kind == OP_DELETE && outcome != OUTCOME_UNKNOWN;
    if (outcome == OUTCOME_DONE && (op->kind != OP_READ || fact.state.present))
        enter(ledger, fact)->acknowledged |= op->kind != OP_READ;
}

/* Only the first sight of a source adds to the history: a later one demands no more. */
static void add_sight(Ledger *ledger, const Node *node, Fact fact) {
    bool is_first =
        fact.seq_no >= ledger->entries.count || !ledger->entries.items[fact.seq_no].fact.state.put;
    if (is_first)
        VEC_PUSH(ledger->ids[fact.id].ops, (Op){OP_READ, OUTCOME_DONE, .returned = ++ledger->clock,
                                                .state = fact.state, .node = node->number});
    enter(ledger, fact);
}

void ledger_saw(Ledger *ledger, const Node *node, Fact fact) {
    LOCK(ledger);
    add_sight(ledger, node, fact);
}

Fact ledger_last_live(Ledger *ledger, unsigned id) {
    LOCK(ledger);
    return ledger->ids[id].last_live;
}

uint64_t ledger_reach(Ledger *ledger) {
    LOCK(ledger);
    return ledger->entries.count;
}

uint64_t ledger_node_reach(Ledger *ledger, const Node *node, unsigned life) {
    LOCK(ledger);
    return ledger->shown[node->number].life == life ? ledger->shown[node->number].reach : 0;
}

void ledger_note_refresh(Ledger *ledger, uint64_t reach, uint64_t term) {
    LOCK(ledger);
    VEC_PUSH(ledger->refreshes, (Refresh){reach, term, now_ms()});
}

uint64_t ledger_refreshed_reach(Ledger *ledger, int64_t before, uint64_t term) {
    LOCK(ledger);
    uint64_t reach = 0;
    VEC_EACH (refresh, ledger->refreshes)
        if (refresh->time < before && refresh->term <= term)
            reach = MAX(reach, refresh->reach);
    return reach;
}

static bool shows_or_follows(const Ledger *ledger, const Fact *document, const Fact *fact) {
    const Id *id = &ledger->ids[fact->id];
    if (document->state.present)
        return document->seq_no >= fact->seq_no;
    return id->deleted_reach > fact->seq_no || id->open_deletes > 0;
}

static void check_floor(const Ledger *ledger, const Listing *listing, Floor floor) {
    for (size_t seq_no = MIN(floor.reach, ledger->entries.count); seq_no-- > 0;) {
        const Entry *entry = &ledger->entries.items[seq_no];
        const Fact *document = &listing->documents[entry->fact.id];
        if (!entry->fact.term || shows_or_follows(ledger, document, &entry->fact))
            continue;
        fail_on(ledger, entry->fact.id,
                floor.rule == RULE_DURABLE && !entry->acknowledged ? RULE_NO_DIRTY_READS : floor.rule,
                xformat("n%u must show all below _seq_no %" PRIu64 ", but has %s in place of %s%s",
                        listing->node->number, floor.reach,
                        document->state.present ? describe_fact(*document) : "nothing",
                        entry->fact.state.present ? "" : "the delete that is ", describe_fact(entry->fact)));
    }
}

void ledger_check_listing(Ledger *ledger, const Listing *listing, const Floor *floors, size_t count) {
    LOCK(ledger);
    uint64_t reach = 0;
    for (const Fact *document = listing->documents; document < listing->documents + IDS; document++) {
        if (!document->state.present)
            continue;
        add_sight(ledger, listing->node, *document);
        reach = MAX(reach, document->seq_no + 1);
    }
    check_floor(ledger, listing, (Floor){reach, RULE_WHOLE});
    for (size_t i = 0; i < count; i++)
        if (floors[i].reach > reach)
            check_floor(ledger, listing, floors[i]);
    __auto_type shown = &ledger->shown[listing->node->number];
    if (listing->life >= shown->life) {
        shown->reach = listing->life == shown->life ? MAX(shown->reach, reach) : reach;
        shown->life = listing->life;
    }
}

void ledger_check_histories(Ledger *ledger) {
    LOCK(ledger);
    for (unsigned id = 0; id < IDS; id++) {
        AUTO_BUFFER why = {0};
        Rule broken = history_check(ledger->ids[id].ops.items, ledger->ids[id].ops.count, &why);
        if (broken)
            fail_on(ledger, id, broken, buffer_text(&why));
    }
}
