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
    retained_list_free(&snapshot->retained);
}

void snapshot_copy(const Snapshot *from, Snapshot *to) {
    *to = (Snapshot){message_clone(from->catalog)};
    VEC_EACH (view, from->views)
        VEC_PUSH(to->views, view_ref(*view));
    retained_list_copy(&from->retained, &to->retained);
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

static Error *open_files(Disk *disk, FileSet *files, Checkpoint *checkpoint) {
    Hold hold = hold_new(checkpoint);
    Error *error = hold_load(&hold, disk, files);
    hold_free(&hold);
    return error;
}

static Error *load_retained(Disk *disk, FileSet *files, const Pb__Retained *message, RetainedList *list) {
    Retained entry;
    TRY(error_wrap(retained_decode(message, &entry), PATH));
    entry.held = true;
    Error *error = hold_load(&entry.hold, disk, files);
    retained_add(list, entry);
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
    for (size_t i = 0; i < commit->n_retained; i++)
        TRY(load_retained(disk, files, commit->retained[i], &snapshot->retained));
    return NULL;
}

Error *commit_write(Disk *disk, const Pb__Commit *commit) {
    AUTO_BUFFER content = {0};
    state_file_encode(KIND, commit, &content);
    return disk_replace(disk, ".", PATH, buffer_slice(&content));
}

static Error *write_file(Disk *disk, const Snapshot *snapshot) {
    AUTO_ARENA arena = {0};
    Pb__Commit commit = PB__COMMIT__INIT;
    commit.catalog = snapshot->catalog;
    commit.checkpoints = arena_calloc(&arena, snapshot->views.count, sizeof *commit.checkpoints);
    VEC_EACH (view, snapshot->views)
        commit.checkpoints[commit.n_checkpoints++] = checkpoint_encode((*view)->checkpoint, &arena);
    commit.retained = arena_calloc(&arena, snapshot->retained.count, sizeof *commit.retained);
    VEC_EACH (entry, snapshot->retained)
        if (entry->held)
            commit.retained[commit.n_retained++] = retained_encode(entry, &arena);
    return commit_write(disk, &commit);
}

typedef struct {
    Disk *disk;
    Snapshot snapshot;
    Files unsynced; /* held by the snapshot */
    Error *error;
    CommitDone *done;
    void *context;
} CommitJob;

Error *commit_sync_files(Disk *disk, const Files *files) {
    /* From here on the log may no longer have what went into them. */
    VEC_EACH (file, *files)
        if (file_is_damaged(*file) || !file_verify(*file, 0, (*file)->id.length))
            return file_damage_error(*file);
    VEC_EACH (file, *files)
        TRY(file_make_durable(*file));
    if (files->count > 0)
        TRY(disk->sync_folder(disk, FILE_FOLDER));
    return NULL;
}

static Error *write_commit(CommitJob *job) {
    TRY(commit_sync_files(job->disk, &job->unsynced));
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

static void note_unsynced(CommitJob *job, File *const *files, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (files[i]->durable)
            continue;
        /* Set now, so that a file which is mended while the job runs is synced again by the next. */
        files[i]->durable = true;
        VEC_PUSH(job->unsynced, files[i]);
    }
}

void commit_start(Runtime *runtime, const Snapshot *snapshot, CommitDone *done, void *context) {
    ASSERT(snapshot_is_whole(snapshot));
    CommitJob *job = NEW(CommitJob);
    *job = (CommitJob){runtime->disk, .done = done, .context = context};
    snapshot_copy(snapshot, &job->snapshot);
    VEC_EACH (view, snapshot->views)
        note_unsynced(job, (*view)->files, (*view)->file_count);
    VEC_EACH (entry, snapshot->retained)
        note_unsynced(job, entry->hold.files.items, entry->hold.files.count);
    runtime->submit(runtime, LANE_COMMIT, run_commit, finish_commit, job);
}
