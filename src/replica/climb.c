#include "replica/climb.h"

#include <inttypes.h>

typedef struct {
    Climb *climb; /* NULL once that is gone */
    Files files;
} WarmJob;

typedef enum {
    STAGE_COPY,
    STAGE_WARM,
    STAGE_SWAP,
    STAGE_COMMIT,
    STAGE_OVER,
} Stage;

struct Climb {
    Store *store;
    Hold hold;
    FileIds missing;
    Stage stage;
    WarmJob *warming;
    uint64_t commit;
};

Checkpoint *climb_choose(const Checkpoint *from, const Checkpoints *later, uint64_t budget) {
    ASSERT(later->count > 0);
    size_t at = later->count - 1;
    while (from && at > 0 && checkpoint_new_bytes(from, later->items[at]) > budget)
        at--;
    return later->items[at];
}

Climb *climb_new(Store *store, Checkpoint *target) {
    Climb *climb = NEW(Climb);
    *climb = (Climb){store, hold_new(target)};
    checkpoint_list_files(target, &climb->missing);
    hold_take(&climb->hold, store->files, &climb->missing);
    return climb;
}

void climb_free(Climb *climb) {
    if (!climb)
        return;
    if (climb->warming)
        climb->warming->climb = NULL;
    VEC_FREE(climb->missing);
    hold_free(&climb->hold);
    free(climb);
}

const Checkpoint *climb_target(const Climb *climb) {
    return climb->hold.checkpoint;
}

const Files *climb_files(const Climb *climb) {
    return &climb->hold.files;
}

const FileIds *climb_missing(const Climb *climb) {
    return &climb->missing;
}

/* Reading every page through the mapping spares the first searches their faults. */
static void run_warm(void *context) {
    VEC_EACH (file, ((WarmJob *)context)->files)
        file_verify(*file, 0, (*file)->id.length);
}

static void finish_warm(void *context) {
    AUTO_FREE WarmJob *job = context;
    files_free(&job->files);
    if (job->climb) {
        job->climb->warming = NULL;
        job->climb->stage = STAGE_SWAP;
    }
}

static void warm(Climb *climb, const View *shown) {
    Runtime *runtime = climb->store->runtime;
    WarmJob *job = climb->warming = NEW(WarmJob);
    job->climb = climb;
    VEC_EACH (file, climb->hold.files)
        if (!view_has_file(shown, *file))
            VEC_PUSH(job->files, file_ref(*file));
    climb->stage = STAGE_WARM;
    runtime->submit(runtime, LANE_INDEX, run_warm, finish_warm, job);
}

static Error *swap(Climb *climb, const View *shown) {
    Store *store = climb->store;
    Checkpoint *target = climb->hold.checkpoint;
    AUTO(View) *view = view_open(target, store->files, shown);
    /* Damage is in a file that was here before, and is mended by itself. */
    if (view->error && view->error->kind != ERROR_DAMAGED)
        return error_copy(view->error);
    uint64_t bytes = checkpoint_new_bytes(shown ? shown->checkpoint : NULL, target);
    if (bytes > 0)
        LOG(store->runtime, LOG_INFO, "index [%s] steps to checkpoint %s, with %" PRIu64 " new bytes",
            target->index.name, checkpoint_id(target).text, bytes);
    store_show_view(store, view);
    climb->commit = bytes > 0 ? store_commit(store) : 0;
    climb->stage = STAGE_COMMIT;
    return NULL;
}

Error *climb_step(Climb *climb, bool may_swap) {
    Store *store = climb->store;
    const View *shown = snapshot_find(&store->shown, climb->hold.checkpoint->index.id);
    hold_take(&climb->hold, store->files, &climb->missing);
    if (climb->stage == STAGE_COPY && climb->missing.count == 0)
        warm(climb, shown);
    if (climb->stage == STAGE_SWAP && may_swap)
        TRY(swap(climb, shown));
    /* There is no commit while another index has yet to be copied. */
    if (climb->stage == STAGE_COMMIT &&
        (store->commits >= climb->commit || !snapshot_is_whole(&store->shown))) {
        file_set_collect(store->files);
        climb->stage = STAGE_OVER;
    }
    return NULL;
}

bool climb_has_swapped(const Climb *climb) {
    return climb->stage >= STAGE_COMMIT;
}

bool climb_is_over(const Climb *climb) {
    return climb->stage == STAGE_OVER;
}
