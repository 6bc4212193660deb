#include "index/writer/merge.h"

#include "index/writer/cut.h"

enum {
    RETRY_FIRST_MS = 1000,
    RETRY_DOUBLINGS_MAX = 6,
};

void merge_free(Merge *merge) {
    VEC_EACH (input, merge->inputs) {
        segment_unref((Segment *)input->segment);
        deletes_unref((Deletes *)input->deletes);
    }
    VEC_FREE(merge->inputs);
    if (merge->result)
        segment_unref(merge->result);
    dictionary_unref(merge->dictionary);
    file_unref(merge->file);
    free(merge);
}

static void release_inputs(Merge *merge) {
    VEC_EACH (part, merge->writer->parts)
        if ((*part)->merge == merge)
            (*part)->merge = NULL;
    merge->writer->replan = true;
}

static void forget(Merge *merge) {
    Writer *writer = merge->writer;
    release_inputs(merge);
    size_t at = 0;
    while (writer->merges.items[at] != merge)
        at++;
    VEC_REMOVE(writer->merges, at, 1);
    merge_free(merge);
}

/* Only its inputs back off, so a large merge that finds no room does not hold up the small ones. */
static void fail(Merge *merge, Error *cause) {
    Writer *writer = merge->writer;
    AUTO(Error) *error = error_wrap(cause, "index [%s]: merging", writer->definition->index.name);
    LOG(writer->runtime, LOG_WARN, "%s", error->message);
    Millis now = writer->runtime->now(writer->runtime);
    VEC_EACH (slot, writer->parts) {
        Part *part = *slot;
        if (part->merge != merge)
            continue;
        part->retry_at = now + ((Millis)RETRY_FIRST_MS << part->failed_merges);
        if (part->failed_merges < RETRY_DOUBLINGS_MAX)
            part->failed_merges++;
    }
    if (merge->awaited && !writer->force_error)
        writer->force_error = TAKE(error);
    forget(merge);
}

static void run_merge(void *context) {
    Merge *merge = context;
    if (!merge->cancelled)
        merge->error =
            segment_merge(merge->inputs.items, merge->inputs.count, merge->dictionary,
                          merge->writer->runtime->disk, merge->name, &merge->cancelled, &merge->file);
}

static void merge_done(void *context) {
    Merge *merge = context;
    Writer *writer = merge->writer;
    AUTO(Error) *error = TAKE(merge->error);
    if (merge->file) {
        file_set_add(writer->files, merge->file);
        error = segment_open(merge->file, &merge->result);
    }
    if (merge->result && !writer->dictionary)
        dictionary_take_from(&writer->dictionary, merge->result);
    writer->replan = true;
    if (merge->cancelled)
        forget(merge);
    else if (error)
        fail(merge, TAKE(error));
    else
        writer->events->merged(writer->owner, merge->file);
    writer_job_ended(writer);
}

Merge *merge_start(Writer *writer, const Parts *inputs, Lane lane) {
    Merge *merge = NEW(Merge);
    merge->writer = writer;
    merge->lane = lane;
    merge->dictionary = dictionary_ref(writer->dictionary);
    VEC_EACH (slot, *inputs) {
        Part *part = *slot;
        ASSERT(part->is_published && !part->merge);
        part->merge = merge;
        VEC_PUSH(merge->inputs, (MergeInput){segment_ref(part->segment), deletes_ref(part->published)});
    }
    writer_new_name(writer, SEGMENT_EXTENSION, merge->name);
    VEC_PUSH(writer->merges, merge);
    writer_submit(writer, lane, run_merge, merge_done, merge);
    return merge;
}

bool merge_is_running(const Merge *merge) {
    return !merge->result && !merge->cancelled;
}

void merge_cancel(Merge *merge) {
    if (!merge_is_running(merge))
        return;
    merge->cancelled = true;
    merge->awaited = false;
    release_inputs(merge);
}

/* Deletes from `merged` what `now` has beyond the input's deletions. The input's live documents are
 * numbered from `base` there. */
static void carry_over(const MergeInput *input, const Deletes *now, uint32_t base, Part *merged) {
    if (deletes_count(now) == deletes_count(input->deletes))
        return;
    for (uint32_t word = 0; word <= (segment_docs(input->segment) - 1) / 64; word++) {
        uint64_t kept = ~deletes_word(input->deletes, word);
        for (uint64_t bits = deletes_word(now, word) & kept; bits; bits &= bits - 1) {
            uint64_t below = (1ULL << __builtin_ctzll(bits)) - 1;
            part_delete(merged, base + (uint32_t)__builtin_popcountll(kept & below));
        }
        base += (uint32_t)__builtin_popcountll(kept);
    }
}

static void carry_over_all(const Merge *merge, bool only_published, Part *merged) {
    uint32_t base = 0;
    VEC_EACH (input, merge->inputs) {
        uint32_t live = segment_docs(input->segment) - deletes_count(input->deletes);
        const Part *part = parts_find(&merge->writer->parts, input->segment);
        if (part)
            carry_over(input, only_published ? part->published : part->deletes, base, merged);
        /* An input is gone only when a cut has deleted all of it. */
        for (uint32_t doc = 0; !part && only_published && doc < live; doc++)
            part_delete(merged, base + doc);
        base += live;
    }
}

/* Yields NULL if the last checkpoint has none of its documents. */
static Error *merged_part(const Merge *merge, Part **result) {
    Writer *writer = merge->writer;
    AUTO(Part) *part = part_new(merge->result);
    carry_over_all(merge, true, part);
    if (part_is_empty(part))
        return NULL;
    TRY(part_write_deletes(part, writer->runtime->disk, writer->files, writer->label.term));
    carry_over_all(merge, false, part);
    part->is_published = true;
    part->born = UINT64_MAX;
    VEC_EACH (input, writer->parts)
        if ((*input)->merge == merge)
            part->born = MIN(part->born, (*input)->born);
    *result = TAKE(part);
    return NULL;
}

/* The merged part takes the place of the first input. */
static void replace_inputs(const Merge *merge, Part *merged) {
    Parts *parts = &merge->writer->parts;
    size_t kept = 0;
    VEC_EACH (slot, *parts) {
        Part *part = *slot;
        if (part->merge == merge) {
            part_free(part);
            part = TAKE(merged);
        }
        if (part)
            parts->items[kept++] = part;
    }
    parts->count = kept;
    ASSERT(!merged);
}

void merge_install(Writer *writer, const File *file) {
    Merge *merge = NULL;
    VEC_EACH (slot, writer->merges)
        if ((*slot)->result && (*slot)->file == file)
            merge = *slot;
    if (!merge)
        return;
    Part *merged = NULL;
    Error *error = file_is_damaged(file) ? file_damage_error(file) : merged_part(merge, &merged);
    if (error) {
        fail(merge, error);
        return;
    }
    replace_inputs(merge, merged);
    forget(merge);
    cut_again(writer);
}
