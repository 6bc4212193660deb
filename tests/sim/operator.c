#include "sim/operator.h"

#include "cluster/status.h"

enum {
    ROUND_MS = 100,
    NO_PRIMARY_PATIENCE_MS = 1500,
    RED_PATIENCE_MS = 8000
};

Machine *cluster_primary(World *world) {
    Machine *best = NULL;
    for (Machine *machine = world->machines; machine < world->machines + world->machine_count; machine++)
        if (machine->node && machine->node->primary &&
            (!best || machine->node->store->identity.term > best->node->store->identity.term))
            best = machine;
    return best;
}

Health machine_health(const Machine *machine) {
    const Node *node = machine->node;
    Health health = {0};
    if (node)
        status_health(&(Standing){node->store, node->primary, node->replica, .waiting = node->waiting,
                                  .envoy = node->envoy},
                      &health);
    else
        health_lower(&health, HEALTH_RED, "it is down");
    return health;
}

bool cluster_is_green(World *world) {
    const Machine *primary = cluster_primary(world);
    for (const Machine *machine = world->machines; machine < world->machines + world->machine_count;
         machine++) {
        if (!primary || machine_health(machine).level != HEALTH_GREEN ||
            (machine->node->store->identity.term != primary->node->store->identity.term &&
             !machine_follows_store(machine)))
            return false;
        const Store *store = machine->node->store;
        if (!machine->config.search_only &&
            (store->identity.log_state != LOG_SOUND ||
             !member_list_find(store_membership(primary->node->store)->now, store->self.id)))
            return false;
    }
    return true;
}

static void on_done(Request *request) {
    Machine *machine = request->context;
    if (!machine_is_dead(machine)) {
        world_trace(machine->world, machine, "the operator's request: %s",
                    request->error ? request->error->message : "ok");
        machine->world->counts[request->force ? COUNT_FORCED : COUNT_PROMOTIONS] +=
            !request->error && request->kind == REQUEST_PROMOTE;
    }
    request_free(request);
}

static void submit(Machine *machine, Request *request) {
    request->done = on_done;
    request->context = machine;
    node_submit(machine->node, request);
    machine_step(machine);
}

void operator_promote(Machine *machine, bool force) {
    if (!machine->node || machine->paused_until > machine->world->now)
        return;
    world_trace(machine->world, machine, force ? "IS PROMOTED BY FORCE" : "IS PROMOTED");
    Request *request = request_new(REQUEST_PROMOTE, NULL);
    request->force = force;
    submit(machine, request);
}

void operator_forget(Machine *primary, const char *address) {
    if (primary->paused_until > primary->world->now)
        return;
    world_trace(primary->world, primary, "IS TOLD TO FORGET %s", address);
    Request *request = request_new(REQUEST_FORGET, NULL);
    request->member = address;
    submit(primary, request);
}

/* As nrtctl does: the best log among the nodes that answer. */
static Machine *best_log(World *world, const Machine *except) {
    AUTO_ARENA arena = {0};
    Machine *best = NULL;
    const Report *best_report = NULL;
    unsigned first = world_below(world, world->machine_count);
    for (unsigned i = 0; i < world->machine_count; i++) {
        Machine *machine = &world->machines[(first + i) % world->machine_count];
        const Report *report =
            machine->node && machine != except ? report_new(machine->node->store, &arena) : NULL;
        if (report && report->votes && (!best || report_outranks(report, best_report))) {
            best = machine;
            best_report = report;
        }
    }
    return best;
}

static bool has_member(const Machine *primary, const Machine *other) {
    return member_list_find(store_membership(primary->node->store)->now, node_id(other->node)) != NULL;
}

/* After --force, two primaries may not list each other, and then never meet. */
static void retire_strangers(World *world, const Machine *primary) {
    for (Machine *other = world->machines; other < world->machines + world->machine_count; other++) {
        if (other == primary || !other->node || !other->node->primary || has_member(primary, other) ||
            has_member(other, primary))
            continue;
        world_trace(world, other, "IS RETIRED");
        machine_wipe(other);
    }
}

static bool is_unattended(const World *world) {
    if (!world->has_etcd || world->changes_mode || world->forced)
        return false;
    for (const Machine *machine = world->machines; machine < world->machines + world->machine_count;
         machine++)
        if (machine->node && membership_trusts_etcd(store_membership(machine->node->store)))
            return true;
    return false;
}

static void on_round(World *world, void *context UNUSED, uint64_t unwell_ms) {
    if (world->lost)
        return;
    for (Machine *machine = world->machines; machine < world->machines + world->machine_count; machine++) {
        if (machine->node && store_failure(machine->node->store) && world_chance(world, 10))
            machine_crash(machine, world_chance(world, 2));
        if (!machine->node && (world->now >= machine->restart_at || world->calm))
            machine_start(machine);
    }
    Machine *primary = cluster_primary(world);
    if (primary && world->forced && world->calm)
        retire_strangers(world, primary);
    bool serves = primary && machine_health(primary).level != HEALTH_RED;
    unwell_ms = serves ? 0 : unwell_ms + ROUND_MS;
    /* With etcd nobody need be awake, once a primary has turned it on for good. */
    if (!is_unattended(world) && unwell_ms >= (primary ? RED_PATIENCE_MS : NO_PRIMARY_PATIENCE_MS)) {
        Machine *best = best_log(world, primary);
        if (best)
            operator_promote(best, false);
        unwell_ms = 0;
    }
    world_after(world, ROUND_MS, on_round, NULL, unwell_ms);
}

void operator_start(World *world) {
    on_round(world, NULL, 0);
}
