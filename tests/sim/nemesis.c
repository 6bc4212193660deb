#include "sim/nemesis.h"

#include "sim/bucket.h"
#include "sim/clients.h"
#include "sim/etcd.h"
#include "sim/operator.h"

struct Nemesis {
    uint32_t enabled; /* a bit for each fault */
    Millis pace;
    Machine *wounded; /* it has lost data, and the cluster has not been green since */
    uint64_t wounded_life;
    bool holding_off;  /* from every other fault meanwhile */
    Millis lull_until; /* for a fault that needs time to play out */
};

static Millis a_while(World *world) {
    return world_below(world, world_chance(world, 2) ? 500 : 6000);
}

static Machine *any_machine(World *world) {
    Machine *primary = cluster_primary(world);
    return primary && world_chance(world, 3) ? primary
                                             : &world->machines[world_below(world, world->machine_count)];
}

static void crash(World *world, Machine *machine) {
    machine_crash(machine, world_chance(world, 2));
}

static void crash_in_mid_change(World *world, Machine *machine) {
    machine->loses_power = world_chance(world, 2);
    sim_disk_light_fuse(machine->disk, 1 + world_below(world, 40));
}

static void cut_all_power(World *world, Machine *machine UNUSED) {
    for (unsigned i = 0; i < world->machine_count; i++)
        machine_crash(&world->machines[i], true);
}

static void stop(World *world, Machine *machine) {
    if (!machine->node || machine->paused_until > world->now)
        return;
    world_trace(world, machine, "IS TOLD TO STOP");
    world->counts[COUNT_STOPS]++;
    node_stop(machine->node);
    machine_step(machine);
}

static void pause_machine(World *world, Machine *machine) {
    machine->paused_until = MAX(machine->paused_until, world->now + a_while(world));
    world_trace(world, machine, "IS PAUSED until %.3f", (double)machine->paused_until / 1000);
    world->counts[COUNT_PAUSES]++;
}

static void partition(World *world, Machine *machine) {
    Millis until = world->now + a_while(world);
    unsigned ways = 1 + MIN(world_below(world, 5), 2);
    unsigned side =
        1U << machine->number | (world_chance(world, 3) ? world_below(world, 1 << MACHINES_MAX) : 0);
    unsigned spared = world_chance(world, 4) ? world_below(world, world->machine_count) : MACHINES_MAX;
    world_trace(world, NULL, "PARTITION of %#x, sparing n%u, in directions %u, until %.3f", side, spared,
                ways, (double)until / 1000);
    world->counts[COUNT_PARTITIONS]++;
    for (unsigned in = 0; in < world->machine_count; in++) {
        for (unsigned out = 0; out < world->machine_count; out++) {
            if (!(side >> in & 1) || side >> out & 1 || out == spared)
                continue;
            world->cut_until[in][out] = ways & 1 ? until : 0;
            world->cut_until[out][in] = ways & 2 ? until : 0;
        }
    }
}

static void reset(World *world, Machine *machine UNUSED) {
    world->counts[COUNT_RESETS]++;
    network_reset_one(world);
}

static void flip_on_wire(World *world, Machine *machine UNUSED) {
    world->flips_due += 3;
}

static void change_speed(World *world, Machine *machine) {
    machine->slow_disk = world_chance(world, 2) ? 0 : world_below(world, 3000);
    world->latency[machine->number] = world_chance(world, 2) ? 0 : world_below(world, 300);
}

static void free_disk(World *world UNUSED, void *machine, uint64_t argument UNUSED) {
    sim_disk_set_full(((Machine *)machine)->disk, false);
}

static void fill_disk(World *world, Machine *machine) {
    world_trace(world, machine, "HAS A FULL DISK");
    world->counts[COUNT_FULL_DISKS]++;
    sim_disk_set_full(machine->disk, true);
    world_after(world, a_while(world), free_disk, machine, 0);
}

static void fail_sync(World *world, Machine *machine) {
    world_trace(world, machine, "WILL FAIL AN FSYNC");
    world->counts[COUNT_FAILED_SYNCS]++;
    sim_disk_fail_next_sync(machine->disk, true);
}

static void promote(World *world, Machine *machine) {
    operator_promote(machine, false);
    if (world_chance(world, 4))
        operator_promote(any_machine(world), false);
}

static void promote_past_primary(World *world, Machine *machine) {
    Machine *primary = cluster_primary(world);
    if (primary)
        (world_chance(world, 3) ? pause_machine : partition)(world, primary);
    if (world_chance(world, 2))
        clients_send_writers_to(world->clients, machine);
    operator_promote(machine, false);
}

/* The primary keeps its other replicas and its clients while a slow candidate fences. */
static void promote_behind_primary(World *world, Machine *machine) {
    const Machine *primary = cluster_primary(world);
    if (!primary || primary == machine)
        return;
    world_trace(world, machine, "IS CUT OFF from %s", primary->address);
    world->counts[COUNT_PARTITIONS]++;
    world->cut_until[primary->number][machine->number] = world->cut_until[machine->number][primary->number] =
        world->now + 2000 + a_while(world);
    world->latency[machine->number] = world_below(world, 300);
    operator_promote(machine, false);
}

static void forget(World *world, Machine *machine) {
    Machine *primary = cluster_primary(world);
    if (!primary || primary == machine || world->nemesis->wounded)
        return;
    machine_crash(machine, false);
    operator_forget(primary, machine->address);
}

/* Whether every acknowledged write is on another node, which will be asked for it. */
static bool can_wound(World *world) {
    if (world->nemesis->wounded || !cluster_is_green(world))
        return false;
    const Membership *membership = store_membership(cluster_primary(world)->node->store);
    return membership->now->n_members >= 3 && quorum_write(membership->now) >= 2;
}

static void wound(World *world, Machine *machine, bool hold_off) {
    *world->nemesis =
        (Nemesis){world->nemesis->enabled, world->nemesis->pace, machine, machine->life, hold_off};
}

static void wipe(World *world, Machine *machine) {
    if (!can_wound(world))
        return;
    machine_wipe(machine);
    wound(world, machine, false);
}

static void on_restart_wounded(World *world, void *context, uint64_t life) {
    Machine *machine = context;
    if (machine->life == life)
        crash(world, machine);
}

/* A replica's damaged last record passes for a torn one, so nothing else may fail until it has caught up. */
static void flip_on_disk(World *world, Machine *machine) {
    static const char *const prefixes[] = {"segments/", "segments/", "translog/",
                                           "translog/", "commit",    "node"};
    if (!can_wound(world))
        return;
    const char *path = sim_disk_flip(machine->disk, prefixes[world_below(world, COUNT_OF(prefixes))]);
    if (!path)
        return;
    world_trace(world, machine, "HAS A BIT FLIPPED in %s", path);
    world->counts[COUNT_DISK_FLIPS]++;
    machine->was_damaged = true;
    wound(world, machine, true);
    world_after(world, world_chance(world, 2) ? 0 : 1500, on_restart_wounded, machine, machine->life);
    if (world_chance(world, 3))
        operator_promote(machine, false);
}

static bool is_brought_back(const Store *store, const File *file) {
    VEC_EACH (replacement, store->replacements)
        VEC_EACH (held, replacement->hold.files)
            if (*held == file)
                return true;
    return false;
}

/* As if a check had failed under a running node. The log has all that went into a file that is not committed,
 * unless a rollback or a restore brought it, so that needs no other copy. */
static void spoil_new_file(World *world, Machine *machine) {
    const Store *store = machine->node ? machine->node->store : NULL;
    if (!store || store->committing || store->shown.views.count == 0 || world->nemesis->wounded)
        return;
    const View *view = store->shown.views.items[world_below(world, store->shown.views.count)];
    File *file = view->file_count ? view->files[world_below(world, view->file_count)] : NULL;
    const View *committed = snapshot_find(&store->committed, view->checkpoint->index.id);
    if (!file || view_has_file(committed, file) || file->durable || is_brought_back(store, file))
        return;
    world_trace(world, machine, "FINDS DAMAGE in %s", file->id.name);
    world->counts[COUNT_DISK_FLIPS]++;
    file_mark_damaged(file);
}

static Bucket *any_bucket(World *world, const Machine *machine, const char *fault) {
    bool is_remote = machine->config.remote && (!world->takes_snapshots || world_chance(world, 2));
    world_trace(world, machine, "FINDS THE %s %s", is_remote ? "STORE" : "REPOSITORY", fault);
    world->counts[COUNT_STORE_FAULTS] += is_remote || world->takes_snapshots;
    return is_remote ? world->remote : world->repository;
}

static void cut_off_store(World *world, Machine *machine) {
    bool for_all = world_chance(world, 2);
    Bucket *bucket = any_bucket(world, machine, for_all ? "DOWN" : "OUT OF REACH");
    Millis until = world->now + a_while(world);
    for (unsigned i = 0; i < world->machine_count; i++)
        if (for_all || i == machine->number)
            bucket->down_until[i] = until;
}

static void degrade_store(World *world, Machine *machine) {
    static const char *const names[] = {"FULL", "FLAKY", "SLOW"};
    unsigned kind = world_below(world, COUNT_OF(names));
    Bucket *bucket = any_bucket(world, machine, names[kind]);
    Millis *until[] = {&bucket->full_until, &bucket->flaky_until, &bucket->slow_until};
    *until[kind] = world->now + a_while(world);
}

/* The old primary keeps the store, and its successor loses it after a first look. */
static void promote_past_store(World *world, Machine *machine) {
    const Machine *primary = cluster_primary(world);
    if (!primary || primary == machine || !machine->config.remote)
        return;
    world_trace(world, primary, "IS CUT OFF from all but the store");
    world->counts[COUNT_PARTITIONS]++;
    Millis until = world->now + 4000 + a_while(world);
    world->nemesis->lull_until = world_chance(world, 2) ? world->now + 4000 : 0;
    for (unsigned i = 0; i < world->machine_count; i++)
        world->cut_until[primary->number][i] = world->cut_until[i][primary->number] = until;
    world->remote->trips_left[machine->number] = 5 + world_below(world, 4);
    operator_promote(machine, false);
}

static void trouble_etcd(World *world, Machine *machine) {
    if (world->has_etcd)
        etcd_strike(world, machine, a_while(world));
}

static void force(World *world, Machine *machine) {
    world->forced = true;
    partition(world, machine);
    operator_promote(machine, true);
}

typedef void Fault(World *world, Machine *machine);

/* The last is for one seed in sixteen, and comes once. */
static Fault *const faults[] = {
    crash,
    crash,
    crash_in_mid_change,
    crash_in_mid_change,
    cut_all_power,
    stop,
    pause_machine,
    partition,
    partition,
    reset,
    flip_on_wire,
    change_speed,
    fill_disk,
    fail_sync,
    promote,
    promote_past_primary,
    promote_behind_primary,
    forget,
    wipe,
    flip_on_disk,
    spoil_new_file,
    cut_off_store,
    degrade_store,
    degrade_store,
    promote_past_store,
    trouble_etcd,
    trouble_etcd,
    force,
};

static void strike(World *world, void *context UNUSED, uint64_t argument UNUSED) {
    Nemesis *nemesis = world->nemesis;
    if (world->calm || world->now < nemesis->lull_until)
        return;
    Machine *wounded = nemesis->wounded;
    bool restarted = wounded && (!nemesis->holding_off || wounded->life != nemesis->wounded_life);
    if (restarted && cluster_is_green(world) && !sim_disk_has_flip(wounded->disk))
        *nemesis = (Nemesis){nemesis->enabled, nemesis->pace};
    unsigned kind;
    do
        kind = world_below(world, COUNT_OF(faults));
    while (!(nemesis->enabled >> kind & 1));
    if (!nemesis->holding_off && !(faults[kind] == force && (world->forced || nemesis->wounded)))
        faults[kind](world, any_machine(world));
}

static void on_fault(World *world, void *context UNUSED, uint64_t argument UNUSED) {
    if (world->calm)
        return;
    strike(world, NULL, 0);
    world_after(world, world_below(world, world_chance(world, 3) ? 50 : world->nemesis->pace), on_fault, NULL,
                0);
}

void nemesis_ambush(World *world) {
    while (world_chance(world, 3))
        world_after(world, world_below(world, 80), strike, NULL, 0);
}

Nemesis *nemesis_start(World *world) {
    Nemesis *nemesis = NEW(Nemesis);
    uint32_t last = 1U << (COUNT_OF(faults) - 1);
    nemesis->enabled = (uint32_t)world_random(world) & (last - 1);
    nemesis->enabled |= 1U << world_below(world, COUNT_OF(faults) - 1);
    nemesis->enabled |= world_chance(world, 16) ? last : 0;
    nemesis->pace = 500 << world_below(world, 4);
    world_after(world, world_below(world, 1000), on_fault, NULL, 0);
    return nemesis;
}

void nemesis_calm(World *world) {
    world_trace(world, NULL, "THE FAULTS ARE OVER");
    world->calm = true;
    world->flips_due = 0;
    bucket_calm(world->remote);
    bucket_calm(world->repository);
    memset(world->cut_until, 0, sizeof world->cut_until);
    memset(world->latency, 0, sizeof world->latency);
    for (Machine *machine = world->machines; machine < world->machines + world->machine_count; machine++) {
        if (world->changes_mode && !machine->config.search_only && !machine->config.etcd)
            machine_crash(machine, false);
        machine->slow_disk = 0;
        sim_disk_light_fuse(machine->disk, 0);
        sim_disk_set_full(machine->disk, false);
        sim_disk_fail_next_sync(machine->disk, false);
    }
}
