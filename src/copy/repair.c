#include "copy/repair.h"

#include "copy/fetcher.h"

enum {
    ROUND_MS = 100
};

typedef struct {
    File *file;
    uint64_t offset, length;
} Stretch;

typedef struct {
    Repair *repair; /* NULL once that is gone */
    VEC(Stretch) stretches;
} ScrubJob;

struct Repair {
    Store *store;
    PeerLister *list_peers;
    void *owner;
    Fetcher *fetcher;
    size_t source;  /* counts through the peers */
    bool move_on;   /* to the next peer */
    Names reported; /* the damaged files that are in the log already */
    Millis next_round;
    ScrubJob *scrubbing;
    FileId scrub_file; /* where the scrub has got to; it goes through the files by name */
    uint64_t scrub_offset;
};

static void on_failed(void *owner, const Error *error UNUSED) {
    ((Repair *)owner)->move_on = true;
}

Repair *repair_new(Store *store, Network *network, PeerLister *list_peers, void *owner) {
    Repair *repair = NEW(Repair);
    *repair = (Repair){store, list_peers, owner, fetcher_new(store, network, ".fix.tmp", on_failed, repair),
                       .move_on = true};
    return repair;
}

void repair_free(Repair *repair) {
    if (!repair)
        return;
    if (repair->scrubbing)
        repair->scrubbing->repair = NULL;
    fetcher_free(repair->fetcher);
    names_free(&repair->reported);
    free(repair);
}

static void run_scrub(void *context) {
    VEC_EACH (stretch, ((ScrubJob *)context)->stretches)
        file_verify(stretch->file, stretch->offset, stretch->length);
}

static void finish_scrub(void *context) {
    AUTO_FREE ScrubJob *job = context;
    if (job->repair)
        job->repair->scrubbing = NULL;
    VEC_EACH (stretch, job->stretches)
        file_unref(stretch->file);
    VEC_FREE(job->stretches);
}

/* The file in use whose name comes next after `name`. */
static File *file_after(FileSet *files, const char *name) {
    File *next = NULL;
    for (size_t i = 0; i < file_set_count(files); i++) {
        File *file = file_set_at(files, i);
        if (file->refs > 0 && strcmp(file->id.name, name) > 0 &&
            (!next || strcmp(file->id.name, next->id.name) < 0))
            next = file;
    }
    return next;
}

static void start_scrub(Repair *repair) {
    Store *store = repair->store;
    AUTO_FREE ScrubJob *job = NEW(ScrubJob);
    int64_t budget = (int64_t)(store->config.scrub_rate * ROUND_MS / 1000);
    while (budget > 0) {
        File *file = file_set_find(store->files, &repair->scrub_file);
        if (!file || repair->scrub_offset == file->id.length) {
            file = file_after(store->files, repair->scrub_file.name);
            repair->scrub_file = file ? file->id : (FileId){0};
            repair->scrub_offset = 0;
        }
        if (!file)
            break;
        uint64_t length = MIN(file->id.length - repair->scrub_offset, (uint64_t)budget);
        VEC_PUSH(job->stretches, (Stretch){file_ref(file), repair->scrub_offset, length});
        repair->scrub_offset += length;
        budget -= (int64_t)MAX(length, (uint64_t)FILE_PAGE_SIZE);
    }
    if (job->stretches.count == 0)
        return;
    job->repair = repair;
    repair->scrubbing = job;
    store->runtime->submit(store->runtime, LANE_MERGE, run_scrub, finish_scrub, TAKE(job));
}

static void want_damaged_files(Repair *repair) {
    FileSet *files = repair->store->files;
    AUTO_NAMES before = repair->reported;
    repair->reported = (Names){0};
    fetcher_unwant_all(repair->fetcher);
    for (size_t i = 0; i < file_set_count(files); i++) {
        File *file = file_set_at(files, i);
        if (!file_is_damaged(file) || file->refs == 0)
            continue;
        if (!names_have(&before, file->id.name))
            LOG(repair->store->runtime, LOG_ERROR,
                "the file %s is missing or damaged; asking the peers for it", file_path(file->id.name).text);
        VEC_PUSH(repair->reported, xstrdup(file->id.name));
        fetcher_want(repair->fetcher, &file->id, true);
    }
    fetcher_sweep(repair->fetcher);
    if (repair->reported.count == 0 || !repair->move_on)
        return;
    AUTO_NAMES peers = {0};
    repair->list_peers(repair->owner, &peers);
    repair->move_on = peers.count == 0;
    fetcher_set_source(repair->fetcher, peers.count ? peers.items[repair->source++ % peers.count] : "");
}

void repair_step(Repair *repair) {
    Millis now = store_now(repair->store);
    if (now >= repair->next_round) {
        repair->next_round = now + ROUND_MS;
        want_damaged_files(repair);
        if (!repair->scrubbing)
            start_scrub(repair);
    }
    fetcher_step(repair->fetcher);
}

void repair_health(const Store *store, Health *health) {
    VEC_EACH (slot, store->shown.views) {
        const View *view = *slot;
        const char *name = view->checkpoint->index.name;
        for (size_t i = 0; i < view->file_count; i++)
            if (file_is_damaged(view->files[i]))
                health_lower(health, HEALTH_RED, "index [%s]: the file %s is missing or damaged", name,
                             file_path(view->files[i]->id.name).text);
        if (view->error)
            health_lower(health, HEALTH_RED, "%s", view->error->message);
    }
}
