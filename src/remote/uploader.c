#include "remote/uploader.h"

#include "remote/litter.h"
#include "remote/stored.h"
#include "remote/upload_job.h"

enum {
    FIRST_RETRY_MS = 100,
    DOUBLINGS_MAX = 6,
    REVIEW_INTERVAL_MIN_MS = 50, /* reviews go first, so uploads need a gap between them */
    REVIEW_INTERVAL_MAX_MS = 300000,
    REMOVALS_AT_ONCE = 100,
    SWEEP_AGE_MS = 86400000,
};

struct Uploader {
    Store *store;
    Objects *objects;
    Rank rank; /* of the last manifest that it tried to write */
    UploadJob *job;
    Error *trouble;
    unsigned failures;
    Millis not_before;

    bool surveyed;
    uint64_t first_commit; /* that has the history which the survey found */
    VEC(uint64_t) forebears;
    Manifest *last;      /* the newest known to be in the store, if this primary may build on it */
    Locations locations; /* of objects that are safe to name. One that has left this is never named again. */
    Names in_doubt; /* keys that were in manifests whose writes have failed since, and which may yet arrive */

    Snapshot plan; /* the commit that is being uploaded, if it has a catalog */
    Files to_upload;
    Error *damage;              /* why one of its files could not be uploaded */
    uint64_t planned, uploaded; /* in counts of commits */
    bool has_written;           /* `last` is this primary's */
    bool settled;               /* and has all of its commit, and nothing has been put since */
    Millis behind_since, planned_at;

    Litter litter;
    Millis next_review, next_sweep;
    Names doomed;
    bool confirmed;
    bool removed; /* since the last plan: removals and uploads take turns */
};

Uploader *uploader_new(Store *store, Label label) {
    Uploader *uploader = NEW(Uploader);
    Runtime *runtime = store->runtime;
    *uploader = (Uploader){store, .rank = {.label = label, .cluster_id = store->identity.cluster_id},
                           .behind_since = store_now(store)};
    uploader->trouble = runtime->open_objects(runtime, store->config.remote, &uploader->objects);
    store->has_uploader = true;
    return uploader;
}

static void drop_plan(Uploader *uploader) {
    VEC_FREE(uploader->to_upload);
    error_free(TAKE(uploader->damage));
    snapshot_free(&uploader->plan);
}

void uploader_free(Uploader *uploader) {
    if (!uploader)
        return;
    if (uploader->job)
        uploader->job->owner = NULL;
    if (uploader->objects)
        uploader->objects->cancelled = true;
    uploader->store->has_uploader = false;
    objects_unref(uploader->objects);
    drop_plan(uploader);
    error_free(uploader->trouble);
    VEC_FREE(uploader->forebears);
    manifest_free(uploader->last);
    locations_free(&uploader->locations);
    names_free(&uploader->in_doubt);
    litter_free(&uploader->litter);
    names_free(&uploader->doomed);
    free(uploader);
}

/* After --force the earlier primary may still run, have its term confirmed, and remove what it likes. And its
 * checkpoints may be of a fork. */
static bool descends_from(const Store *store, Label earlier) {
    bool found = earlier.restarts == 0; /* as --recover leaves it */
    VEC_EACH (spell, store->history) {
        int order = label_compare(spell->label, earlier);
        if (order > 0 && spell->forced)
            return false;
        found |= order == 0;
    }
    return found;
}

/* Only --force may give up what the store has. */
static Error *compare_logs(const Uploader *uploader, const Manifest *manifest, bool *agree) {
    const Store *store = uploader->store;
    AUTO_HISTORY theirs = {0};
    history_decode(&theirs, manifest->catalog->history, manifest->catalog->n_history);
    Position reach = manifest->catalog->position;
    VEC_EACH (checkpoint, manifest->current)
        reach = MAX(reach, checkpoint_reach(*checkpoint));
    Position agreed = history_agreement(&store->history, store->acknowledged, &theirs, reach);
    *agree = agreed == reach;
    if (*agree || history_overrules(&store->history, agreed))
        return NULL;
    return error_new(
        ERROR_REFUSED,
        "%s has acknowledged writes that this node lacks; was it started from an old copy of its "
        "folder? Start an empty one with --recover, or give them up with `nrtctl promote --force`",
        uploader->objects->url);
}

static Error *take_survey(Uploader *uploader, UploadJob *job) {
    Store *store = uploader->store;
    bool agree = false;
    if (job->manifest)
        TRY(compare_logs(uploader, job->manifest, &agree));
    uploader->surveyed = true;
    uploader->rank.epoch = job->newest.epoch;
    uploader->rank.serial = job->newest.serial;
    uploader->first_commit = store_commit(store);
    if (!job->manifest)
        return NULL;
    VEC_EACH (id, job->manifest->forebears)
        VEC_PUSH(uploader->forebears, *id);
    if (!descends_from(store, job->newest.label) || !agree)
        return NULL;
    uploader->last = TAKE(job->manifest);
    VEC_EACH (location, uploader->last->locations.all)
        locations_add(&uploader->locations, &(*location)->id, (*location)->key);
    VEC_EACH (entry, uploader->last->retained)
        store_retain(store, (Retained){hold_new(entry->hold.checkpoint), entry->time_ms, entry->reason});
    return NULL;
}

/* Objects that somebody has removed are uploaded again. */
static bool forget_the_vanished(Uploader *uploader, const UploadJob *job) {
    AUTO_MAP present = {0};
    VEC_EACH (name, job->files)
        map_put(&present, slice_from_text(*name), *name);
    Locations kept = {0};
    VEC_EACH (location, uploader->locations.all)
        if (map_get(&present, slice_from_text((*location)->key + sizeof STORED_FILES)))
            locations_add(&kept, &(*location)->id, (*location)->key);
    bool vanished = kept.all.count < uploader->locations.all.count ||
                    !names_have(&job->manifests, rank_name(uploader->last->rank).text);
    locations_free(&uploader->locations);
    uploader->locations = kept;
    return vanished;
}

/* The objects that a later manifest than `last` does not name, and never will. */
static void list_unspared(const Uploader *uploader, const Names *files, Names *unspared) {
    AUTO_MAP spared = {0};
    VEC_EACH (key, uploader->in_doubt)
        map_put(&spared, slice_from_text(*key + sizeof STORED_FILES), *key);
    VEC_EACH (location, uploader->locations.all)
        map_put(&spared, slice_from_text((*location)->key + sizeof STORED_FILES), *location);
    VEC_EACH (name, *files)
        if (!map_get(&spared, slice_from_text(*name)))
            VEC_PUSH(*unspared, xstrdup(*name));
}

static void note_doubt(Uploader *uploader, const Manifest *manifest) {
    AUTO_MAP known = {0};
    VEC_EACH (key, uploader->in_doubt)
        map_put(&known, slice_from_text(*key), *key);
    VEC_EACH (location, manifest->locations.all)
        if (!map_get(&known, slice_from_text((*location)->key)))
            VEC_PUSH(uploader->in_doubt, xstrdup((*location)->key));
}

static void take_listing(Uploader *uploader, const UploadJob *job) {
    Store *store = uploader->store;
    Millis now = store_now(store), grace = store->config.remote_grace_ms;
    uploader->next_review =
        now + MIN(MAX(grace / 2, (Millis)REVIEW_INTERVAL_MIN_MS), (Millis)REVIEW_INTERVAL_MAX_MS);
    if (forget_the_vanished(uploader, job)) {
        LOG(store->runtime, LOG_WARN, "objects have vanished from %s, and are uploaded again",
            uploader->objects->url);
        uploader->rank.serial = MAX(uploader->rank.serial, job->newest.serial);
        uploader->settled = false;
        return;
    }
    AUTO_NAMES files = {0};
    list_unspared(uploader, &job->files, &files);
    litter_review(&uploader->litter, uploader->last, &job->manifests, &files, now, grace, &uploader->doomed);
    uploader->confirmed = false;
}

static Error *take_manifest(Uploader *uploader, UploadJob *job) {
    Error *damage = TAKE(uploader->damage);
    names_free(&uploader->in_doubt);
    manifest_free(uploader->last);
    uploader->last = TAKE(job->manifest);
    uploader->uploaded = uploader->planned;
    uploader->settled = !damage;
    uploader->has_written = true;
    if (!damage)
        uploader->behind_since = uploader->planned_at;
    locations_free(&uploader->locations);
    VEC_EACH (location, uploader->last->locations.all)
        locations_add(&uploader->locations, &(*location)->id, (*location)->key);
    drop_plan(uploader);
    return damage;
}

/* Takes the error. The next try is for the newest commit. */
static void fail(Uploader *uploader, Error *error) {
    if (!uploader->trouble || uploader->trouble->kind != error->kind)
        LOG(uploader->store->runtime, LOG_WARN, "the remote store: %s", error->message);
    error_free(uploader->trouble);
    uploader->trouble = error;
    uploader->not_before = store_now(uploader->store) +
                           ((Millis)FIRST_RETRY_MS << MIN(uploader->failures, (unsigned)DOUBLINGS_MAX));
    uploader->failures++;
    drop_plan(uploader);
}

static Error *take_failure(Uploader *uploader, UploadJob *job) {
    bool is_damage = job->error->kind == ERROR_DAMAGED;
    if (job->kind == UPLOAD_SURVEY && is_damage) {
        LOG(uploader->store->runtime, LOG_WARN, "%s; everything is uploaded again", job->error->message);
        return take_survey(uploader, job);
    }
    /* The other indices go on. */
    if (job->kind == UPLOAD_FILE && is_damage) {
        uploader->damage = uploader->damage ?: TAKE(job->error);
        return NULL;
    }
    if (job->kind == UPLOAD_MANIFEST)
        note_doubt(uploader, job->manifest);
    if (job->kind == UPLOAD_REMOVE)
        names_free(&uploader->doomed);
    return TAKE(job->error);
}

static Error *take_outcome(Uploader *uploader, UploadJob *job) {
    if (job->error)
        return take_failure(uploader, job);
    if (job->kind == UPLOAD_SURVEY)
        return take_survey(uploader, job);
    if (job->kind == UPLOAD_MANIFEST)
        return take_manifest(uploader, job);
    if (job->kind == UPLOAD_FILE)
        locations_add(&uploader->locations, &job->file->id, job->keys.items[0]);
    else if (job->kind == UPLOAD_LIST)
        take_listing(uploader, job);
    return NULL;
}

static void finish_job(void *context) {
    AUTO(UploadJob) *job = context;
    Uploader *uploader = job->owner;
    if (!uploader)
        return;
    uploader->job = NULL;
    Error *error = take_outcome(uploader, job);
    if (error) {
        fail(uploader, error);
    } else if (uploader->settled) {
        uploader->failures = 0;
        error_free(TAKE(uploader->trouble));
    }
}

static void submit(Uploader *uploader, UploadJob job) {
    Runtime *runtime = uploader->store->runtime;
    job.owner = uploader;
    job.objects = objects_ref(uploader->objects);
    job.own = uploader->rank;
    *(uploader->job = NEW(UploadJob)) = job;
    runtime->submit(runtime, LANE_REMOTE, upload_job_run, finish_job, uploader->job);
}

/* Borrowed from the snapshot, each once. */
static void list_unlocated(const Snapshot *snapshot, const Locations *locations, Files *unlocated) {
    Files all = {0};
    VEC_EACH (entry, snapshot->retained)
        VEC_EACH (file, entry->hold.files)
            VEC_PUSH(all, *file);
    VEC_EACH (view, snapshot->views)
        for (size_t i = 0; i < (*view)->file_count; i++)
            VEC_PUSH(all, (*view)->files[i]);
    AUTO_MAP seen = {0};
    VEC_EACH (file, all) {
        Slice name = slice_from_text((*file)->id.name);
        if (map_get(&seen, name) || locations_find(locations, &(*file)->id))
            continue;
        map_put(&seen, name, *file);
        VEC_PUSH(*unlocated, *file);
    }
    VEC_FREE(all);
}

/* While manifests fail, what was uploaded for earlier commits must not pile up. */
static void keep_locations_in_use(Uploader *uploader) {
    Locations kept = {0};
    VEC_EACH (view, uploader->plan.views)
        locations_take_over(&kept, &uploader->locations, (*view)->checkpoint);
    VEC_EACH (entry, uploader->plan.retained)
        locations_take_over(&kept, &uploader->locations, entry->hold.checkpoint);
    for (size_t i = 0; uploader->last && i < uploader->last->current.count; i++)
        locations_take_over(&kept, &uploader->locations, uploader->last->current.items[i]);
    locations_free(&uploader->locations);
    uploader->locations = kept;
}

static void make_plan(Uploader *uploader) {
    Store *store = uploader->store;
    snapshot_copy(&store->committed, &uploader->plan);
    uploader->planned = store->commits;
    uploader->planned_at = store_now(store);
    uploader->settled = false;
    keep_locations_in_use(uploader);
    list_unlocated(&uploader->plan, &uploader->locations, &uploader->to_upload);
}

static bool is_located(const Uploader *uploader, const Checkpoint *checkpoint) {
    AUTO_LOCATIONS found = {0};
    return locations_take_over(&found, &uploader->locations, checkpoint);
}

/* NULL if an index has a damaged file, and no earlier checkpoint in the store. */
static Manifest *manifest_of_plan(Uploader *uploader) {
    Runtime *runtime = uploader->store->runtime;
    AUTO(Manifest) *manifest = NEW(Manifest);
    *manifest =
        (Manifest){uploader->rank, runtime->wall(runtime), .catalog = message_clone(uploader->plan.catalog)};
    VEC_EACH (id, uploader->forebears)
        VEC_PUSH(manifest->forebears, *id);
    VEC_EACH (view, uploader->plan.views) {
        Checkpoint *checkpoint = (*view)->checkpoint,
                   *stored = manifest_find(uploader->last, checkpoint->index.id);
        /* An index that was in trouble when this primary began can be behind what its predecessor left. */
        if (stored && is_located(uploader, stored) &&
            (checkpoint_is_newer(stored, checkpoint) || !is_located(uploader, checkpoint)))
            checkpoint = stored;
        if (!is_located(uploader, checkpoint))
            return NULL;
        VEC_PUSH(manifest->current, checkpoint_ref(checkpoint));
        locations_take_over(&manifest->locations, &uploader->locations, checkpoint);
    }
    VEC_EACH (entry, uploader->plan.retained) {
        if (!is_located(uploader, entry->hold.checkpoint))
            continue;
        VEC_PUSH(manifest->retained,
                 (Retained){hold_new(entry->hold.checkpoint), entry->time_ms, entry->reason});
        locations_take_over(&manifest->locations, &uploader->locations, entry->hold.checkpoint);
    }
    return TAKE(manifest);
}

static void upload_next(Uploader *uploader) {
    Runtime *runtime = uploader->store->runtime;
    if (uploader->to_upload.count == 0) {
        uploader->rank.serial++;
        Manifest *manifest = manifest_of_plan(uploader);
        if (manifest)
            submit(uploader, (UploadJob){UPLOAD_MANIFEST, .manifest = manifest});
        else
            fail(uploader, TAKE(uploader->damage) ?: error_new(ERROR_IO, "two files have one name"));
        return;
    }
    UploadJob job = {UPLOAD_FILE, .file = file_ref(uploader->to_upload.items[--uploader->to_upload.count])};
    VEC_PUSH(job.keys, litter_new_key(uploader->rank.label, runtime->random(runtime), &job.file->id));
    submit(uploader, job);
}

static void remove_next(Uploader *uploader) {
    UploadJob job = {UPLOAD_REMOVE};
    size_t count = MIN(uploader->doomed.count, (size_t)REMOVALS_AT_ONCE);
    for (size_t i = 0; i < count; i++)
        VEC_PUSH(job.keys, uploader->doomed.items[i]);
    VEC_REMOVE(uploader->doomed, 0, count);
    submit(uploader, job);
}

static void review(Uploader *uploader, Millis now) {
    bool sweeps = now >= uploader->next_sweep;
    if (sweeps)
        uploader->next_sweep = now + SWEEP_AGE_MS;
    submit(uploader, (UploadJob){UPLOAD_LIST, .sweep_age = sweeps ? SWEEP_AGE_MS : 0});
}

/* What neither this node nor the store has any longer is no part of the history. */
static void drop_lost_entries(Uploader *uploader) {
    RetainedList *list = &uploader->store->shown.retained;
    for (size_t i = list->count; i-- > 0;)
        if (!list->items[i].held && !is_located(uploader, list->items[i].hold.checkpoint))
            retained_remove(list, &list->items[i]);
}

bool uploader_is_up_to_date(const Uploader *uploader) {
    return uploader->settled && uploader->uploaded == uploader->store->commits;
}

void uploader_step(Uploader *uploader) {
    Store *store = uploader->store;
    Millis now = store_now(store);
    if (uploader_is_up_to_date(uploader))
        uploader->behind_since = now;
    if (!uploader->objects || uploader->job || now < uploader->not_before)
        return;
    /* A commit that failed leaves the one before, which may be an earlier label's. */
    if (uploader->first_commit && store->commits >= uploader->first_commit && !store->commit_error)
        uploader->first_commit = 0;
    if (!uploader->surveyed) {
        submit(uploader, (UploadJob){UPLOAD_SURVEY});
    } else if (uploader->plan.catalog) {
        upload_next(uploader);
    } else if (uploader->has_written && uploader->doomed.count == 0 && now >= uploader->next_review) {
        /* Also while uploads fail, as that may be for want of room. */
        review(uploader, now);
    } else if (uploader->doomed.count > 0 && uploader->confirmed &&
               (uploader_is_up_to_date(uploader) || !uploader->removed)) {
        remove_next(uploader);
        uploader->removed = true;
    } else if (!uploader->first_commit && !uploader_is_up_to_date(uploader)) {
        uploader->removed = false;
        drop_lost_entries(uploader);
        make_plan(uploader);
        upload_next(uploader);
    }
}

bool uploader_awaits_confirmation(const Uploader *uploader) {
    return uploader->doomed.count > 0 && !uploader->confirmed;
}

void uploader_confirm(Uploader *uploader) {
    uploader->confirmed = true;
}

Objects *uploader_objects(const Uploader *uploader) {
    return uploader->objects;
}

const Locations *uploader_locations(const Uploader *uploader) {
    return &uploader->locations;
}

UploadLag uploader_lag(const Uploader *uploader) {
    const Store *store = uploader->store;
    UploadLag lag = {uploader_is_up_to_date(uploader)};
    if (lag.up_to_date)
        return lag;
    lag.age = MAX(store_now(store) - uploader->behind_since, 1);
    Files unlocated = {0};
    list_unlocated(&store->committed, &uploader->locations, &unlocated);
    VEC_EACH (file, unlocated)
        lag.bytes += (*file)->id.length;
    VEC_FREE(unlocated);
    VEC_EACH (view, store->committed.views) {
        const Checkpoint *own = (*view)->checkpoint, *stored = manifest_find(uploader->last, own->index.id);
        lag.operations += own->next_seq_no - MIN(own->next_seq_no, stored ? stored->next_seq_no : 0);
    }
    return lag;
}

const Error *uploader_trouble(const Uploader *uploader) {
    return uploader->trouble;
}
