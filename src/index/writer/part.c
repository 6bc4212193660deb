#include "index/writer/part.h"

#include "index/writer/delete_file.h"

enum {
    /* Writing fewer deletions than this again costs less than keeping one more file. */
    FOLD_ALWAYS = 256,
    PAGE_WORDS = DELETES_PAGE_DOCS / 64,
};

Part *part_new(Segment *segment) {
    Part *part = NEW(Part);
    part->segment = segment_ref(segment);
    return part;
}

Part *part_of_view(const View *view, size_t leaf, FileSet *files) {
    const SegmentInfo *info = &view->checkpoint->segments[leaf];
    Part *part = part_new(view->leaves[leaf].segment);
    part->deletes = deletes_ref(view->leaves[leaf].deletes);
    part->published = deletes_ref(part->deletes);
    part->is_published = true;
    part->born = view->checkpoint->version;
    for (size_t i = 0; i < info->delete_count; i++) {
        DeleteFile entry = {file_ref(file_set_find(files, &info->deletes[i]))};
        /* The view has the deletions, so a file that was damaged since is simply replaced by the next. */
        error_free(delete_file_count(entry.file, part->segment, &entry.count));
        VEC_PUSH(part->stack, entry);
    }
    return part;
}

static void truncate_stack(Part *part, size_t count) {
    while (part->stack.count > count)
        file_unref(part->stack.items[--part->stack.count].file);
}

void part_free(Part *part) {
    truncate_stack(part, 0);
    VEC_FREE(part->stack);
    deletes_unref(part->deletes);
    deletes_unref(part->published);
    segment_unref(part->segment);
    free(part);
}

void part_delete(Part *part, uint32_t doc) {
    if (!part->deletes || part->deletes->refs > 1) {
        AUTO(Deletes) *shared = part->deletes;
        part->deletes = deletes_fork(shared, segment_docs(part->segment));
    }
    deletes_add(part->deletes, doc);
}

bool part_is_empty(const Part *part) {
    return deletes_count(part->deletes) == segment_docs(part->segment);
}

/* How many files stay below the new one. Each lists at least twice as much as all above it. */
static size_t files_to_keep(const Part *part) {
    uint64_t above = deletes_count(part->deletes) - deletes_count(part->published);
    size_t keep = part->stack.count;
    for (size_t i = part->stack.count; i-- > 0;) {
        const DeleteFile *entry = &part->stack.items[i];
        if (file_is_damaged(entry->file))
            return 0;
        if (entry->count < MAX((uint64_t)FOLD_ALWAYS, 2 * above))
            keep = i;
        above += entry->count;
    }
    return keep;
}

static Deletes *unpublished_deletes(const Part *part) {
    const Deletes *all = part->deletes;
    Deletes *fresh = deletes_fork(NULL, all->docs);
    for (uint32_t page = 0; page <= all->docs / DELETES_PAGE_DOCS; page++) {
        if (part->published && all->pages[page] == part->published->pages[page])
            continue;
        for (uint32_t word = page * PAGE_WORDS; word < (page + 1) * PAGE_WORDS; word++) {
            uint64_t bits = deletes_word(all, word) & ~deletes_word(part->published, word);
            for (; bits; bits &= bits - 1)
                deletes_add(fresh, word * 64 + (uint32_t)__builtin_ctzll(bits));
        }
    }
    return fresh;
}

/* What the first `keep` files do not list, or NULL if one of the others cannot be read. */
static Deletes *deletes_above(const Part *part, size_t keep) {
    AUTO(Deletes) *deletes = unpublished_deletes(part);
    for (size_t i = keep; i < part->stack.count; i++) {
        AUTO(Error) *error = delete_file_apply(part->stack.items[i].file, part->segment, deletes);
        if (error)
            return NULL;
    }
    return TAKE(deletes);
}

Error *part_write_deletes(Part *part, Disk *disk, FileSet *files, uint64_t term) {
    if (deletes_count(part->deletes) == deletes_count(part->published))
        return NULL;
    size_t keep = files_to_keep(part);
    AUTO(Deletes) *listed = keep > 0 ? deletes_above(part, keep) : NULL;
    if (!listed) {
        keep = 0;
        listed = deletes_ref(part->deletes);
    }
    char name[FILE_NAME_MAX];
    file_set_new_name(files, term, DELETE_FILE_EXTENSION, name);
    DeleteFile entry = {.count = deletes_count(listed)};
    TRY(delete_file_write(disk, name, part->segment, listed, &entry.file));
    file_set_add(files, entry.file);
    truncate_stack(part, keep);
    VEC_PUSH(part->stack, entry);
    deletes_unref(part->published);
    part->published = deletes_ref(part->deletes);
    return NULL;
}

SegmentInfo part_describe(const Part *part, Arena *arena) {
    SegmentInfo info = {.file = segment_file(part->segment)->id,
                        .docs = segment_docs(part->segment),
                        .deleted = deletes_count(part->published),
                        .deletes = arena_calloc(arena, part->stack.count, sizeof(FileId))};
    VEC_EACH (entry, part->stack)
        info.deletes[info.delete_count++] = entry->file->id;
    return info;
}

Part *parts_find(const Parts *parts, const Segment *segment) {
    VEC_EACH (part, *parts)
        if ((*part)->segment == segment)
            return *part;
    return NULL;
}

Error *leaf_find(Leaf leaf, Slice id, uint64_t hash, uint32_t *doc) {
    const File *file = segment_file(leaf.segment);
    unsigned faults = file_faults(file);
    *doc = segment_find_id(leaf.segment, id, hash);
    if (file_faults(file) != faults)
        return file_damage_error(file);
    if (*doc != NO_DOC && deletes_has(leaf.deletes, *doc))
        *doc = NO_DOC;
    return NULL;
}
