#include "sim/archivist.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/json_in.h"
#include "primary/internal.h"
#include "sim/audit.h"
#include "sim/clients.h"
#include "sim/nemesis.h"
#include "sim/operator.h"

typedef struct Desk Desk;
/* Picks the next request. */
typedef Request *Asker(Desk *desk);
/* Takes in an answer; `reply` is NULL after an error. */
typedef void Hearer(Desk *desk, const Request *request, const json_t *reply);

struct Desk {
    World *world;
    Archivist *archivist;
    Asker *ask;
    Hearer *hear;
    Machine *machine; /* while a request is under way */
    Position began;   /* the model's end then */
    Count replaces;   /* what it may add to in the model; COUNT_KINDS for nothing */
};

struct Archivist {
    Desk history, snapshots;
    Millis pace;
    bool stopped;
    uint64_t allowed[COUNT_KINDS]; /* rollbacks and restores that may have been logged */

    const char *index;
    CheckpointId target; /* empty until the history has been listed */

    bool registered;
    unsigned first, next; /* the snapshots "s<number>" that may exist */
    char snapshot[16];
    const char *copy; /* the index that is being restored */
};

static const char *any_index(World *world) {
    static const char *const names[] = {"a", "a", "a", "b", "passing", "copy"};
    return names[world_below(world, COUNT_OF(names))];
}

/* Takes the body. */
static Request *request_with(RequestKind kind, const char *index, json_t *body) {
    Request *request = request_new(kind, index);
    AUTO_FREE char *text = json_dumps(body, JSON_COMPACT);
    request->body = request_copy(request, slice_from_text(text));
    json_decref(body);
    return request;
}

static void check_replaced(const Desk *desk, const Request *request, const char *name, const char *id) {
    World *world = desk->world;
    if (world->forced)
        return;
    const Replaced *last = model_last_replaced(world->model, desk->replaces == COUNT_ROLLBACKS);
    if (last->position <= desk->began || strcmp(last->index->name, name) != 0 ||
        (id && strcmp(last->from.text, id) != 0))
        world_fail(world, "a rollback or a restore that succeeds is in the log", "[%s]", name);
    const Primary *primary = desk->machine->node->primary;
    if (id && request->copies.failed == 0 && primary && index_by_id(primary, last->index->id))
        check_everyone_shows(desk->machine, last->index, last->position);
}

static void hear_rollback(Desk *desk, const Request *request, const json_t *reply) {
    Archivist *archivist = desk->archivist;
    if (reply && desk->replaces == COUNT_ROLLBACKS)
        check_replaced(desk, request, archivist->index, archivist->target.text);
    archivist->target.text[0] = 0;
}

static void hear_history(Desk *desk, const Request *request UNUSED, const json_t *reply) {
    const json_t *entries = json_object_get(reply, "checkpoints");
    size_t count = json_array_size(entries);
    if (count == 0)
        return;
    const json_t *entry = json_array_get(entries, world_below(desk->world, count));
    snprintf(desk->archivist->target.text, sizeof(CheckpointId), "%s",
             json_string_value(json_object_get(entry, "id")));
}

static Request *ask_about_history(Desk *desk) {
    Archivist *archivist = desk->archivist;
    if (!archivist->target.text[0]) {
        archivist->index = any_index(desk->world);
        desk->hear = hear_history;
        return request_new(REQUEST_HISTORY, archivist->index);
    }
    bool dry_run = world_chance(desk->world, 8);
    desk->hear = hear_rollback;
    desk->replaces = dry_run ? COUNT_KINDS : COUNT_ROLLBACKS;
    return request_with(REQUEST_ROLLBACK, archivist->index,
                        json_pack("{ss sb}", "checkpoint", archivist->target.text, "dry_run", dry_run));
}

static void hear_registration(Desk *desk, const Request *request UNUSED, const json_t *reply) {
    desk->archivist->registered = reply != NULL;
}

static void hear_snapshot(Desk *desk, const Request *request, const json_t *reply) {
    World *world = desk->world;
    desk->archivist->registered = !request->error || request->error->kind != ERROR_REPOSITORY_MISSING;
    if (!desk->archivist->registered && !world->forced)
        world_fail(world, "nothing acknowledged is lost", "%s", request->error->message);
    world->counts[COUNT_SNAPSHOTS] += reply != NULL;
    if (reply)
        audit_keep_snapshot(world, desk->archivist->snapshot, desk->began);
}

static void hear_restore(Desk *desk, const Request *request, const json_t *reply) {
    if (reply)
        check_replaced(desk, request, desk->archivist->copy, NULL);
}

/* Takes the body. */
static Request *order(const char *action, const char *snapshot, json_t *body) {
    return request_with(REQUEST_SNAPSHOT, "",
                        json_pack("{ss ss ss* sb so*}", "action", action, "repository", "r", "snapshot",
                                  snapshot, "wait", true, "body", body));
}

static const char *name_snapshot(Archivist *archivist, unsigned number) {
    snprintf(archivist->snapshot, sizeof archivist->snapshot, "s%u", number);
    return archivist->snapshot;
}

/* Clients write to "passing", and race to create it. */
static Request *ask_to_restore(Desk *desk) {
    World *world = desk->world;
    Archivist *archivist = desk->archivist;
    archivist->copy = world_chance(world, 2) ? "copy" : "passing";
    if (model_index(world->model, archivist->copy))
        return request_new(REQUEST_DELETE_INDEX, archivist->copy);
    desk->hear = hear_restore;
    desk->replaces = COUNT_RESTORES;
    name_snapshot(archivist, archivist->first + world_below(world, archivist->next - archivist->first));
    return order("restore", archivist->snapshot,
                 json_pack("{ss ss ss}", "indices", any_index(world), "rename_pattern", "^.+$",
                           "rename_replacement", archivist->copy));
}

static Request *ask_about_snapshots(Desk *desk) {
    World *world = desk->world;
    Archivist *archivist = desk->archivist;
    unsigned count = archivist->next - archivist->first;
    if (!archivist->registered) {
        desk->hear = hear_registration;
        return order("register", NULL,
                     json_pack("{ss s{ss}}", "type", "s3", "settings", "bucket", "backups"));
    }
    if (count == 0 || world_chance(world, 4)) {
        desk->hear = hear_snapshot;
        return order("create", name_snapshot(archivist, archivist->next++), NULL);
    }
    if (count == 1 || world_chance(world, 2))
        return ask_to_restore(desk);
    audit_release_snapshot(world, name_snapshot(archivist, archivist->first++));
    return order("delete", archivist->snapshot, NULL);
}

static void begin_request(World *world, void *context, uint64_t argument);

static void on_done(Request *request) {
    Desk *desk = request->context;
    World *world = desk->world;
    const Error *error = request->error;
    bool is_heard = !machine_is_dead(desk->machine);
    if (desk->replaces != COUNT_KINDS && (!is_heard || !error || error->kind == ERROR_OUTCOME_UNKNOWN))
        desk->archivist->allowed[desk->replaces]++;
    if (is_heard) {
        model_learn(world->model, desk->machine);
        world_trace(world, desk->machine, "request %d on [%s] %.*s: %s", request->kind, request->index,
                    SLICE_ARGS(request->body), error ? error->message : "ok");
        AUTO(json_t) *reply = error ? NULL : json_loads(buffer_text(&request->reply), 0, NULL) ?: json_object();
        if (desk->hear)
            desk->hear(desk, request, reply);
    }
    request_free(request);
    desk->machine = NULL;
    world_after(world, 1 + world_below(world, desk->archivist->pace), begin_request, desk, 0);
}

/* Also one that has been deposed and does not know it. */
static Machine *any_primary(World *world) {
    Machine *chosen = NULL;
    unsigned seen = 0;
    for (Machine *machine = world->machines; machine < world->machines + world->machine_count; machine++)
        if (machine->node && machine->node->primary && machine->paused_until <= world->now &&
            world_chance(world, ++seen))
            chosen = machine;
    return chosen;
}

static void begin_request(World *world, void *context, uint64_t argument UNUSED) {
    Desk *desk = context;
    Machine *machine = any_primary(world);
    /* A schedule without its repository would keep the cluster yellow. */
    bool must_register = machine && desk->ask == ask_about_snapshots && desk->archivist->stopped &&
                         !machine->node->store->shown.catalog->repositories[0];
    desk->archivist->registered &= !must_register;
    if (!machine || world->lost || (desk->archivist->stopped && !must_register)) {
        world_after(world, 100, begin_request, desk, 0);
        return;
    }
    *desk = (Desk){world, desk->archivist, desk->ask, NULL, machine, model_end(world->model), COUNT_KINDS};
    Request *request = desk->ask(desk);
    if (desk->replaces != COUNT_KINDS)
        nemesis_ambush(world);
    request->done = on_done;
    request->context = desk;
    node_submit(machine->node, request);
    machine_step(machine);
}

Archivist *archivist_start(World *world) {
    Archivist *archivist = NEW(Archivist);
    archivist->pace = 400 << world_below(world, 3);
    archivist->history = (Desk){world, archivist, ask_about_history};
    archivist->snapshots = (Desk){world, archivist, ask_about_snapshots};
    if (world->keeps_history)
        world_after(world, 1000, begin_request, &archivist->history, 0);
    if (world->takes_snapshots)
        world_after(world, 500, begin_request, &archivist->snapshots, 0);
    return archivist;
}

void archivist_stop(Archivist *archivist) {
    archivist->stopped = true;
}

bool archivist_is_idle(const Archivist *archivist) {
    return !archivist->history.machine && !archivist->snapshots.machine;
}

void archivist_check_totals(const Archivist *archivist) {
    World *world = archivist->history.world;
    static const Count kinds[] = {COUNT_ROLLBACKS, COUNT_RESTORES};
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (world->counts[kinds[i]] > archivist->allowed[kinds[i]])
            world_fail(world, "a rollback or a restore takes effect once, and never after a refusal",
                       "%" PRIu64 " are in the log, and at most %" PRIu64 " should be",
                       world->counts[kinds[i]], archivist->allowed[kinds[i]]);
}
