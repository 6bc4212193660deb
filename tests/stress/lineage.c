#include "stress/lineage.h"

#include <inttypes.h>

#include "stress/dice.h"
#include "stress/lock.h"

#define NEVER SIZE_MAX

/* A batch, and the index as it leaves it. */
typedef struct {
    FeedBatch batch;
    Outcome outcome; /* unknown while it is under way */
    size_t step;
    unsigned tags[FEED_IDS];    /* 0 for an id that is absent */
    uint64_t reaches[FEED_IDS]; /* one more than the _seq_no of each of its own writes, once that is known */
    bool shown;
    bool recurs; /* a rollback of unknown outcome may bring it back at any time */
} Stage;

/* A request, or a cursor that was read, and the stage that it leads to. */
typedef struct {
    unsigned stage;
    bool refused;
} Step;

struct Lineage {
    Report *report;
    char *name;
    pthread_mutex_t lock; /* over all that follows */
    VEC(Stage) stages;    /* by number */
    VEC(Step) steps;
    bool damaged;
    size_t known;                  /* the last step that is known to have taken effect */
    uint64_t reach, reach_at_call; /* of all that was acknowledged or shown */
    struct {
        unsigned life;
        size_t step;
    } shown[NODES_MAX];
};

Lineage *lineage_new(Report *report, const char *name) {
    Lineage *lineage = NEW(Lineage);
    lineage->report = report;
    lineage->name = xstrdup(name);
    pthread_mutex_init(&lineage->lock, NULL);
    VEC_PUSH(lineage->stages, (Stage){.outcome = OUTCOME_DONE});
    VEC_PUSH(lineage->steps, (Step){0});
    return lineage;
}

void lineage_free(Lineage *lineage) {
    VEC_FREE(lineage->stages);
    VEC_FREE(lineage->steps);
    free(lineage->name);
    free(lineage);
}

const char *lineage_name(const Lineage *lineage) {
    return lineage->name;
}

void lineage_note_damage(Lineage *lineage) {
    LOCK(lineage);
    lineage->damaged = true;
}

/* Writes all steps to the journal first. */
static _Noreturn void fail(const Lineage *lineage, Rule rule, const char *why) {
    static const char *const outcomes[] = {"of unknown outcome", "refused", "acknowledged", "rejected"};
    for (size_t i = 1; i < lineage->steps.count; i++) {
        Step step = lineage->steps.items[i];
        const Stage *stage = &lineage->stages.items[step.stage];
        if (stage->step == i)
            report_note(lineage->report, "%s, step %zu: batch %u on %u, %s", lineage->name, i, step.stage,
                        stage->batch.base, outcomes[stage->outcome]);
        else
            report_note(lineage->report, "%s, step %zu: to cursor %u%s", lineage->name, i, step.stage,
                        step.refused ? ", refused" : "");
    }
    report_fail(lineage->report, rule, "%s: %s", lineage->name, why);
}

static Stage *stage_of(Lineage *lineage, uint64_t number) {
    if (number >= lineage->stages.count)
        fail(lineage, RULE_NO_DAMAGE,
             xformat("a reply tells of batch %" PRIu64 ", which nobody sent", number));
    Stage *stage = &lineage->stages.items[number];
    if (stage->outcome == OUTCOME_REFUSED || stage->outcome == OUTCOME_REJECTED)
        fail(lineage, RULE_REFUSED, xformat("a reply tells of batch %" PRIu64 ", which was refused", number));
    stage->shown = true;
    return stage;
}

/* The first step of the period from which on the index may have had this cursor, or NEVER. */
static size_t first_chance(const Lineage *lineage, unsigned number, Period period) {
    for (size_t first = NEVER;;) {
        const Stage *stage = &lineage->stages.items[number];
        if (stage->recurs)
            return period.from;
        for (size_t i = period.from; i < MIN(MIN(period.to, first), lineage->steps.count); i++)
            if (lineage->steps.items[i].stage == number && !lineage->steps.items[i].refused)
                first = i;
        if (stage->outcome != OUTCOME_UNKNOWN)
            return first;
        number = stage->batch.base;
    }
}

static void check_cursor(Lineage *lineage, uint64_t cursor, size_t before) {
    if (first_chance(lineage, stage_of(lineage, cursor)->batch.number, (Period){lineage->known, before}) ==
        NEVER)
        fail(lineage, RULE_ROLLBACK,
             xformat("the cursor was %u at step %zu, and nothing since explains that it is %" PRIu64,
                     lineage->steps.items[lineage->known].stage, lineage->known, cursor));
}

void lineage_saw_cursor(Lineage *lineage, uint64_t cursor) {
    LOCK(lineage);
    check_cursor(lineage, cursor, NEVER);
    if (cursor == lineage->steps.items[lineage->known].stage)
        return;
    lineage->known = lineage->steps.count;
    VEC_PUSH(lineage->steps, (Step){(unsigned)cursor});
}

/* Each writes id 0, so that none has only deletes. */
static FeedBatch plan(unsigned number, unsigned base) {
    Dice dice = {base};
    FeedBatch batch = {number, base, 3 + dice_below(&dice, CHANGES_MAX - 2)};
    unsigned first = dice_below(&dice, FEED_IDS), stride = 1 + dice_below(&dice, 3);
    for (unsigned i = 1; i < batch.count; i++) {
        batch.changes[i].id = 1 + (first + i * stride) % (FEED_IDS - 1);
        batch.changes[i].deletes = dice_one_in(&dice, 4);
    }
    return batch;
}

FeedBatch lineage_call_batch(Lineage *lineage) {
    LOCK(lineage);
    unsigned number = (unsigned)lineage->stages.count, base = lineage->steps.items[lineage->known].stage;
    Stage stage = {plan(number, base), OUTCOME_UNKNOWN, lineage->steps.count};
    memcpy(stage.tags, lineage->stages.items[base].tags, sizeof stage.tags);
    for (size_t i = 0; i < stage.batch.count; i++)
        stage.tags[stage.batch.changes[i].id] = stage.batch.changes[i].deletes ? 0 : number;
    VEC_PUSH(lineage->stages, stage);
    VEC_PUSH(lineage->steps, (Step){number});
    lineage->reach_at_call = lineage->reach;
    return stage.batch;
}

static void note_seq_no(Lineage *lineage, Stage *stage, unsigned id, uint64_t seq_no) {
    if (stage->reaches[id] && stage->reaches[id] != seq_no + 1)
        fail(lineage, RULE_DURABLE,
             xformat("id %u of batch %u had the _seq_no %" PRIu64 ", and now has %" PRIu64, id,
                     stage->batch.number, stage->reaches[id] - 1, seq_no));
    stage->reaches[id] = seq_no + 1;
    lineage->reach = MAX(lineage->reach, seq_no + 1);
}

static bool is_in_doubt(const Lineage *lineage) {
    VEC_EACH (stage, lineage->stages)
        if (stage->recurs || stage->outcome == OUTCOME_UNKNOWN)
            return true;
    return false;
}

void lineage_return_batch(Lineage *lineage, Outcome outcome, const uint64_t *seq_nos) {
    LOCK(lineage);
    Stage *stage = &lineage->stages.items[lineage->stages.count - 1];
    stage->outcome = outcome;
    if (outcome == OUTCOME_REFUSED || outcome == OUTCOME_REJECTED) {
        lineage->steps.items[stage->step].refused = true;
        if (stage->shown)
            fail(lineage, RULE_REFUSED, xformat("batch %u was shown, and then refused", stage->batch.number));
    }
    if (outcome == OUTCOME_REJECTED && !is_in_doubt(lineage))
        fail(lineage, RULE_ROLLBACK, xformat("the cursor is no longer %u, for no reason", stage->batch.base));
    if (outcome != OUTCOME_DONE)
        return;
    lineage->known = stage->step;
    for (size_t i = 0; i < stage->batch.count; i++) {
        if (seq_nos[i] < (i ? seq_nos[i - 1] + 1 : lineage->reach_at_call))
            fail(lineage, RULE_SEQUENCE,
                 xformat("batch %u gets the _seq_no %" PRIu64 ", and all below %" PRIu64
                         " were used before it",
                         stage->batch.number, seq_nos[i], lineage->reach_at_call));
        note_seq_no(lineage, stage, stage->batch.changes[i].id, seq_nos[i]);
    }
}

void lineage_call_rollback(Lineage *lineage, uint64_t cursor) {
    LOCK(lineage);
    const Stage *stage = stage_of(lineage, cursor);
    VEC_PUSH(lineage->steps, (Step){stage->batch.number});
}

void lineage_return_rollback(Lineage *lineage, Outcome outcome, uint64_t left) {
    LOCK(lineage);
    size_t at = lineage->steps.count - 1;
    Step *step = &lineage->steps.items[at];
    step->refused = outcome == OUTCOME_REFUSED;
    lineage->stages.items[step->stage].recurs |= outcome == OUTCOME_UNKNOWN;
    if (outcome != OUTCOME_DONE)
        return;
    check_cursor(lineage, left, at);
    lineage->known = at;
}

Period lineage_from_now(Lineage *lineage, Rule rule) {
    LOCK(lineage);
    return (Period){lineage->known, NEVER, rule};
}

Period lineage_from_shown(Lineage *lineage, const Node *node, unsigned life) {
    LOCK(lineage);
    __auto_type shown = &lineage->shown[node->number];
    return (Period){shown->life == life ? shown->step : 0, NEVER, RULE_FORWARD};
}

size_t lineage_size(Lineage *lineage) {
    LOCK(lineage);
    return lineage->steps.count;
}

static uint64_t tag_of(const Listing *listing, unsigned id) {
    return listing->documents[id].state.put;
}

static _Noreturn void fail_on(const Lineage *lineage, const Listing *listing, Rule rule, const char *why) {
    Buffer text = {0};
    buffer_printf(&text, "n%u shows %s; its ids have the tags", listing->node->number, why);
    for (unsigned id = 0; id < FEED_IDS; id++)
        buffer_printf(&text, " %" PRIu64, tag_of(listing, id));
    fail(lineage, rule, buffer_text(&text));
}

/* Whether the listing is that stage, but for items of batches on it that may have met damage. */
static bool may_have_cursor(const Lineage *lineage, const Listing *listing, unsigned base) {
    for (unsigned id = 0; id < FEED_IDS; id++) {
        bool fits = tag_of(listing, id) == lineage->stages.items[base].tags[id];
        VEC_EACH (stage, lineage->stages)
            fits |= lineage->damaged && stage->outcome == OUTCOME_UNKNOWN && stage->batch.base == base &&
                    stage->tags[id] == tag_of(listing, id);
        if (!fits)
            return false;
    }
    return true;
}

/* Returns the last batch of which the listing shows anything. */
static const Stage *check_hits(Lineage *lineage, const Listing *listing) {
    uint64_t last = 0;
    for (unsigned id = 0; id < IDS; id++) {
        uint64_t tag = tag_of(listing, id);
        if (!tag)
            continue;
        Stage *stage = stage_of(lineage, tag);
        if (id >= FEED_IDS || stage->tags[id] != tag)
            fail_on(lineage, listing, RULE_NO_DAMAGE, xformat("id %u, of a batch that did not write it", id));
        note_seq_no(lineage, stage, id, listing->documents[id].seq_no);
        last = MAX(last, tag);
    }
    return &lineage->stages.items[last];
}

/* Returns the first step from which the listing may stem. */
static size_t place(Lineage *lineage, const Listing *listing, Period period) {
    const Stage *stage = check_hits(lineage, listing);
    unsigned last = stage->batch.number, base = stage->batch.base;
    bool at_last = may_have_cursor(lineage, listing, last), at_base = may_have_cursor(lineage, listing, base);
    if (!at_last && !at_base)
        fail_on(lineage, listing, RULE_REAL_STATE,
                xformat("some of what batch %u left, but not just that", last));
    size_t of_last = at_last ? first_chance(lineage, last, period) : NEVER;
    size_t of_base = at_base ? first_chance(lineage, base, period) : NEVER;
    if (of_last == NEVER && of_base == NEVER)
        fail_on(lineage, listing, period.rule,
                xformat("batch %u as the last, which it was not from step %zu to %zu", last, period.from,
                        MIN(period.to, lineage->steps.count) - 1));
    return MIN(of_last, of_base);
}

void lineage_check_listing(Lineage *lineage, const Listing *listing, Period period) {
    LOCK(lineage);
    place(lineage, listing, period);
}

void lineage_follow_listing(Lineage *lineage, const Listing *listing, Period period) {
    LOCK(lineage);
    size_t step = place(lineage, listing, period);
    __auto_type shown = &lineage->shown[listing->node->number];
    if (listing->life >= shown->life) {
        shown->step = listing->life == shown->life ? MAX(shown->step, step) : step;
        shown->life = listing->life;
    }
}

void lineage_check_copy(Lineage *lineage, const Listing *listing, uint64_t cursor) {
    LOCK(lineage);
    if (!may_have_cursor(lineage, listing, stage_of(lineage, cursor)->batch.number))
        fail_on(lineage, listing, RULE_REAL_STATE, xformat("a copy with the cursor %" PRIu64, cursor));
}
