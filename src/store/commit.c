#include "store/commit.h"

#include "store/state_file.h"

#define PATH "commit"
#define KIND "CMIT"

bool catalog_has(const Catalog *catalog, uint64_t index_id) {
    for (size_t i = 0; i < catalog->n_indices; i++)
        if (catalog->indices[i] == index_id)
            return true;
    return false;
}

bool catalog_is_valid(const Catalog *catalog) {
    return catalog && (!catalog->membership || membership_is_valid(catalog->membership));
}

void snapshot_free(Snapshot *snapshot) {
    message_free(TAKE(snapshot->catalog));
    views_free(&snapshot->views);
}

void snapshot_copy(const Snapshot *from, Snapshot *to) {
    *to = (Snapshot){message_clone(from->catalog)};
    VEC_EACH (view, from->views)
        VEC_PUSH(to->views, view_ref(*view));
}

View *snapshot_find(const Snapshot *snapshot, uint64_t index_id) {
    VEC_EACH (view, snapshot->views)
        if ((*view)->checkpoint->index.id == index_id)
            return *view;
    return NULL;
}

bool snapshot_is_whole(const Snapshot *snapshot) {
    return snapshot->views.count == snapshot->catalog->n_indices;
}

Position snapshot_base(const Snapshot *snapshot) {
    Position base = snapshot->catalog->position;
    VEC_EACH (view, snapshot->views)
        base = MIN(base, (*view)->checkpoint->position);
    return base;
}

Position snapshot_reach(const Snapshot *snapshot) {
    Position reach = snapshot->catalog->position;
    VEC_EACH (view, snapshot->views)
        reach = MAX(reach, checkpoint_reach((*view)->checkpoint));
    return reach;
}

static Error *open_files(Disk *disk, FileSet *files, const Checkpoint *checkpoint) {
    FileIds ids = {0};
    checkpoint_list_files(checkpoint, &ids);
    Error *error = NULL;
    for (size_t i = 0; i < ids.count && !error; i++) {
        File *file = NULL;
        if (file_set_find(files, ids.items[i]) || (error = file_open(disk, ids.items[i], false, &file)))
            continue;
        file->durable = true;
        file_set_add(files, file);
        file_unref(file);
    }
    VEC_FREE(ids);
    return error;
}

Error *commit_load(Disk *disk, FileSet *files, Snapshot *snapshot, bool *flawed) {
    AUTO_ARENA arena = {0};
    Pb__Commit *commit = NULL;
    TRY(state_file_read(disk, PATH, KIND, &pb__commit__descriptor, &arena, (void **)&commit, flawed));
    if (!commit)
        return error_new(ERROR_DAMAGED, "the file \"" PATH "\" is missing");
    if (!catalog_is_valid(commit->catalog))
        return error_new(ERROR_DAMAGED, "the file \"" PATH "\" is malformed");
    snapshot->catalog = message_clone(commit->catalog);
    for (size_t i = 0; i < commit->n_checkpoints; i++) {
        AUTO(Checkpoint) *checkpoint = NULL;
        TRY(error_wrap(checkpoint_decode(commit->checkpoints[i], &checkpoint), PATH));
        TRY(open_files(disk, files, checkpoint));
        View *view = view_open(checkpoint, files, NULL);
        VEC_PUSH(snapshot->views, view);
        if (view->error && view->error->kind != ERROR_DAMAGED)
            return error_wrap(error_copy(view->error), "index [%s]", checkpoint->index.name);
    }
    return NULL;
}

static Error *write_file(Disk *disk, const Snapshot *snapshot) {
    AUTO_ARENA arena = {0};
    Pb__Commit commit = PB__COMMIT__INIT;
    commit.catalog = snapshot->catalog;
    commit.checkpoints = arena_calloc(&arena, snapshot->views.count, sizeof *commit.checkpoints);
    VEC_EACH (view, snapshot->views)
        commit.checkpoints[commit.n_checkpoints++] = checkpoint_encode((*view)->checkpoint, &arena);
    AUTO_BUFFER content = {0};
    state_file_encode(KIND, &commit, &content);
    return disk_replace(disk, ".", PATH, buffer_slice(&content));
}

Error *commit_found(Disk *disk) {
    return write_file(disk, &(Snapshot){&(Catalog)PB__CATALOG__INIT});
}

typedef struct {
    Disk *disk;
    Snapshot snapshot;
    VEC(File *) unsynced; /* held by the snapshot */
    Error *error;
    CommitDone *done;
    void *context;
} CommitJob;

static Error *write_commit(CommitJob *job) {
    /* After this commit the log no longer has what went into them. */
    VEC_EACH (file, job->unsynced)
        if (file_is_damaged(*file) || !file_verify(*file, 0, (*file)->id.length))
            return file_damage_error(*file);
    VEC_EACH (file, job->unsynced)
        TRY(file_make_durable(*file));
    if (job->unsynced.count > 0)
        TRY(job->disk->sync_folder(job->disk, FILE_FOLDER));
    return write_file(job->disk, &job->snapshot);
}

static void run_commit(void *context) {
    CommitJob *job = context;
    job->error = error_wrap(write_commit(job), "commit");
}

static void finish_commit(void *context) {
    AUTO_FREE CommitJob *job = context;
    for (size_t i = 0; job->error && i < job->unsynced.count; i++)
        job->unsynced.items[i]->durable = false;
    VEC_FREE(job->unsynced);
    job->done(job->context, &job->snapshot, job->error);
}

void commit_start(Runtime *runtime, const Snapshot *snapshot, CommitDone *done, void *context) {
    ASSERT(snapshot_is_whole(snapshot));
    CommitJob *job = NEW(CommitJob);
    *job = (CommitJob){runtime->disk, .done = done, .context = context};
    snapshot_copy(snapshot, &job->snapshot);
    VEC_EACH (view, snapshot->views) {
        for (size_t i = 0; i < (*view)->file_count; i++) {
            File *file = (*view)->files[i];
            if (file->durable)
                continue;
            /* Set now, so that a file which is mended while the job runs is synced again by the next. */
            file->durable = true;
            VEC_PUSH(job->unsynced, file);
        }
    }
    runtime->submit(runtime, LANE_COMMIT, run_commit, finish_commit, job);
}
