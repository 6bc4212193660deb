/* Rollbacks and restores bring data that is not in the log. So their files are first made durable here and on
 * the in-sync replicas, and only then does a record name them. They run one at a time. */
#include "copy/pin.h"
#include "primary/internal.h"
#include "remote/downloader.h"

enum {
    QUEUE_MAX = 1024,
    /* For the state that a rollback leaves to be shown, and then committed. Writes are held meanwhile. */
    KEEP_PATIENCE_MS = 25000,
};

typedef enum {
    STAGE_QUEUED,
    STAGE_FETCH,
    STAGE_PIN,
    STAGE_REFRESH,
    STAGE_KEEP,
    STAGE_LOG,
} Stage;

struct Replace {
    Request *request;
    Retained target; /* of a restore, only `hold` counts */
    bool is_rollback;
    Objects *source; /* may be NULL */
    Locations locations;

    Stage stage;
    Millis deadline;
    Pin *pin;
    Downloader *downloader;
    Position frozen_at;
    uint64_t commit;
    json_t *left; /* the state that a rollback leaves */
};

static Checkpoint *contents_of(const Replace *replace) {
    return replace->target.hold.checkpoint;
}

/* Leaves the request to the caller. */
static void replace_free(Primary *primary, Replace *replace) {
    Index *index = index_by_id(primary, contents_of(replace)->index.id);
    if (index && replace->stage > STAGE_PIN)
        index->frozen = false;
    downloader_free(replace->downloader);
    pin_free(replace->pin);
    objects_unref(replace->source);
    locations_free(&replace->locations);
    hold_free(&replace->target.hold);
    json_decref(replace->left);
    free(replace);
}

static void enqueue(Primary *primary, Replace fields, const Locations *locations) {
    Replace *replace = NEW(Replace);
    *replace = fields;
    if (replace->source) {
        objects_ref(replace->source);
        locations_take_over(&replace->locations, locations, contents_of(replace));
    }
    if (primary->replaces.count < QUEUE_MAX) {
        VEC_PUSH(primary->replaces, replace);
        store_wake(primary->store);
        return;
    }
    replace_free(primary, replace);
    request_finish(fields.request,
                   error_new(ERROR_BUSY, "%d rollbacks and restores are waiting already", QUEUE_MAX));
}

void replace_roll_back(Primary *primary, Request *request, const Retained *entry) {
    Uploader *uploader = primary->uploader;
    Retained target = {hold_copy(&entry->hold), entry->time_ms, entry->reason, entry->held};
    enqueue(primary, (Replace){request, target, true, uploader ? uploader_objects(uploader) : NULL},
            uploader ? uploader_locations(uploader) : NULL);
}

void replace_restore(Primary *primary, Request *request, const Checkpoint *contents, Objects *source,
                     const Locations *locations) {
    Runtime *runtime = primary->runtime;
    AUTO(Checkpoint) *renamed = checkpoint_clone(contents);
    renamed->index.id = runtime->random(runtime) | 1;
    renamed->index.name = arena_text(&renamed->arena, request->index);
    renamed->index.created_ms = runtime->wall(runtime);
    enqueue(primary, (Replace){request, {hold_new(renamed)}, false, source}, locations);
}

void replaces_abandon(Primary *primary) {
    VEC_EACH (replace, primary->replaces) {
        Request *request = (*replace)->request;
        replace_free(primary, *replace);
        request_finish(request, error_new(ERROR_NOT_PRIMARY, "the primary has stepped down"));
    }
    VEC_FREE(primary->replaces);
}

uint64_t replace_pin(const Primary *primary, Checkpoint **contents) {
    const Replace *replace = primary->replaces.count ? primary->replaces.items[0] : NULL;
    if (!replace || replace->stage < STAGE_PIN)
        return 0;
    *contents = contents_of(replace);
    return pin_id(replace->pin);
}

static bool download(Replace *replace, const FileId *id) {
    const char *key = locations_find(&replace->locations, id);
    if (key)
        downloader_want(replace->downloader, id, key);
    return key != NULL;
}

/* Each stage moves `stage` on when it is over. `index` is NULL for a restore. */

static Error *start(Primary *primary, Replace *replace, Index *index UNUSED) {
    Runtime *runtime = primary->runtime;
    replace->pin =
        pin_new(primary->store, primary->network, "", runtime->random(runtime) | 1, contents_of(replace));
    if (replace->source)
        replace->downloader = downloader_new(primary->store, replace->source);
    VEC_EACH (id, *pin_missing(replace->pin))
        if (!download(replace, *id))
            return error_new(replace->is_rollback ? ERROR_NOT_RETAINED : ERROR_NO_FILE,
                             "the file %s is no longer to be had", (*id)->name);
    replace->stage = STAGE_FETCH;
    return NULL;
}

static Error *fetch(Primary *primary, Replace *replace, Index *index UNUSED) {
    pin_step(replace->pin);
    /* Damage to the node's own copy may be the very reason for a restore. */
    VEC_EACH (file, *pin_files(replace->pin))
        if (file_is_damaged(*file) && !download(replace, &(*file)->id))
            return file_damage_error(*file);
    if (replace->downloader) {
        downloader_step(replace->downloader);
        TRY(error_copy(downloader_trouble(replace->downloader, NULL)));
    }
    const Error *trouble = pin_trouble(replace->pin);
    if (trouble && trouble->kind != ERROR_DAMAGED)
        return error_copy(trouble);
    if (!pin_is_ready(replace->pin))
        return NULL;
    downloader_free(TAKE(replace->downloader));
    AUTO(View) *view = view_open(contents_of(replace), primary->store->files, NULL);
    TRY(error_copy(view->error));
    uint64_t bytes = checkpoint_size(view->checkpoint);
    replace->deadline = primary->now + (Millis)REPLICA_DEADLINE_MS * 2 + (Millis)(bytes / COPY_RATE_MIN) +
                        followers_pacing_time(primary, bytes, true);
    replace->stage = STAGE_PIN;
    return NULL;
}

static bool has_copies(const Primary *primary, const Replace *replace, bool *all) {
    AUTO_IDS holders = {0};
    VEC_PUSH(holders, primary->store->self.id);
    *all = true;
    EACH_CONNECTED (follower, primary) {
        if (follower_is_awaited(follower) && follower->pinned == pin_id(replace->pin))
            VEC_PUSH(holders, follower->node->id);
        else if (follower_is_awaited(follower))
            *all = false;
    }
    return in_sync_has_copies(primary) &&
           membership_has_quorum(store_membership(primary->store), &holders, quorum_write);
}

static Error *lacks_copies(const Primary *primary) {
    return in_sync_has_copies(primary)
               ? error_new(ERROR_UNAVAILABLE, "too few replicas have copied the files in time")
               : too_few_copies(primary);
}

/* A replica that is too slow is not sent the record, and so leaves the in-sync set before that is
 * acknowledged. */
static Error *await_pins(Primary *primary, Replace *replace, Index *index) {
    bool all, enough = has_copies(primary, replace, &all), overdue = primary->now > replace->deadline;
    if (!enough || (!all && !overdue) || (index && !index->ready))
        return overdue && !enough ? lacks_copies(primary) : NULL;
    replace->deadline = primary->now + KEEP_PATIENCE_MS;
    replace->stage = index ? STAGE_REFRESH : STAGE_LOG;
    if (index) {
        index->frozen = true;
        replace->frozen_at = primary_end(primary);
        index_advance(index, true);
    }
    return NULL;
}

static Error *check_patience(const Primary *primary, const Replace *replace) {
    if (primary->now <= replace->deadline)
        return NULL;
    return error_new(ERROR_UNAVAILABLE,
                     "nothing was rolled back: the index's present state could not be kept in time");
}

static Error *await_refresh(Primary *primary, Replace *replace, Index *index) {
    const View *view = snapshot_find(&primary->store->shown, index->id);
    if (!view || view->checkpoint->position < replace->frozen_at)
        return check_patience(primary, replace);
    history_retain(primary, view, PB__RETAINED__REASON__ROLLBACK);
    Retained left = {
        {view->checkpoint}, primary->runtime->wall(primary->runtime), PB__RETAINED__REASON__ROLLBACK, true};
    replace->left = history_describe(&left, false);
    replace->commit = store_commit(primary->store);
    replace->stage = STAGE_KEEP;
    return NULL;
}

static Error *await_commit(Primary *primary, Replace *replace, Index *index UNUSED) {
    if (primary->store->commits < replace->commit)
        return check_patience(primary, replace);
    if (primary->store->commit_error)
        return error_new(ERROR_UNAVAILABLE, "nothing was rolled back: %s",
                         primary->store->commit_error->message);
    replace->stage = STAGE_LOG;
    return NULL;
}

/* A primary that stood still for the history's `max_age` has let it go again. */
static bool keeps_undo(const Primary *primary, const Replace *replace, const Index *index) {
    RetainedList own = retained_of(&primary->store->committed.retained, index->id);
    VEC_EACH (entry, own)
        if (entry->reason == PB__RETAINED__REASON__ROLLBACK &&
            entry->hold.checkpoint->position >= replace->frozen_at)
            return true;
    return false;
}

static Error *log_it(Primary *primary, Replace *replace, Index *index, Waiter *waiter) {
    bool all;
    if (!has_copies(primary, replace, &all))
        return lacks_copies(primary);
    AUTO(Checkpoint) *contents = checkpoint_clone(contents_of(replace));
    if (index) {
        contents->index.settings = arena_text(&contents->arena, writer_definition(index->writer)->settings);
        contents->next_seq_no = MAX(contents->next_seq_no, writer_next_seq_no(index->writer));
        rollback_describe(index, json_incref(replace->left), &replace->target, false, replace->request);
    }
    AUTO_BUFFER body = {0};
    replacement_encode(pin_id(replace->pin), contents, &body);
    TRY(primary_log(primary, RECORD_REPLACE_INDEX, buffer_slice(&body)));
    LOG(primary->runtime, LOG_INFO, "index [%s] is %s checkpoint %s", contents->index.name,
        index ? "rolled back to" : "restored from", checkpoint_id(contents).text);
    const Index *replaced = index_replace(primary, contents, primary_end(primary));
    if (!index)
        publish_catalog(primary, false);
    waiter->index_id = replaced->id;
    waiter->serial = replaced->channel.announced;
    /* Every node keeps the record's files until it has committed past it. */
    flush_request(primary);
    return NULL;
}

static Error *check_index(Primary *primary, const Replace *replace, Index **index) {
    const IndexDefinition *definition = &contents_of(replace)->index;
    if (!replace->is_rollback)
        return admin_check_new_index(primary, definition->name);
    *index = index_by_id(primary, definition->id);
    if (!*index)
        return error_new(ERROR_INDEX_NOT_FOUND, "no such index [%s]", definition->name);
    return (*index)->trouble ? error_new(ERROR_UNAVAILABLE, "%s", (*index)->trouble->message) : NULL;
}

/* True when the request is over here, and has passed to the waiter. */
static bool advance(Primary *primary, Replace *replace, Waiter *waiter) {
    static Error *(*const stages[])(Primary *, Replace *, Index *) = {
        [STAGE_QUEUED] = start,          [STAGE_FETCH] = fetch,       [STAGE_PIN] = await_pins,
        [STAGE_REFRESH] = await_refresh, [STAGE_KEEP] = await_commit,
    };
    Index *index = NULL;
    waiter->error = check_index(primary, replace, &index);
    while (!waiter->error && replace->stage < STAGE_LOG) {
        Stage before = replace->stage;
        waiter->error = stages[before](primary, replace, index);
        if (!waiter->error && replace->stage == before)
            return false;
    }
    if (!waiter->error && (primary->draining || (index && !index->ready)))
        return false;
    if (!waiter->error && index && !keeps_undo(primary, replace, index)) {
        replace->stage = STAGE_REFRESH;
        waiter->error = check_patience(primary, replace);
        return waiter->error != NULL;
    }
    waiter->error = waiter->error ?: log_it(primary, replace, index, waiter);
    return true;
}

void replaces_step(Primary *primary) {
    while (primary->open && primary->replaces.count > 0) {
        Replace *replace = primary->replaces.items[0];
        Waiter waiter = {replace->request, .since = primary->now};
        Position before = primary_end(primary);
        if (!advance(primary, replace, &waiter))
            return;
        VEC_REMOVE(primary->replaces, 0, 1);
        replace_free(primary, replace);
        waiters_add(primary, waiter, before);
    }
}
