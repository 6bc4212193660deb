#include "remote/draft.h"

void draft_free(Draft *draft) {
    VEC_EACH (index, draft->indices)
        view_unref((*index)->view);
    VEC_FREE(draft->indices);
    VEC_FREE(draft->files);
    map_free(&draft->files_by_name);
    arena_free(&draft->arena);
}

void draft_add(Draft *draft, View *view) {
    DraftIndex *index = ARENA_NEW(&draft->arena, DraftIndex);
    index->view = view_ref(view);
    VEC_PUSH(draft->indices, index);
    for (size_t i = 0; i < view->file_count; i++) {
        /* An index that was restored under another name shares files with the original. */
        Slice name = slice_from_text(view->files[i]->id.name);
        if (map_get(&draft->files_by_name, name))
            continue;
        DraftFile *file = ARENA_NEW(&draft->arena, DraftFile);
        *file = (DraftFile){view->files[i], index};
        VEC_PUSH(draft->files, file);
        map_put(&draft->files_by_name, name, file);
    }
}

Summary *draft_summary(const Draft *draft, Arena *arena) {
    Summary *summary = ARENA_NEW(arena, Summary);
    pb__snapshot_summary__init(summary);
    summary->name = (char *)draft->name;
    summary->metadata = (char *)(draft->metadata ?: "");
    summary->id = draft->id;
    summary->start_ms = summary->end_ms = draft->start_ms;
    summary->scheduled = draft->scheduled;
    summary->indices = arena_calloc(arena, draft->indices.count, sizeof *summary->indices);
    VEC_EACH (index, draft->indices) {
        const View *view = (*index)->view;
        Pb__IndexSizes *sizes = summary->indices[summary->n_indices++] = ARENA_NEW(arena, Pb__IndexSizes);
        pb__index_sizes__init(sizes);
        sizes->name = (char *)view->checkpoint->index.name;
        sizes->files = view->file_count;
        sizes->bytes = checkpoint_size(view->checkpoint);
        sizes->added_files = (*index)->added.files;
        sizes->added_bytes = (*index)->added.bytes;
    }
    return summary;
}

static void count(Progress *progress, const DraftFile *file) {
    progress->files++;
    progress->bytes += file->file->id.length;
}

static Error *upload_the_rest(Draft *draft, Objects *objects) {
    VEC_EACH (file, draft->files)
        if (!(*file)->key)
            count(&(*file)->index->added, *file);
    VEC_EACH (each, draft->files) {
        DraftFile *file = *each;
        if (file->key)
            continue;
        AUTO_FREE char *key = file_key_new(draft->start_ms, draft->id, &file->file->id);
        file->key = arena_text(&draft->arena, key);
        TRY(stored_put_file(objects, key, file->file));
        count(&draft->sent, file);
    }
    return NULL;
}

/* One that has gone or is damaged has nothing to lend. */
static Error *read_lender(Objects *objects, const char *name, Contents *contents) {
    AUTO(Error) *error = repository_read(objects, name, contents);
    if (error)
        contents_free(contents);
    return error && error->kind != ERROR_NO_FILE && error->kind != ERROR_DAMAGED ? TAKE(error) : NULL;
}

/* The listing keeps a lost object from spoiling later snapshots, and tells when to stop looking. */
static Error *borrow(Draft *draft, Objects *objects) {
    AUTO_INVENTORY stored = {0};
    TRY(inventory_take(objects, &stored));
    AUTO_MAP sought = {0};
    VEC_EACH (key, stored.keys) {
        FileKey parts;
        if (file_key_parse(*key, &parts) && map_get(&draft->files_by_name, slice_from_text(parts.file_name)))
            map_put(&sought, slice_from_text(parts.file_name), *key);
    }
    /* Most names hold a date, so the last is the likeliest to have everything. */
    for (size_t at = stored.snapshots.count; at-- > 0 && sought.count > 0;) {
        AUTO_CONTENTS contents = {0};
        TRY(read_lender(objects, stored.snapshots.items[at], &contents));
        const char *lender = arena_text(&draft->arena, stored.snapshots.items[at]);
        VEC_EACH (each, draft->files) {
            DraftFile *file = *each;
            const char *key = file->key ? NULL : locations_find(&contents.locations, &file->file->id);
            if (!key || !map_get(&stored.by_key, slice_from_text(key)))
                continue;
            file->key = arena_text(&draft->arena, key);
            file->lender = lender;
            map_remove(&sought, slice_from_text(file->file->id.name));
        }
    }
    return NULL;
}

Error *draft_upload(Draft *draft, Objects *objects) {
    TRY(repository_expect_free(objects, draft->name));
    TRY(borrow(draft, objects));
    return upload_the_rest(draft, objects);
}

/* Uploads what its lenders no longer name. */
static Error *replace_lost_loans(Draft *draft, Objects *objects, bool *replaced) {
    AUTO_MAP asked = {0};
    VEC_EACH (first, draft->files) {
        const char *lender = (*first)->lender;
        if (!lender || map_get(&asked, slice_from_text(lender)))
            continue;
        map_put(&asked, slice_from_text(lender), *first);
        AUTO_CONTENTS contents = {0};
        TRY(read_lender(objects, lender, &contents));
        VEC_EACH (each, draft->files) {
            DraftFile *file = *each;
            if (file->lender == lender &&
                strcmp(locations_find(&contents.locations, &file->file->id) ?: "", file->key) != 0) {
                file->key = file->lender = NULL;
                *replaced = true;
            }
        }
    }
    return upload_the_rest(draft, objects);
}

static Error *write_metadata(Draft *draft, Objects *objects, int64_t end_ms) {
    AUTO_ARENA arena = {0};
    AUTO_LOCATIONS locations = {0};
    VEC_EACH (file, draft->files)
        locations_add(&locations, &(*file)->file->id, (*file)->key);
    Pb__StoredSnapshot message = PB__STORED_SNAPSHOT__INIT;
    message.summary = draft_summary(draft, &arena);
    message.summary->end_ms = MAX(end_ms, draft->start_ms);
    message.locations = locations_encode(&locations, &arena);
    message.n_locations = locations.all.count;
    message.checkpoints = arena_calloc(&arena, draft->indices.count, sizeof *message.checkpoints);
    VEC_EACH (index, draft->indices)
        message.checkpoints[message.n_checkpoints++] = checkpoint_encode((*index)->view->checkpoint, &arena);
    draft->may_exist = true;
    return repository_write(objects, &message);
}

Error *draft_publish(Draft *draft, Objects *objects, int64_t end_ms) {
    /* The uploads may have taken hours, and a crash may come before the look that counts. */
    TRY(replace_lost_loans(draft, objects, &(bool){false}));
    TRY(repository_expect_free(objects, draft->name));
    TRY(write_metadata(draft, objects, end_ms));
    bool replaced = false;
    TRY(replace_lost_loans(draft, objects, &replaced));
    return replaced ? write_metadata(draft, objects, end_ms) : NULL;
}

/* Metadata that was sent may land at any time, and others may borrow from it, so its files must stay. */
void draft_discard(Draft *draft, Objects *objects) {
    if (draft->may_exist) {
        AUTO_CONTENTS contents = {0};
        AUTO(Error) *error = repository_read(objects, draft->name, &contents);
        if (!error && contents.summary->id == draft->id)
            error_free(repository_drop(objects, draft->name));
        return;
    }
    VEC_EACH (file, draft->files) {
        AUTO(Error) *error = (*file)->key && !(*file)->lender ? objects->remove(objects, (*file)->key) : NULL;
        if (error)
            return;
    }
}
