#include "sim/run.h"

#include "sim/archivist.h"
#include "sim/audit.h"
#include "sim/clients.h"
#include "sim/etcd.h"
#include "sim/nemesis.h"
#include "sim/operator.h"
#include "sim/recovery.h"

enum {
    FAULTS_MS = 20000,
    BUSY_FAULTS_MS = 12000, /* with a history or a store, which make each second cost more */
    RECOVERY_MS = 90000,
    LAG_MAX_MS = 2000,
    POLL_MS = 100
};

static void build_cluster(World *world) {
    static const unsigned sizes[] = {1, 2, 3, 3, 3, 3, 3, 4, 5, 5};
    static const size_t inline_sizes[] = {1, 1500, 0};
    unsigned members = sizes[world_below(world, COUNT_OF(sizes))];
    world->machine_count = members + (world_chance(world, 4) ? 1 + world_below(world, 2) : 0);
    Config config = {.seeds = world->addresses, .seed_count = members};
    config.min_copies = world_chance(world, 5) ? 1 + world_below(world, members) : 0;
    config.index_memory = world_chance(world, 4) ? 8 * KIB : 0;
    config.generation_size = 512 << world_below(world, 6);
    config.inline_size = inline_sizes[world_below(world, COUNT_OF(inline_sizes))];
    config.chunk_size = 256 << world_below(world, 4);
    config.copy_rate = world_chance(world, 4) ? 64 * KIB << world_below(world, 4) : 0;
    /* Under a cap below what the clients' writes need, about 16 KiB for each replica, none can catch up. */
    config.copy_rate = config.copy_rate * MAX(world->machine_count, 4U) / 4;
    config.relay_size = world_chance(world, 2) ? 512 << world_below(world, 3) : 0;
    config.scrub_rate = 400 * KIB;
    world->keeps_history = world_chance(world, 2);
    world->takes_snapshots = world_chance(world, 4);
    config.refresh_budget = world_chance(world, 2) ? KIB << world_below(world, 4) : 0;
    config.remote = world_chance(world, 3) ? REMOTE_URL : NULL;
    config.remote_grace_ms = 250 << world_below(world, 5);
    world->has_etcd = world_chance(world, 3);
    world->changes_mode = world->has_etcd && world_chance(world, 3);
    unsigned connected = world->machine_count;
    world->machine_count += config.remote && world_chance(world, 2);
    world_trace(world, NULL, "%u members, %u machines, --min-copies %u", members, world->machine_count,
                config.min_copies);
    for (unsigned i = 0; i < world->machine_count; i++) {
        config.starts_as_primary = i == 0;
        config.search_only = i >= members;
        config.seed_count = i < connected ? members : 0;
        config.follows_replicas = i >= members && i < connected && world_chance(world, 2);
        config.etcd = world->has_etcd && i < connected && !config.follows_replicas;
        if (config.etcd && !world->changes_mode && world_chance(world, 2))
            config.seed_count = 0;
        machine_init(&world->machines[i], world, i, config);
        world->addresses[i] = world->machines[i].address;
        world->machines[i].restart_at = world_chance(world, 6) ? world_below(world, FAULTS_MS / 2) : 0;
    }
}

/* Each returns what is still amiss, or NULL. */
typedef char *Shortcoming(World *world);

static char *is_not_green(World *world) {
    if (cluster_is_green(world))
        return NULL;
    Buffer text = {0};
    for (const Machine *machine = world->machines; machine < world->machines + world->machine_count;
         machine++) {
        Health health = machine_health(machine);
        buffer_printf(&text, "%s%s: %s; ", machine->address,
                      machine->node && machine->node->primary ? " (primary)" : "",
                      health.level ? health.reason : "green");
    }
    return (char *)buffer_text(&text);
}

static char *takes_no_writes(World *world) {
    return world->counts[COUNT_WRITES] > world->writes_when_green ? NULL
                                                                  : xstrdup("no write is acknowledged");
}

static char *has_requests(World *world) {
    return clients_are_idle(world->clients) && archivist_is_idle(world->archivist)
               ? is_not_green(world)
               : xstrdup("a request has no answer");
}

static char *differs_from(const Machine *machine, const Snapshot *expected) {
    const Snapshot *shown = &machine->node->store->shown;
    if (shown->views.count != expected->views.count)
        return xformat("%s has other indices", machine->address);
    VEC_EACH (view, expected->views) {
        const View *own = snapshot_find(shown, (*view)->checkpoint->index.id);
        if (!own || checkpoint_compare(own->checkpoint, (*view)->checkpoint) != 0)
            return xformat("%s is on another checkpoint of [%s]", machine->address,
                           (*view)->checkpoint->index.name);
    }
    return NULL;
}

static bool names_file(const Snapshot *snapshot, const char *name) {
    VEC_EACH (view, snapshot->views)
        for (size_t i = 0; i < (*view)->file_count; i++)
            if (strcmp((*view)->files[i]->id.name, name) == 0)
                return true;
    VEC_EACH (entry, snapshot->retained)
        VEC_EACH (file, entry->hold.files)
            if (strcmp((*file)->id.name, name) == 0)
                return true;
    return false;
}

static char *has_leftovers(const Machine *machine) {
    const Store *store = machine->node->store;
    Disk *disk = machine->runtime.disk;
    AUTO_NAMES files = {0};
    AUTO_NAMES logs = {0};
    error_free(disk->list(disk, FILE_FOLDER, &files));
    error_free(disk->list(disk, TRANSLOG_FOLDER, &logs));
    VEC_EACH (name, files)
        if (!names_file(&store->shown, *name) && !names_file(&store->committed, *name))
            return xformat("%s keeps the file %s", machine->address, *name);
    for (size_t i = 0; i < file_set_count(store->files); i++) {
        const char *name = file_set_at(store->files, i)->id.name;
        if (!names_file(&store->shown, name) && !names_file(&store->committed, name))
            return xformat("%s holds the file %s", machine->address, name);
    }
    if (logs.count > 2 || sim_disk_handles(machine->disk) != logs.count - 1)
        return xformat("%s keeps %zu log files and %zu handles", machine->address, logs.count - 1,
                       sim_disk_handles(machine->disk));
    return sim_disk_has_flip(machine->disk) ? xformat("%s keeps a damaged file", machine->address) : NULL;
}

static void on_flushed(Request *request) {
    request_free(request);
}

static void flush(Machine *primary) {
    const Views *views = &primary->node->store->shown.views;
    if (views->count == 0)
        return;
    Request *request = request_new(REQUEST_FLUSH, views->items[0]->checkpoint->index.name);
    request->done = on_flushed;
    node_submit(primary->node, request);
    machine_step(primary);
}

static char *has_not_converged(World *world) {
    char *text = is_not_green(world);
    if (text)
        return text;
    Machine *primary = cluster_primary(world);
    const Store *store = primary->node->store;
    for (unsigned i = 0; i < world->machine_count; i++)
        if (world->now - world->machines[i].node->store->current_as_of > LAG_MAX_MS)
            return xformat("%s says that it lags", world->machines[i].address);
    if (!world->forced && translog_end(store->log) < model_end(world->model))
        world_fail(world, "nothing acknowledged is lost", "the primary's log is too short");
    if (snapshot_base(&store->committed) < translog_end(store->log))
        text = xstrdup("the primary has not flushed");
    for (unsigned i = 0; !text && i < world->machine_count; i++)
        text = differs_from(&world->machines[i], &store->shown) ?: has_leftovers(&world->machines[i]);
    if (text && world->now / POLL_MS % 10 == 0)
        flush(primary);
    return text;
}

static char *store_is_behind(World *world) {
    const Machine *primary = cluster_primary(world);
    return primary ? audit_remote_against(world, &primary->node->store->committed) : is_not_green(world);
}

/* The new cluster has taken the store over, and any node that follows the store has come along. */
static char *has_not_taken_over(World *world) {
    const Machine *heir = cluster_primary(world);
    if (!heir || machine_health(heir).level != HEALTH_GREEN)
        return xstrdup("the recovered node is not a green primary");
    char *text = audit_remote_against(world, &heir->node->store->committed);
    for (const Machine *machine = world->machines; !text && machine < heir; machine++)
        text = machine->node ? differs_from(machine, &heir->node->store->committed) : NULL;
    return text;
}

static void wait_while(World *world, Shortcoming *shortcoming, const char *rule) {
    Millis deadline = world->now + RECOVERY_MS;
    for (;;) {
        AUTO_FREE char *text = shortcoming(world);
        if (!text)
            return;
        if (world->now > deadline)
            world_fail(world, rule, "%s", text);
        world_run_until(world, world->now + POLL_MS);
    }
}

static void tear_down(World *world) {
    for (Machine *machine = world->machines; machine < world->machines + world->machine_count; machine++) {
        machine_crash(machine, false);
        sim_disk_free(machine->disk);
        VEC_FREE(machine->jobs);
    }
    network_free(world);
    clients_free(world->clients);
    model_free(world->model);
    bucket_free(world->remote);
    bucket_free(world->repository);
    audit_free(world->audit);
    etcd_free(world->etcd);
    free(world->archivist);
    free(world->nemesis);
    VEC_FREE(world->events);
}

uint64_t run_seed(uint64_t seed, bool tracing, uint64_t counts[COUNT_KINDS]) {
    World world = {seed, seed << 32, tracing, .now = 1};
    world.model = model_new(&world);
    world.audit = audit_new();
    world.etcd = etcd_new(&world);
    world.remote = bucket_new(&world);
    world.repository = bucket_new(&world);
    build_cluster(&world);
    world.clients = clients_start(&world);
    world.archivist = archivist_start(&world);
    world.nemesis = nemesis_start(&world);
    operator_start(&world);
    bool is_busy = world.keeps_history || world.takes_snapshots || world.machines[0].config.remote;
    world_run_until(&world, is_busy ? BUSY_FAULTS_MS : FAULTS_MS);

    nemesis_calm(&world);
    wait_while(&world, is_not_green, "the cluster recovers once the faults stop");
    world.writes_when_green = world.counts[COUNT_WRITES];
    wait_while(&world, takes_no_writes, "the cluster recovers once the faults stop");
    clients_stop(world.clients);
    archivist_stop(world.archivist);
    wait_while(&world, has_requests, "every request is answered");
    wait_while(&world, has_not_converged, "all nodes converge, and keep nothing else");
    archivist_check_totals(world.archivist);
    if (world.machines[0].config.remote) {
        wait_while(&world, store_is_behind,
                   "the remote store comes to the last commit, and keeps nothing else");
        recovery_run(&world);
        wait_while(&world, has_not_taken_over, "a recovered cluster goes on with the remote store");
    }
    for (size_t i = 0; i < COUNT_KINDS; i++)
        counts[i] += world.counts[i];
    world.tracing = false;
    tear_down(&world);
    return world.digest;
}
