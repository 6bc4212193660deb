#include "remote/mirror.h"

enum {
    POLL_MS = 1000,
    FIRST_POLL_PATIENCE_MS = 1500,
    RANGE_PATIENCE_MS = 5000,
    SHUN_MS = 30000,
};

typedef struct {
    Mirror *mirror; /* NULL once that is gone */
    Objects *objects;
    Rank known;
    Millis began;
    Manifest *manifest;
    Error *error;
} PollJob;

struct Mirror {
    Store *store;
    Objects *objects;
    Downloader *downloader;
    Manifest *manifest;
    PollJob *polling;
    Millis polled_at, next_poll, first_poll_until, shunned_until;
    Error *poll_error, *shunned_for;
    uint64_t changes;
};

Mirror *mirror_new(Store *store) {
    Runtime *runtime = store->runtime;
    Mirror *mirror = NEW(Mirror);
    mirror->store = store;
    mirror->poll_error = runtime->open_objects(runtime, store->config.remote, &mirror->objects);
    if (mirror->poll_error)
        return mirror;
    mirror->downloader = downloader_new(store, mirror->objects);
    /* A node that has data is most likely only moments behind. */
    if (store->shown.views.count == 0)
        mirror->first_poll_until = store_now(store) + FIRST_POLL_PATIENCE_MS;
    return mirror;
}

void mirror_free(Mirror *mirror) {
    if (!mirror)
        return;
    if (mirror->polling)
        mirror->polling->mirror = NULL;
    if (mirror->objects)
        mirror->objects->cancelled = true;
    downloader_free(mirror->downloader);
    objects_unref(mirror->objects);
    manifest_free(mirror->manifest);
    error_free(mirror->poll_error);
    error_free(mirror->shunned_for);
    free(mirror);
}

static void run_poll(void *context) {
    PollJob *job = context;
    Rank newest;
    job->error = manifest_find_newest(job->objects, &newest);
    if (!job->error && newest.cluster_id && !rank_equal(newest, job->known))
        job->error = manifest_read(job->objects, newest, &job->manifest);
}

static void finish_poll(void *context) {
    AUTO_FREE PollJob *job = context;
    AUTO(Manifest) *manifest = job->manifest;
    AUTO(Error) *error = job->error;
    objects_unref(job->objects);
    Mirror *mirror = job->mirror;
    if (!mirror)
        return;
    mirror->polling = NULL;
    mirror->next_poll = store_now(mirror->store) + POLL_MS;
    mirror->changes += manifest || mirror->first_poll_until;
    mirror->first_poll_until = 0;
    if (!error)
        mirror->polled_at = job->began;
    if (error && !mirror->poll_error)
        LOG(mirror->store->runtime, LOG_WARN, "the remote store: %s", error->message);
    error_free(mirror->poll_error);
    mirror->poll_error = TAKE(error);
    if (manifest) {
        manifest_free(mirror->manifest);
        mirror->manifest = TAKE(manifest);
    }
}

static void shun_if_failing(Mirror *mirror, Millis now) {
    if (mirror->shunned_for && now >= mirror->shunned_until) {
        error_free(TAKE(mirror->shunned_for));
        mirror->changes++;
    }
    const Error *trouble = downloader_trouble(mirror->downloader, NULL);
    if (mirror->shunned_for || (!trouble && downloader_wait(mirror->downloader) <= RANGE_PATIENCE_MS))
        return;
    mirror->shunned_for =
        trouble ? error_copy(trouble) : error_new(ERROR_IO, "%s is slow", mirror->objects->url);
    mirror->shunned_until = now + SHUN_MS;
    mirror->changes++;
    LOG(mirror->store->runtime, LOG_WARN, "the remote store: %s", mirror->shunned_for->message);
}

void mirror_step(Mirror *mirror, bool watch) {
    Runtime *runtime = mirror->store->runtime;
    Millis now = store_now(mirror->store);
    if (!mirror->objects)
        return;
    if (mirror->first_poll_until && now >= mirror->first_poll_until) {
        mirror->first_poll_until = 0;
        mirror->changes++;
    }
    shun_if_failing(mirror, now);
    downloader_step(mirror->downloader);
    if (!watch && !mirror->polling)
        error_free(TAKE(mirror->poll_error));
    if (!watch || mirror->polling || now < mirror->next_poll)
        return;
    mirror->polling = NEW(PollJob);
    *mirror->polling = (PollJob){mirror, objects_ref(mirror->objects),
                                 mirror->manifest ? mirror->manifest->rank : (Rank){0}, now};
    runtime->submit(runtime, LANE_REMOTE, run_poll, finish_poll, mirror->polling);
}

uint64_t mirror_changes(const Mirror *mirror) {
    return mirror->changes;
}

const Manifest *mirror_manifest(const Mirror *mirror) {
    return mirror->manifest;
}

Millis mirror_polled_at(const Mirror *mirror) {
    return mirror->polled_at;
}

void mirror_unwant_all(Mirror *mirror) {
    if (mirror->downloader)
        downloader_unwant_all(mirror->downloader);
}

bool mirror_want(Mirror *mirror, const FileId *id) {
    const char *key = mirror->manifest ? locations_find(&mirror->manifest->locations, id) : NULL;
    if (key)
        downloader_want(mirror->downloader, id, key);
    return key != NULL;
}

bool mirror_offer(Mirror *mirror, const FileId *id) {
    return mirror->first_poll_until || (!mirror->shunned_for && mirror_want(mirror, id));
}

const Error *mirror_trouble(const Mirror *mirror) {
    if (mirror->poll_error || !mirror->downloader)
        return mirror->poll_error;
    return config_follows_store(&mirror->store->config) ? downloader_trouble(mirror->downloader, NULL)
                                                        : mirror->shunned_for;
}

Downloader *mirror_downloader(const Mirror *mirror) {
    return mirror->downloader;
}
