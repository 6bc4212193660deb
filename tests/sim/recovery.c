#include "sim/recovery.h"

#include "sim/audit.h"
#include "sim/contents.h"

static void check_recovered(World *world, const Machine *machine, const Checkpoints *expected) {
    const Snapshot *shown = &machine->node->store->shown;
    if (shown->views.count != expected->count)
        world_fail(world, "--recover gives the last manifest's state", "it has other indices");
    VEC_EACH (slot, *expected) {
        const Checkpoint *stored = *slot;
        const View *view = snapshot_find(shown, stored->index.id);
        const Checkpoint *own = view ? view->checkpoint : NULL;
        bool right = own && !view->error && own->next_seq_no == stored->next_seq_no &&
                     strcmp(own->cursor, stored->cursor) == 0 &&
                     strcmp(own->index.mapping, stored->index.mapping) == 0 &&
                     checkpoint_new_bytes(own, stored) == 0 && checkpoint_new_bytes(stored, own) == 0;
        for (size_t i = 0; right && i < view->file_count; i++)
            right = file_verify(view->files[i], 0, view->files[i]->id.length);
        if (!right ||
            (!world->forced &&
             !contents_are(view, model_index_by_id(world->model, stored->index.id), stored->position)))
            world_fail(world, "--recover gives the last manifest's state", "[%s] differs",
                       stored->index.name);
    }
}

void recovery_run(World *world) {
    world_trace(world, NULL, "EVERY NODE IS LOST");
    world->lost = true;
    Config config = world->machines[0].config;
    for (Machine *machine = world->machines; machine < world->machines + world->machine_count; machine++)
        if (!machine_follows_store(machine))
            machine_crash(machine, false);
    AUTO_CHECKPOINTS expected = {0};
    VEC_EACH (checkpoint, audit_manifest(world)->current)
        VEC_PUSH(expected, checkpoint_ref(*checkpoint));

    config.starts_as_primary = config.recover = true;
    config.etcd = false;
    config.seed_count = config.min_copies = 0;
    Machine *heir = &world->machines[world->machine_count];
    machine_init(heir, world, world->machine_count++, config);
    if (world_chance(world, 2)) {
        heir->loses_power = world_chance(world, 2);
        sim_disk_light_fuse(heir->disk, 1 + world_below(world, 60));
        machine_start(heir);
        machine_crash(heir, heir->loses_power);
    }
    machine_start(heir);
    ASSERT(heir->node);
    check_recovered(world, heir, &expected);
    world->counts[COUNT_RECOVERIES]++;
}
