#include "index/writer/resolve.h"

#include "index/writer/tombstones.h"

/* So many look-ups or tombstones take about a millisecond. More are left to a job. */
enum {
    INLINE_MAX = 1024
};

typedef struct {
    uint32_t leaf, doc;
} Hit;

/* Works on a snapshot of the parts, since a merge may be installed while it runs. */
typedef struct {
    Writer *writer;
    Generation *generation;
    VEC(Leaf) leaves;
    Hit *hits;                /* one for each stale id */
    char name[FILE_NAME_MAX]; /* of the tombstone file, if the job is to write one */
    File *tombstones;
    Error *error;
} Resolution;

static Resolution *resolution_new(Writer *writer, Generation *generation) {
    Resolution *resolution = NEW(Resolution);
    resolution->writer = writer;
    resolution->generation = generation;
    resolution->hits = xcalloc(generation->stale.count + 1, sizeof(Hit));
    VEC_EACH (part, writer->parts)
        VEC_PUSH(resolution->leaves, (Leaf){segment_ref((*part)->segment), deletes_ref((*part)->deletes)});
    return resolution;
}

static void resolution_free(Resolution *resolution) {
    VEC_EACH (leaf, resolution->leaves) {
        segment_unref(leaf->segment);
        deletes_unref(leaf->deletes);
    }
    VEC_FREE(resolution->leaves);
    free(resolution->hits);
    free(resolution);
}

static Error *find_stale_documents(Resolution *resolution) {
    const Versions *stale = &resolution->generation->stale;
    const Leaf *leaves = resolution->leaves.items;
    AUTO_FREE IdScreen *screens = xcalloc(stale->count + 1, sizeof *screens);
    for (size_t i = 0; i < stale->count; i++)
        screens[i].hash = id_hash(stale->items[i]->id);
    for (uint32_t leaf = 0; leaf < resolution->leaves.count && !resolution->writer->stopped; leaf++)
        segment_screen_ids(leaves[leaf].segment, leaf, screens, stale->count);
    for (size_t i = 0; i < stale->count && !resolution->writer->stopped; i++) {
        Hit *hit = &resolution->hits[i];
        *hit = (Hit){screens[i].end, NO_DOC};
        while (hit->leaf > screens[i].first && hit->doc == NO_DOC)
            TRY(leaf_find(leaves[--hit->leaf], stale->items[i]->id, screens[i].hash, &hit->doc));
    }
    return NULL;
}

/* An id whose segment was merged away meanwhile stays stale, for another round. */
static void delete_stale_documents(const Resolution *resolution) {
    AUTO_FREE Part **parts = xcalloc(resolution->leaves.count + 1, sizeof *parts);
    Versions *stale = &resolution->generation->stale;
    size_t kept = 0;
    for (size_t i = 0; i < stale->count; i++) {
        Hit hit = resolution->hits[i];
        if (hit.doc == NO_DOC)
            continue;
        if (!parts[hit.leaf])
            parts[hit.leaf] =
                parts_find(&resolution->writer->parts, resolution->leaves.items[hit.leaf].segment);
        if (parts[hit.leaf])
            part_delete(parts[hit.leaf], hit.doc);
        else
            stale->items[kept++] = stale->items[i];
    }
    stale->count = kept;
}

/* The deletes that are their id's last operation. The caller frees them. */
static Tombstone *list_tombstones(const Generation *generation, size_t *count) {
    Tombstone *tombstones = xcalloc(generation->deletes.count + 1, sizeof *tombstones);
    *count = 0;
    VEC_EACH (version, generation->deletes)
        if (!(*version)->replaced)
            tombstones[(*count)++] = (Tombstone){(*version)->id, (*version)->stamp, (*version)->time_ms};
    return tombstones;
}

static void run_resolution(void *context) {
    Resolution *resolution = context;
    const Writer *writer = resolution->writer;
    resolution->error = find_stale_documents(resolution);
    if (resolution->error || !resolution->name[0] || writer->stopped)
        return;
    size_t count = 0;
    AUTO_FREE Tombstone *fresh = list_tombstones(resolution->generation, &count);
    TombstoneSources sources = {.fresh = fresh, .fresh_count = count, .keep_from_ms = INT64_MIN};
    resolution->error =
        tombstone_file_write(writer->runtime->disk, resolution->name, &sources, &resolution->tombstones);
}

static void collect_resolution(Resolution *resolution) {
    Writer *writer = resolution->writer;
    Error *error = resolution->error;
    if (resolution->name[0])
        resolution->generation->deletes.count = 0;
    if (resolution->tombstones)
        error = tombstones_push(writer, resolution->tombstones);
    writer_fail(writer, error_wrap(error, "applying deletions"));
    if (!writer->stopped)
        delete_stale_documents(resolution);
    resolution_free(resolution);
}

static void resolution_done(void *context) {
    Resolution *resolution = context;
    Writer *writer = resolution->writer;
    resolution->generation->resolving = false;
    collect_resolution(resolution);
    writer_job_ended(writer);
}

static void start_job(Writer *writer, Generation *generation) {
    Resolution *resolution = resolution_new(writer, generation);
    if (generation->deletes.count > INLINE_MAX)
        writer_new_name(writer, TOMBSTONE_FILE_EXTENSION, resolution->name);
    generation->resolving = true;
    writer_submit(writer, LANE_INDEX, run_resolution, resolution_done, resolution);
}

static void resolve_inline(Writer *writer, Generation *generation) {
    if (generation->stale.count > 0) {
        Resolution *resolution = resolution_new(writer, generation);
        run_resolution(resolution);
        collect_resolution(resolution);
    }
    if (generation->deletes.count > 0 && !writer->stopped) {
        size_t count = 0;
        AUTO_FREE Tombstone *fresh = list_tombstones(generation, &count);
        writer_fail(writer, error_wrap(tombstones_add(writer, fresh, count), "writing tombstones"));
    }
}

/* Comes last, so that the look-ups above meet only earlier generations' documents. */
static void add_parts(Writer *writer, Generation *generation) {
    VEC_EACH (version, generation->replaced)
        part_delete((*version)->builder->part, (*version)->doc);
    VEC_EACH (builder, generation->builders)
        if ((*builder)->part)
            VEC_PUSH(writer->parts, TAKE((*builder)->part));
    /* A published part stays until the next cut, as the last checkpoint may be cut again. */
    for (size_t i = writer->parts.count; i-- > 0;) {
        Part *part = writer->parts.items[i];
        if (!part->is_published && part_is_empty(part)) {
            part_free(part);
            VEC_REMOVE(writer->parts, i, 1);
        }
    }
}

bool resolve_generation(Writer *writer, Generation *generation) {
    if (generation->resolving)
        return false;
    if (generation->stale.count > INLINE_MAX || generation->deletes.count > INLINE_MAX) {
        start_job(writer, generation);
        return false;
    }
    resolve_inline(writer, generation);
    if (writer->stopped)
        return false;
    add_parts(writer, generation);
    return true;
}
