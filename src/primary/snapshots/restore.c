/* Restores a snapshot's indices, one after another, each whole or not at all. */
#include "primary/snapshots/internal.h"

typedef struct {
    Errand errand;
    Contents contents;
    VEC(Checkpoint *) targets; /* under their new names and settings */
    size_t restored;
    size_t unshown; /* of those: some in-sync node did not show it in time */
    bool accepted;
} Restore;

void restore_list_pending(const Errand *errand, Names *indices) {
    const Restore *restore = (const Restore *)errand;
    for (size_t i = restore->restored; restore->accepted && i < restore->targets.count; i++)
        VEC_PUSH(*indices, xstrdup(restore->targets.items[i]->index.name));
}

bool snapshots_will_create(const Primary *primary, const char *name) {
    AUTO_NAMES coming = {0};
    EACH_ERRAND (errand, primary, RESTORE)
        restore_list_pending(errand, &coming);
    return names_have(&coming, name);
}

static Error *index_exists(const char *name) {
    return error_new(ERROR_RESTORE,
                     "cannot restore index [%s] because an open index with same name already exists in the "
                     "cluster. Delete it, or pick another name with rename_pattern and rename_replacement",
                     name);
}

static Error *report(Restore *restore) {
    json_t *names = json_array();
    VEC_EACH (target, restore->targets)
        json_array_append_new(names, text_value((*target)->index.name));
    errand_reply(
        &restore->errand,
        json_pack("{s{sssoso}}", "snapshot", "snapshot", restore->errand.snapshot, "indices", names, "shards",
                  render_shards(restore->restored, restore->restored - restore->unshown, restore->unshown)));
    return NULL;
}

/* Looks at the outcome for the index that is under way, if it has one. */
static Error *note_outcome(Restore *restore) {
    Errand *errand = &restore->errand;
    if (errand->unanswered > 0 || errand->asked.count == restore->restored)
        return NULL;
    const Request *request = errand->asked.items[restore->restored];
    if (request->error && request->error->kind == ERROR_INDEX_EXISTS)
        return index_exists(request->index);
    TRY(error_wrap(error_copy(request->error), "cannot restore index [%s]", request->index));
    restore->restored++;
    restore->unshown += request->copies.failed > 0;
    return NULL;
}

static Error *restore_next(Errand *errand) {
    Restore *restore = (Restore *)errand;
    TRY(note_outcome(restore));
    if (restore->restored == restore->targets.count)
        return report(restore);
    const Checkpoint *target = restore->targets.items[restore->restored];
    errand->in_doubt = true;
    errand->next = restore_next;
    replace_restore(errand->primary, errand_ask(errand, REQUEST_SNAPSHOT, target->index.name), target,
                    errand->objects, &restore->contents.locations);
    return NULL;
}

static Error *accept(Errand *errand) {
    Restore *restore = (Restore *)errand;
    VEC_EACH (target, restore->targets) {
        const char *name = (*target)->index.name;
        if (index_by_name(errand->primary, name))
            return index_exists(name);
        if (snapshots_will_create(errand->primary, name))
            return error_new(ERROR_RESTORE, "cannot restore index [%s] because it is being restored already",
                             name);
    }
    VEC_EACH (target, restore->targets)
        failures_forget(errand, NULL, (*target)->index.name);
    restore->accepted = true;
    errand_accept(errand);
    return restore_next(errand);
}

static Error *change_settings(const json_t *body, const char *settings, char **changed) {
    AUTO(json_t) *old = NULL;
    TRY(json_read_object(slice_from_text(settings), &old));
    AUTO(json_t) *kept = json_object();
    const char *name;
    json_t *value;
    json_object_foreach (old, name, value)
        if (!pattern_list_picks(field_text(body, "ignore_index_settings"), name))
            json_object_set(kept, name, value);
    AUTO_FREE char *base = json_dumps(kept, JSON_COMPACT);
    AUTO_FREE char *given = json_dumps(json_object_get(body, "index_settings"), JSON_COMPACT);
    TRY(settings_parse(base, &(Settings){0}));
    return settings_merge(base, slice_from_text(given ?: "{}"), changed);
}

static Error *add_target(Restore *restore, const Checkpoint *original) {
    const json_t *body = restore->errand.body;
    AUTO_FREE char *renamed = NULL;
    AUTO_FREE char *settings = NULL;
    if (json_object_get(body, "rename_pattern"))
        TRY(rename_index(field_text(body, "rename_pattern"), field_text(body, "rename_replacement"),
                         original->index.name, &renamed));
    const char *name = renamed ?: original->index.name;
    TRY(index_name_check(slice_from_text(name)));
    VEC_EACH (other, restore->targets)
        if (strcmp((*other)->index.name, name) == 0)
            return error_new(ERROR_RESTORE, "[%s] and another index are renamed into the same index [%s]",
                             original->index.name, name);
    TRY(change_settings(body, original->index.settings, &settings));
    Checkpoint *target = checkpoint_clone(original);
    target->index.name = arena_text(&target->arena, name);
    target->index.settings = arena_text(&target->arena, settings);
    VEC_PUSH(restore->targets, target);
    return NULL;
}

static Error *plan(Errand *errand) {
    Restore *restore = (Restore *)errand;
    AUTO(Error) *error = repository_read(errand->objects, errand->snapshot, &restore->contents);
    if (error)
        return error->kind == ERROR_NO_FILE ? snapshot_missing(errand, errand->snapshot) : TAKE(error);
    AUTO_NAMES all = {0};
    AUTO_NAMES picked = {0};
    VEC_EACH (checkpoint, restore->contents.checkpoints)
        VEC_PUSH(all, xstrdup((*checkpoint)->index.name));
    TRY(fields_pick_indices(errand->body, &all, &picked));
    VEC_EACH (checkpoint, restore->contents.checkpoints)
        if (names_have(&picked, (*checkpoint)->index.name))
            TRY(add_target(restore, *checkpoint));
    return NULL;
}

/* A review that is under way does not know of this restore, and may be expiring its snapshot. */
static Error *plan_in_turn(Errand *errand) {
    const Errand *writer = errand->primary->snapshots->writer;
    if (!writer || writer->type != &REVIEW || !errand_shares_store(writer, errand->url))
        return errand_run(errand, ACCESS_READ, plan, accept);
    errand->next = plan_in_turn;
    return NULL;
}

static Error *begin(Errand *errand) {
    static const BodyField fields[] = {
        {"indices", HOLDS_LIST},
        {"ignore_unavailable", HOLDS_FLAG},
        {"rename_pattern", HOLDS_TEXT},
        {"rename_replacement", HOLDS_TEXT},
        {"index_settings", HOLDS_OBJECT},
        {"ignore_index_settings", HOLDS_LIST},
        /* No snapshot has anything for these to act on. */
        {"include_global_state", HOLDS_FLAG},
        {"include_aliases", HOLDS_FLAG},
        {"partial", HOLDS_FLAG},
        {0},
    };
    const json_t *body = errand->body;
    TRY(fields_check(errand->body, fields));
    if (!json_object_get(body, "rename_pattern") != !json_object_get(body, "rename_replacement"))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[rename_pattern] and [rename_replacement] go together");
    TRY(registry_open(errand, ACCESS_READ));
    if (snapshot_name_fault(errand->snapshot))
        return snapshot_missing(errand, errand->snapshot);
    EACH_ERRAND (other, errand->primary, DELETE_SNAPSHOTS)
        if (errand_shares_store(other, errand->url) && pattern_list_picks(other->snapshot, errand->snapshot))
            return error_new(ERROR_SNAPSHOT_IN_USE, "cannot restore a snapshot while it is being deleted");
    return plan_in_turn(errand);
}

static Error *conclude(Errand *errand, Error *error) {
    Restore *restore = (Restore *)errand;
    if (!error || !restore->accepted)
        return error;
    /* When the primary ends, the index under way knows best what became of it. */
    if (errand->next && errand->unanswered == 0) {
        error_free(error);
        error = note_outcome(restore);
        if (!error && restore->restored == restore->targets.count)
            return report(restore);
        error = error ?: error_new(ERROR_NOT_PRIMARY, "the primary has stepped down");
    }
    if (restore->restored > 0) {
        error->kind = error->kind == ERROR_OUTCOME_UNKNOWN ? error->kind : ERROR_RESTORE;
        error = error_wrap(error, "%zu of %zu indices were restored, and stay", restore->restored,
                           restore->targets.count);
    }
    if (!errand->request)
        failures_add(errand, restore->contents.summary, restore->targets.items[restore->restored]->index.name,
                     error);
    return error;
}

static void release(Errand *errand) {
    Restore *restore = (Restore *)errand;
    VEC_EACH (target, restore->targets)
        checkpoint_unref(*target);
    VEC_FREE(restore->targets);
    contents_free(&restore->contents);
}

const ErrandType RESTORE = {"restore", sizeof(Restore), ERROR_RESTORE, begin, conclude, release};
