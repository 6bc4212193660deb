#include "sim/etcd.h"

#include <inttypes.h>

#include "primary/internal.h"
#include "sim/model.h"

typedef struct {
    char *state;
    int64_t revision;
} LateWrite;

struct Etcd {
    World *world;
    char *state;
    Decree decree;
    int64_t revision;
    uint64_t lease_holder;
    Millis lease_until;
    Millis down_until[MACHINES_MAX], flaky_until[MACHINES_MAX];
    VEC(LateWrite) late;
};

Etcd *etcd_new(World *world) {
    Etcd *etcd = NEW(Etcd);
    etcd->world = world;
    return etcd;
}

void etcd_free(Etcd *etcd) {
    VEC_EACH (write, etcd->late)
        free(write->state);
    VEC_FREE(etcd->late);
    decree_free(&etcd->decree);
    free(etcd->state);
    free(etcd);
}

static bool swap(Etcd *etcd, const char *state, int64_t revision) {
    if (revision != etcd->revision)
        return false;
    Decree before = etcd->decree;
    AUTO(Error) *error = decree_decode(state, &etcd->decree);
    if (error || etcd->decree.term < before.term ||
        (etcd->decree.term == before.term && etcd->decree.primary_id != before.primary_id))
        world_fail(etcd->world, "etcd's term only rises, and has one primary", "%s follows %s", state,
                   etcd->state);
    world_trace(etcd->world, NULL, "etcd has %s", state);
    etcd->world->counts[COUNT_DECREES]++;
    decree_free(&before);
    free(etcd->state);
    etcd->state = xstrdup(state);
    etcd->revision++;
    return true;
}

static void on_late_write(World *world, void *context UNUSED, uint64_t at) {
    const LateWrite *write = &world->etcd->late.items[at];
    world->counts[COUNT_LATE_CHANGES] += swap(world->etcd, write->state, write->revision);
}

static void apply(Etcd *etcd, const ArbiterQuestion *question, ArbiterAnswer *answer) {
    World *world = etcd->world;
    bool written = question->state && swap(etcd, question->state, question->revision);
    if (world->now > etcd->lease_until || etcd->lease_holder == question->node_id ||
        (written && question->wants_lease))
        etcd->lease_holder = 0;
    if (question->wants_lease && !etcd->lease_holder) {
        etcd->lease_holder = question->node_id;
        etcd->lease_until = world->now + ARBITER_LEASE_MS + world_below(world, 500);
    }
    *answer = (ArbiterAnswer){.state = etcd->state ? xstrdup(etcd->state) : NULL,
                              .revision = etcd->revision,
                              .lease_holder = etcd->lease_holder};
}

Error *etcd_exchange(Arbiter *arbiter, const ArbiterQuestion *question, ArbiterAnswer *answer) {
    Machine *machine = OWNER_OF(arbiter, Machine, arbiter);
    World *world = machine->world;
    Etcd *etcd = world->etcd;
    bool is_flaky = !world->calm && etcd->flaky_until[machine->number] > world->now;
    machine_block(machine, world_below(world, is_flaky ? 600 : 4));
    bool is_down = !world->calm && etcd->down_until[machine->number] > world->now;
    if (is_down || machine_is_dead(machine) || (is_flaky && world_chance(world, 3))) {
        if (question->state && !is_down) {
            VEC_PUSH(etcd->late, (LateWrite){xstrdup(question->state), question->revision});
            world_after(world, world_below(world, 4000), on_late_write, NULL, etcd->late.count - 1);
        }
        machine_block(machine, world_below(world, 600));
        return error_new(ERROR_IO, "no answer");
    }
    apply(etcd, question, answer);
    machine_block(machine, world_below(world, is_flaky ? 600 : 4));
    if (!is_flaky || !world_chance(world, 3))
        return NULL;
    free(TAKE(answer->state));
    return error_new(ERROR_IO, "the answer was lost");
}

void etcd_strike(World *world, const Machine *machine, Millis duration) {
    static const char *const names[] = {"OUT OF REACH", "FLAKY", "WITH A FAST CLOCK"};
    Etcd *etcd = world->etcd;
    unsigned kind = world_below(world, COUNT_OF(names));
    bool for_all = world_chance(world, 2);
    world_trace(world, for_all ? NULL : machine, "FINDS ETCD %s", names[kind]);
    world->counts[COUNT_ETCD_FAULTS]++;
    if (kind == 2)
        etcd->lease_until = 0;
    for (unsigned i = 0; kind < 2 && i < world->machine_count; i++)
        if (for_all || i == machine->number)
            (kind ? etcd->flaky_until : etcd->down_until)[i] = world->now + duration;
}

void etcd_check(const Machine *primary) {
    World *world = primary->world;
    const Store *store = primary->node->store;
    const Decree *decree = &world->etcd->decree;
    if (world->forced || !membership_trusts_etcd(store_membership(store)) ||
        decree->term != store->identity.term || store->acknowledged < primary->node->primary->label_position)
        return;
    for (const Machine *other = world->machines; other < world->machines + world->machine_count; other++) {
        const Store *theirs = other->node ? other->node->store : NULL;
        /* Only one that is down, or whose disk is damaged, may lack them. */
        if (theirs && !other->was_damaged && node_ids_have(&decree->in_sync, theirs->self.id) &&
            store_votes(theirs) && translog_end(theirs->log) < store->acknowledged)
            world_fail(world, "whom etcd names as in sync has all that is acknowledged",
                       "%s lacks position %" PRIu64, other->address, store->acknowledged);
    }
}
