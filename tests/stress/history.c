/* A depth-first search for an order (Wing and Gong), which remembers its dead ends (Lowe). The versions in
 * the replies leave it few choices: only the gaps between them can take a write of unknown outcome. */
#include "stress/history.h"

#include <inttypes.h>

#include "common/arena.h"
#include "common/map.h"
#include "stress/dice.h"

enum {
    STEPS_MAX = 2000000
};

typedef struct {
    const Op *op;
    bool taken;
    bool seen;        /* some read shows its tag */
    uint64_t version; /* that it must make, or 0 */
    uint64_t hash;
} Entry;

typedef struct {
    VEC(Entry) entries; /* in the order given */
    VEC(Entry *) trail;
    uint64_t taken_hash, steps;
    Map visited;
    Arena arena;
    /* Where the search came furthest. */
    const Op *stuck;
    State stuck_state;
} Search;

void history_describe(const Op *op, Buffer *out) {
    static const char *const kinds[] = {"index", "create", "update", "upsert", "delete", "read"};
    static const char *const outcomes[] = {"unknown", "refused", "done", "rejected"};
    buffer_printf(out, "[%" PRIu64 ", %" PRIu64 "] n%u %s", op->called, op->returned, op->node,
                  kinds[op->kind]);
    if (op->kind != OP_READ)
        buffer_printf(out, " tag %" PRIu64, op->tag);
    if (op->if_version)
        buffer_printf(out, " if version %" PRIu64, op->if_version);
    buffer_printf(out, ": %s", outcomes[op->outcome]);
    if (op->state.version)
        buffer_printf(out, ", version %" PRIu64, op->state.version);
    if (op->state.put)
        buffer_printf(out, ", put %" PRIu64 ", patch %" PRIu64, op->state.put, op->state.patch);
    if (op->outcome == OUTCOME_DONE && !(op->kind == OP_READ ? op->state.present : op->existed))
        buffer_append_text(out, ", found nothing");
}

static bool condition_holds(const Op *op, State state) {
    if (op->if_version)
        return state.present && state.version == op->if_version;
    return op->kind == OP_CREATE ? !state.present : op->kind != OP_UPDATE || state.present;
}

static State apply(const Op *op, State state) {
    if (op->kind == OP_DELETE)
        return (State){.version = state.version + 1};
    if (op->kind == OP_UPDATE || (op->kind == OP_UPSERT && state.present))
        return (State){true, state.version + 1, state.put, op->tag};
    return (State){true, state.version + 1, op->tag, 0};
}

static bool only_reads(const Op *op) {
    return op->kind == OP_READ || op->outcome == OUTCOME_REJECTED;
}

static bool read_fits(const Op *op, State state) {
    if (op->state.version && op->state.version != state.version)
        return false;
    if (op->kind != OP_READ)
        return !condition_holds(op, state);
    return op->state.present == state.present &&
           (!op->state.put || (op->state.put == state.put && op->state.patch == state.patch));
}

static bool write_fits(const Entry *entry, State state) {
    return condition_holds(entry->op, state) && (!entry->version || entry->version == state.version + 1) &&
           (entry->op->outcome == OUTCOME_UNKNOWN || entry->op->existed == state.present);
}

static void take(Search *search, Entry *entry) {
    entry->taken = true;
    search->taken_hash ^= entry->hash;
    VEC_PUSH(search->trail, entry);
}

static void back_up(Search *search, size_t depth) {
    while (search->trail.count > depth) {
        Entry *entry = search->trail.items[--search->trail.count];
        entry->taken = false;
        search->taken_hash ^= entry->hash;
    }
}

/* Of the operations that must still be placed, the one that returned first. */
static const Op *most_urgent(const Search *search) {
    const Op *first = NULL;
    VEC_EACH (entry, search->entries)
        if (!entry->taken && entry->op->outcome != OUTCOME_UNKNOWN &&
            (!first || entry->op->returned < first->returned))
            first = entry->op;
    return first;
}

/* A read changes nothing, so placing it as early as it fits rules out no order. */
static const Op *take_reads(Search *search, State state) {
    for (;;) {
        const Op *urgent = most_urgent(search);
        size_t depth = search->trail.count;
        VEC_EACH (entry, search->entries)
            if (urgent && !entry->taken && only_reads(entry->op) && entry->op->called < urgent->returned &&
                read_fits(entry->op, state))
                take(search, entry);
        if (search->trail.count == depth)
            return urgent;
    }
}

static bool is_new(Search *search, State state) {
    uint64_t parts[] = {search->taken_hash, state.put, state.patch};
    if (map_get(&search->visited, slice_of(parts, sizeof parts)))
        return false;
    map_put(&search->visited, arena_copy(&search->arena, slice_of(parts, sizeof parts)), search);
    return true;
}

static Entry *claimant(const Search *search, uint64_t version) {
    VEC_EACH (entry, search->entries)
        if (!entry->taken && entry->version == version)
            return entry;
    return NULL;
}

static bool extend(Search *search, State state) {
    const Op *urgent = take_reads(search, state);
    if (!urgent)
        return true;
    if (!search->stuck || urgent->returned >= search->stuck->returned) {
        search->stuck = urgent;
        search->stuck_state = state;
    }
    if (++search->steps > STEPS_MAX || !is_new(search, state))
        return false;
    const Entry *only = claimant(search, state.version + 1);
    size_t depth = search->trail.count;
    unsigned kinds_tried = 0;
    VEC_EACH (entry, search->entries) {
        const Op *op = entry->op;
        if (entry->taken || (only && entry != only) || only_reads(op) || op->called > urgent->returned ||
            !write_fits(entry, state))
            continue;
        /* Plain writes of one kind that nobody saw differ in nothing that is checked. */
        if (!entry->version && !entry->seen && !op->if_version) {
            if (kinds_tried >> op->kind & 1)
                continue;
            kinds_tried |= 1U << op->kind;
        }
        take(search, entry);
        if (extend(search, apply(op, state)))
            return true;
        back_up(search, depth);
    }
    return false;
}

static Entry entry_for(const Op *op, const Op *ops, size_t count, Dice *dice) {
    Entry entry = {.op = op, .hash = dice_next(dice)};
    if (op->kind == OP_READ)
        return entry;
    if (op->outcome == OUTCOME_DONE) {
        entry.version = op->state.version;
        return entry;
    }
    for (const Op *read = ops; read < ops + count; read++) {
        if (read->kind != OP_READ || (read->state.put != op->tag && read->state.patch != op->tag))
            continue;
        entry.seen = true;
        if ((read->state.patch ?: read->state.put) == op->tag)
            entry.version = read->state.version;
    }
    return entry;
}

/* Names the promise, where one operation plainly undoes an earlier one. */
static Rule classify(const Op *ops, size_t count, Buffer *why) {
    for (const Op *late = ops; late < ops + count; late++) {
        for (const Op *early = ops; late->state.version && early < ops + count; early++) {
            if (early->returned >= late->called ||
                early->state.version < late->state.version + only_reads(late))
                continue;
            buffer_append_text(why, "; ");
            history_describe(late, why);
            buffer_append_text(why, " comes after ");
            history_describe(early, why);
            return only_reads(early) ? RULE_NO_DIRTY_READS : RULE_DURABLE;
        }
    }
    return RULE_LINEARIZABLE;
}

static Rule run_search(Search *search, const Op *ops, size_t count, Buffer *why) {
    Dice dice = {0};
    for (const Op *op = ops; op < ops + count; op++) {
        Entry entry = entry_for(op, ops, count, &dice);
        if (entry.seen && (op->outcome == OUTCOME_REFUSED || op->outcome == OUTCOME_REJECTED)) {
            buffer_append_text(why, "a read shows ");
            history_describe(op, why);
            return RULE_REFUSED;
        }
        if (op->outcome != OUTCOME_REFUSED && (op->kind != OP_READ || op->outcome == OUTCOME_DONE))
            VEC_PUSH(search->entries, entry);
    }
    if (extend(search, (State){0}))
        return RULE_NONE;
    if (search->steps > STEPS_MAX)
        buffer_append_text(why, "the search gave up, and so far ");
    buffer_printf(why, "no order gets past version %" PRIu64 " to ", search->stuck_state.version);
    history_describe(search->stuck, why);
    return classify(ops, count, why);
}

Rule history_check(const Op *ops, size_t count, Buffer *why) {
    Search search = {0};
    Rule broken = run_search(&search, ops, count, why);
    VEC_FREE(search.entries);
    VEC_FREE(search.trail);
    map_free(&search.visited);
    arena_free(&search.arena);
    return broken;
}
