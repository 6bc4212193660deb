/* One machine: the runtime that its node sees, and the node's starts and deaths. */
#include <stdio.h>

#include "remote/recover.h"
#include "sim/bucket.h"
#include "sim/etcd.h"
#include "sim/fiber.h"
#include "sim/model.h"

struct SimJob {
    Machine *machine;
    JobStep *run, *done;
    void *context;
    uint64_t number;
    Fiber *fiber; /* in place of `run`, for a job that blocks */
    Millis blocks_for;
};

bool machine_defers(Machine *machine, EventHandler *handler, void *context, uint64_t argument) {
    World *world = machine->world;
    if (machine->paused_until <= world->now)
        return false;
    world_after(world, machine->paused_until - world->now, handler, context, argument);
    return true;
}

void machine_block(Machine *machine, Millis time) {
    if (!machine->running)
        return;
    machine->running->blocks_for = time;
    fiber_yield(machine->running->fiber);
}

/* To the end of its work, or until it blocks. */
static void work(SimJob *job) {
    job->blocks_for = 0;
    if (job->run) {
        TAKE(job->run)(job->context);
        return;
    }
    job->machine->running = job;
    if (fiber_resume(job->fiber))
        job->fiber = NULL;
    job->machine->running = NULL;
}

static void finish_job(Machine *machine, size_t at) {
    AUTO_FREE SimJob *job = machine->jobs.items[at];
    VEC_REMOVE(machine->jobs, at, 1);
    while (job->run || job->fiber)
        work(job);
    if (job->done)
        job->done(job->context);
}

/* First the job's work, and some time later its end. */
static void on_job(World *world, void *context, uint64_t number) {
    Machine *machine = context;
    size_t at = 0;
    while (at < machine->jobs.count && machine->jobs.items[at]->number != number)
        at++;
    if (at == machine->jobs.count || machine_defers(machine, on_job, machine, number))
        return;
    SimJob *job = machine->jobs.items[at];
    if (job->run || job->fiber) {
        work(job);
        world_after(world, job->blocks_for + world_below(world, 3), on_job, machine, number);
        if (!machine_is_dead(machine))
            return;
    } else {
        finish_job(machine, at);
    }
    machine_step(machine);
}

static void sim_submit(Runtime *runtime, Lane lane, JobStep *run, JobStep *done, void *context) {
    Machine *machine = OWNER_OF(runtime, Machine, runtime);
    World *world = machine->world;
    SimJob *job = NEW(SimJob);
    *job = (SimJob){machine, run, done, context, world->order};
    if (lane == LANE_REMOTE || lane == LANE_ARBITER)
        job->fiber = fiber_new(TAKE(job->run), context);
    VEC_PUSH(machine->jobs, job);
    Millis at = world->now + world_below(world, world_chance(world, 8) ? machine->slow_disk + 30 : 3);
    if (lane == LANE_LOG || lane == LANE_COMMIT)
        at = machine->lane_free[lane] = MAX(at, machine->lane_free[lane]);
    world_after(world, at - world->now, on_job, machine, job->number);
}

static Millis sim_now(Runtime *runtime) {
    return OWNER_OF(runtime, Machine, runtime)->world->now;
}

static uint64_t sim_random(Runtime *runtime) {
    return world_random(OWNER_OF(runtime, Machine, runtime)->world);
}

static void sim_log(Logger *logger, LogLevel level UNUSED, const char *line) {
    Machine *machine = OWNER_OF(logger, Machine, logger);
    if (machine_is_dead(machine))
        return;
    machine->world->counts[COUNT_STEPS] += strstr(line, "steps to checkpoint") != NULL;
    machine->world->counts[COUNT_FAILOVERS] += strstr(line, "this node has the lease") != NULL;
    machine->world->counts[COUNT_REFERRALS] += strstr(line, "is referred to") != NULL;
    machine->world->counts[COUNT_FOLLOWINGS] += strstr(line, "following the replica") != NULL;
    world_trace(machine->world, machine, "%s", line);
}

void machine_init(Machine *machine, World *world, unsigned number, Config config) {
    *machine = (Machine){world,
                         number,
                         .config = config,
                         .disk = sim_disk_new(world_random(world)),
                         .network = sim_network(),
                         .arbiter = {etcd_exchange},
                         .logger = {sim_log}};
    snprintf(machine->address, sizeof machine->address, "n%u", number);
    snprintf(machine->http_url, sizeof machine->http_url, "http://n%u", number);
    machine->config.address = machine->address;
    machine->config.http_url = machine->http_url;
    machine->runtime =
        (Runtime){NULL, &machine->logger, 2, sim_now, sim_now, sim_random, sim_submit, bucket_open};
}

Machine *machine_at(World *world, const char *address) {
    for (unsigned i = 0; i < world->machine_count; i++)
        if (strcmp(world->machines[i].address, address) == 0)
            return &world->machines[i];
    return NULL;
}

static void on_tick(World *world, void *context, uint64_t life) {
    Machine *machine = context;
    if (machine->life != life || machine_defers(machine, on_tick, machine, life))
        return;
    world_after(world, NODE_TICK_MS, on_tick, machine, life);
    machine_step(machine);
}

/* Whatever is freed here is freed on a disk that takes no more changes. */
static void end_life(Machine *machine) {
    World *world = machine->world;
    sim_disk_kill(machine->disk);
    if (machine->node && !node_has_stopped(machine->node))
        node_halt(machine->node);
    while (machine->jobs.count > 0)
        finish_job(machine, 0);
    model_forget(world->model, machine);
    if (machine->node)
        node_free(TAKE(machine->node));
    if (sim_disk_handles(machine->disk) || sim_disk_mappings(machine->disk) ||
        network_links_of(world, machine) || machine->open_buckets)
        world_fail(world, "nothing is left open", "%s has %zu handles, %zu mappings, %zu links and %u stores",
                   machine->address, sim_disk_handles(machine->disk), sim_disk_mappings(machine->disk),
                   network_links_of(world, machine), machine->open_buckets);
    sim_disk_revive(machine->disk, machine->loses_power);
    machine->life++;
    machine->dying = machine->loses_power = false;
    machine->paused_until = 0;
    machine->restart_at = world->now + world_below(world, world_chance(world, 2) ? 200 : 6000);
}

void machine_crash(Machine *machine, bool loses_power) {
    world_trace(machine->world, machine, loses_power ? "LOSES POWER" : "IS KILLED");
    machine->world->counts[loses_power ? COUNT_POWER_CUTS : COUNT_KILLS]++;
    machine->dying = true;
    machine->loses_power = loses_power;
    end_life(machine);
}

void machine_wipe(Machine *machine) {
    World *world = machine->world;
    machine_crash(machine, false);
    world_trace(world, machine, "IS WIPED");
    world->counts[COUNT_WIPES]++;
    sim_disk_free(machine->disk);
    machine->disk = sim_disk_new(world_random(world));
    machine->config.starts_as_primary = false;
}

void machine_start(Machine *machine) {
    World *world = machine->world;
    if (world->changes_mode && !machine->config.search_only && !world->lost)
        machine->config.etcd = world->calm || world_chance(world, 2);
    machine->runtime.arbiter = machine->config.etcd ? &machine->arbiter : NULL;
    world_trace(world, machine, machine->config.etcd ? "STARTS with --etcd" : "STARTS");
    machine->runtime.disk = sim_disk_seam(machine->disk);
    AUTO(Error) *error = remote_prepare_folder(&machine->runtime, &machine->config);
    bool excused = error && strstr(error->message, REMOTE_URL) && bucket_is_faulty(world->remote, machine);
    if (!error)
        error = node_open(&machine->runtime, &machine->network, &machine->config, &machine->node);
    if (error && !excused && !machine_is_dead(machine) && error->kind != ERROR_NO_SPACE &&
        error->kind != ERROR_SYNC)
        world_fail(world, "a folder opens after any crash", "%s: %s", machine->address, error->message);
    if (error)
        machine_crash(machine, machine->loses_power);
    else
        on_tick(world, machine, machine->life);
}

void machine_step(Machine *machine) {
    if (!machine_is_dead(machine))
        node_step(machine->node);
    if (machine_is_dead(machine)) {
        machine_crash(machine, machine->loses_power);
        return;
    }
    if (!machine->world->lost)
        model_check(machine->world->model, machine);
    if (!machine->world->lost && machine->node->primary)
        etcd_check(machine);
    if (node_has_stopped(machine->node)) {
        world_trace(machine->world, machine, "HAS STOPPED");
        machine->loses_power = false;
        end_life(machine);
    }
}
