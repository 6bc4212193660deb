#include "index/writer/tombstones.h"

enum {
    FOLD_ALWAYS = 64,  /* writing fewer again costs less than keeping one more file */
    INLINE_MAX = 2048, /* more are not written on the loop */
    RETRY_MS = 10000,
};

/* Until it is installed, its inputs keep their places, which are the same in both stacks. */
typedef struct Compaction {
    Writer *writer;
    size_t first;
    TombstoneStack inputs;
    int64_t keep_from_ms;
    char name[FILE_NAME_MAX];
    File *file;
    Error *error;
    TombstoneFile result; /* set once the job is over */
} Compaction;

static void stack_push(TombstoneStack *stack, TombstoneFile file) {
    file_ref(file.file);
    VEC_PUSH(*stack, file);
}

static void stack_remove(TombstoneStack *stack, size_t first, size_t count) {
    for (size_t i = first; i < first + count; i++)
        file_unref(stack->items[i].file);
    if (count > 0)
        VEC_REMOVE(*stack, first, count);
}

static void stack_free(TombstoneStack *stack) {
    stack_remove(stack, 0, stack->count);
    VEC_FREE(*stack);
}

static Error *stack_open(TombstoneStack *stack, File *file) {
    TombstoneFile opened = {0};
    TRY(tombstone_file_open(file, &opened));
    stack_push(stack, opened);
    return NULL;
}

/* Where to fold the stack from, so that each file holds at least twice as much as all above it. */
static size_t fold_start(const TombstoneStack *stack, size_t lowest, uint64_t fresh, uint64_t limit) {
    size_t start = stack->count;
    uint64_t above = fresh;
    for (size_t i = stack->count; i-- > lowest;) {
        const TombstoneFile *file = &stack->items[i];
        if (above + file->count > limit || file_is_damaged(file->file))
            break;
        if (above > 0 && file->count < MAX((uint64_t)FOLD_ALWAYS, 2 * above))
            start = i;
        above += file->count;
    }
    return start;
}

/* Tombstones go only at the bottom. Elsewhere, that could uncover an older one of the same id, which
 * would count again if the clock had been set back or gc_deletes were raised. */
static int64_t keep_from(const Writer *writer, size_t start) {
    return start == 0 ? tombstones_horizon(writer) : INT64_MIN;
}

static void compaction_free(Compaction *compaction) {
    stack_free(&compaction->inputs);
    file_unref(compaction->file);
    error_free(compaction->error);
    free(compaction);
}

Error *tombstones_open(Writer *writer) {
    const Checkpoint *checkpoint = writer->view->checkpoint;
    for (size_t i = 0; i < checkpoint->tombstone_count; i++)
        TRY(stack_open(&writer->tombstones, file_set_find(writer->files, &checkpoint->tombstones[i])));
    tombstones_publish(writer);
    return NULL;
}

void tombstones_free(Writer *writer) {
    if (writer->compaction)
        compaction_free(writer->compaction);
    stack_free(&writer->tombstones);
    stack_free(&writer->published_tombstones);
}

int64_t tombstones_horizon(const Writer *writer) {
    return writer->runtime->wall(writer->runtime) - MAX(writer->settings.gc_deletes_ms, 0);
}

Error *tombstones_find(const Writer *writer, Slice id, DocState *found) {
    Tombstone tombstone = {0};
    bool listed = false;
    for (size_t i = writer->tombstones.count; !listed && i-- > 0;)
        TRY(tombstone_file_find(&writer->tombstones.items[i], id, &tombstone, &listed));
    if (listed && tombstone.time_ms >= tombstones_horizon(writer))
        *found = (DocState){DOC_DELETED, tombstone.stamp};
    return NULL;
}

Error *tombstones_push(Writer *writer, File *file) {
    AUTO(File) *taken = file;
    file_set_add(writer->files, taken);
    return stack_open(&writer->tombstones, taken);
}

static Error *fold(Writer *writer, size_t start, Tombstone *fresh, size_t count) {
    TombstoneStack *stack = &writer->tombstones;
    size_t folded = stack->count - start;
    TombstoneSources sources = {folded ? stack->items + start : NULL, folded, fresh, count,
                                keep_from(writer, start)};
    char name[FILE_NAME_MAX];
    writer_new_name(writer, TOMBSTONE_FILE_EXTENSION, name);
    File *file = NULL;
    TRY(tombstone_file_write(writer->runtime->disk, name, &sources, &file));
    stack_remove(stack, start, folded);
    return file ? tombstones_push(writer, file) : NULL;
}

Error *tombstones_add(Writer *writer, Tombstone *fresh, size_t count) {
    if (count == 0)
        return NULL;
    const Compaction *compaction = writer->compaction;
    size_t lowest = compaction ? compaction->first + compaction->inputs.count : 0;
    Error *error = fold(writer, fold_start(&writer->tombstones, lowest, count, INLINE_MAX), fresh, count);
    if (!error || error->kind != ERROR_DAMAGED)
        return error;
    /* A damaged file stays as it is, to be mended or to expire. */
    error_free(error);
    return fold(writer, writer->tombstones.count, fresh, count);
}

void tombstones_publish(Writer *writer) {
    stack_remove(&writer->published_tombstones, 0, writer->published_tombstones.count);
    VEC_EACH (file, writer->tombstones)
        stack_push(&writer->published_tombstones, *file);
}

static void run_compaction(void *context) {
    Compaction *compaction = context;
    const Writer *writer = compaction->writer;
    TombstoneSources sources = {compaction->inputs.items, compaction->inputs.count,
                                .keep_from_ms = compaction->keep_from_ms};
    if (!writer->stopped)
        compaction->error =
            tombstone_file_write(writer->runtime->disk, compaction->name, &sources, &compaction->file);
}

static void compaction_done(void *context) {
    Compaction *compaction = context;
    Writer *writer = compaction->writer;
    if (compaction->file) {
        file_set_add(writer->files, compaction->file);
        compaction->error = tombstone_file_open(compaction->file, &compaction->result);
    }
    if (compaction->error)
        LOG(writer->runtime, LOG_WARN, "index [%s]: compacting tombstones: %s",
            writer->definition->index.name, compaction->error->message);
    if (compaction->result.file && !writer->stopped) {
        writer->events->merged(writer->owner, compaction->file);
    } else {
        /* If it left nothing, the inputs have expired, and the next tick drops them. */
        compaction_free(TAKE(writer->compaction));
        writer->compaction_retry_at = writer->runtime->now(writer->runtime) + RETRY_MS;
    }
    writer_job_ended(writer);
}

void tombstones_compact(Writer *writer) {
    const TombstoneStack *stack = &writer->tombstones;
    /* Without unpublished operations, the two stacks are the same. */
    if (writer->compaction || writer->unpublished)
        return;
    size_t first = fold_start(stack, 0, 0, UINT64_MAX);
    if (first == stack->count || writer->runtime->now(writer->runtime) < writer->compaction_retry_at)
        return;
    Compaction *compaction = writer->compaction = NEW(Compaction);
    *compaction = (Compaction){writer, first, .keep_from_ms = keep_from(writer, first)};
    uint64_t bytes = 0;
    for (size_t i = first; i < stack->count; i++) {
        stack_push(&compaction->inputs, stack->items[i]);
        bytes += stack->items[i].file->id.length;
    }
    writer_new_name(writer, TOMBSTONE_FILE_EXTENSION, compaction->name);
    writer_submit(writer, bytes <= SMALL_MERGE_BYTES ? LANE_INDEX : LANE_MERGE, run_compaction,
                  compaction_done, compaction);
}

static void replace_inputs(TombstoneStack *stack, const Compaction *compaction) {
    stack_remove(stack, compaction->first + 1, compaction->inputs.count - 1);
    TombstoneFile *slot = &stack->items[compaction->first];
    ASSERT(slot->file == compaction->inputs.items[0].file);
    file_unref(slot->file);
    *slot = compaction->result;
    file_ref(slot->file);
}

bool tombstones_install(Writer *writer, const File *file) {
    if (!writer->compaction || writer->compaction->result.file != file)
        return false;
    replace_inputs(&writer->tombstones, writer->compaction);
    replace_inputs(&writer->published_tombstones, writer->compaction);
    compaction_free(TAKE(writer->compaction));
    return true;
}

static bool stack_expire(TombstoneStack *stack, int64_t horizon) {
    size_t count = 0;
    while (count < stack->count && stack->items[count].newest_ms < horizon)
        count++;
    stack_remove(stack, 0, count);
    return count > 0;
}

bool tombstones_expire(Writer *writer) {
    if (writer->compaction)
        return false;
    int64_t horizon = tombstones_horizon(writer);
    stack_expire(&writer->tombstones, horizon);
    return stack_expire(&writer->published_tombstones, horizon);
}
