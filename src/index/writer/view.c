#include "index/writer/view.h"

#include "index/writer/delete_file.h"

/* One segment as an earlier view has it. */
typedef struct {
    const SegmentInfo *info;
    const Leaf *leaf;
} Earlier;

static void hold_file(View *view, FileSet *files, const FileId *id) {
    File *file = file_set_find(files, id);
    ASSERT(file);
    view->files[view->file_count++] = file_ref(file);
}

/* Its files are each segment followed by its deletions, and then the tombstones. */
static View *view_new(Checkpoint *checkpoint, FileSet *files) {
    View *view = NEW(View);
    view->refs = 1;
    view->checkpoint = checkpoint_ref(checkpoint);
    view->leaves = xcalloc(checkpoint->segment_count + 1, sizeof *view->leaves);
    size_t count = checkpoint->segment_count + checkpoint->tombstone_count;
    for (size_t i = 0; i < checkpoint->segment_count; i++)
        count += checkpoint->segments[i].delete_count;
    view->files = xcalloc(count + 1, sizeof *view->files);
    for (size_t i = 0; i < checkpoint->segment_count; i++) {
        const SegmentInfo *info = &checkpoint->segments[i];
        hold_file(view, files, &info->file);
        for (size_t k = 0; k < info->delete_count; k++)
            hold_file(view, files, &info->deletes[k]);
    }
    for (size_t i = 0; i < checkpoint->tombstone_count; i++)
        hold_file(view, files, &checkpoint->tombstones[i]);
    return view;
}

static void add_leaf(View *view, Segment *segment, Deletes *deletes) {
    view->leaves[view->leaf_count++] = (Leaf){segment_ref(segment), deletes_ref(deletes)};
    view->live_docs += segment_docs(segment) - deletes_count(deletes);
}

static void drop_leaves(View *view) {
    for (size_t i = 0; i < view->leaf_count; i++) {
        segment_unref(view->leaves[i].segment);
        deletes_unref(view->leaves[i].deletes);
    }
    view->leaf_count = 0;
    view->live_docs = 0;
}

static Error *open_definition(View *view, const View *previous) {
    const IndexDefinition *index = &view->checkpoint->index;
    if (previous && strcmp(previous->checkpoint->index.mapping, index->mapping) == 0)
        view->mapping = mapping_ref(previous->mapping);
    else
        TRY(error_wrap(mapping_parse(slice_from_text(index->mapping), &view->mapping), "its mapping"));
    if (previous && strcmp(previous->checkpoint->index.settings, index->settings) == 0)
        view->settings = previous->settings;
    else
        TRY(error_wrap(settings_parse(index->settings, &view->settings), "its settings"));
    return NULL;
}

/* Segments mostly keep their order, so the search starts behind the last match. */
static Earlier find_earlier(const View *previous, const File *file, size_t *cursor) {
    for (size_t step = 0; previous && step < previous->leaf_count; step++) {
        size_t at = (*cursor + step) % previous->leaf_count;
        if (segment_file(previous->leaves[at].segment) == file) {
            *cursor = at + 1;
            return (Earlier){&previous->checkpoint->segments[at], &previous->leaves[at]};
        }
    }
    return (Earlier){0};
}

static bool had_file(Earlier earlier, const File *file) {
    for (size_t i = 0; earlier.info && i < earlier.info->delete_count; i++)
        if (file_id_equal(&earlier.info->deletes[i], &file->id))
            return true;
    return false;
}

/* The union of the earlier deletions, if any, and those of `files`. */
static Error *unite_deletes(const Segment *segment, File **files, size_t count, Earlier earlier,
                            Deletes **result) {
    Deletes *base = earlier.leaf ? earlier.leaf->deletes : NULL;
    AUTO(Deletes) *deletes = NULL;
    for (size_t i = 0; i < count; i++) {
        if (had_file(earlier, files[i]))
            continue;
        if (!deletes)
            deletes = deletes_fork(base, segment_docs(segment));
        TRY(delete_file_apply(files[i], segment, deletes));
    }
    *result = deletes ? TAKE(deletes) : deletes_ref(base);
    return NULL;
}

static Error *open_leaf(View *view, const SegmentInfo *info, File **files, Earlier earlier) {
    AUTO(Segment) *segment = earlier.leaf ? segment_ref(earlier.leaf->segment) : NULL;
    if (!segment)
        TRY(segment_open(files[0], &segment));
    if (segment_docs(segment) != info->docs)
        return error_new(ERROR_DAMAGED, "%s has %u documents, and the checkpoint says %u", info->file.name,
                         segment_docs(segment), info->docs);
    /* The union holds all that is wanted, so with the right count it holds nothing else. It is larger
     * where a deletion was taken back, as by a rollback or a failover. */
    AUTO(Deletes) *deletes = NULL;
    TRY(unite_deletes(segment, files + 1, info->delete_count, earlier, &deletes));
    if (earlier.leaf && deletes_count(deletes) != info->deleted) {
        deletes_unref(TAKE(deletes));
        TRY(unite_deletes(segment, files + 1, info->delete_count, (Earlier){0}, &deletes));
    }
    if (deletes_count(deletes) != info->deleted)
        return error_new(ERROR_DAMAGED, "%s has %u deletions, and the checkpoint says %u", info->file.name,
                         deletes_count(deletes), info->deleted);
    add_leaf(view, segment, deletes);
    return NULL;
}

static Error *open_contents(View *view, const View *previous) {
    TRY(open_definition(view, previous));
    File **files = view->files;
    size_t cursor = 0;
    for (size_t i = 0; i < view->checkpoint->segment_count; i++) {
        const SegmentInfo *info = &view->checkpoint->segments[i];
        TRY(open_leaf(view, info, files, find_earlier(previous, files[0], &cursor)));
        files += 1 + info->delete_count;
    }
    return NULL;
}

View *view_open(Checkpoint *checkpoint, FileSet *files, const View *previous) {
    View *view = view_new(checkpoint, files);
    Error *error = open_contents(view, previous && !previous->error ? previous : NULL);
    view->error = error_wrap(error, "index [%s]", checkpoint->index.name);
    if (view->error)
        drop_leaves(view);
    return view;
}

View *view_assemble(Checkpoint *checkpoint, FileSet *files, Mapping *mapping, const Settings *settings,
                    const Leaf *leaves) {
    View *view = view_new(checkpoint, files);
    view->mapping = mapping_ref(mapping);
    view->settings = *settings;
    for (size_t i = 0; i < checkpoint->segment_count; i++)
        add_leaf(view, leaves[i].segment, leaves[i].deletes);
    return view;
}

View *view_ref(View *view) {
    refs_take(&view->refs);
    return view;
}

void view_unref(View *view) {
    if (!view || !refs_drop(&view->refs))
        return;
    drop_leaves(view);
    for (size_t i = 0; i < view->file_count; i++)
        file_unref(view->files[i]);
    if (view->mapping)
        mapping_unref(view->mapping);
    checkpoint_unref(view->checkpoint);
    error_free(view->error);
    free(view->leaves);
    free(view->files);
    free(view);
}

/* Only segments are read in place: deletions were decoded when the view was opened. */
bool view_has_file(const View *view, const File *file) {
    for (size_t i = 0; view && i < view->file_count; i++)
        if (view->files[i] == file)
            return true;
    return false;
}

uint64_t view_begin_read(const View *view) {
    uint64_t faults = 0;
    for (size_t i = 0; i < view->leaf_count; i++)
        faults += file_faults(segment_file(view->leaves[i].segment));
    return faults;
}

Error *view_end_read(const View *view, uint64_t begun) {
    if (view->error)
        return error_copy(view->error);
    if (view_begin_read(view) == begun)
        return NULL;
    /* The file may have been mended since the check failed. */
    const File *suspect = NULL;
    for (size_t i = 0; i < view->leaf_count; i++) {
        const File *file = segment_file(view->leaves[i].segment);
        if (file_is_damaged(file))
            return file_damage_error(file);
        if (file_faults(file) > 0)
            suspect = file;
    }
    ASSERT(suspect);
    return file_damage_error(suspect);
}

bool view_find(const View *view, Slice id, const Leaf **leaf, uint32_t *doc) {
    uint64_t hash = id_hash(id);
    for (size_t i = view->leaf_count; i-- > 0;) {
        uint32_t found = segment_find_id(view->leaves[i].segment, id, hash);
        if (found != NO_DOC && !deletes_has(view->leaves[i].deletes, found)) {
            *leaf = &view->leaves[i];
            *doc = found;
            return true;
        }
    }
    return false;
}
