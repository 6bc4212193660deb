#include "index/writer/writer.h"

#include "index/writer/build.h"
#include "index/writer/cut.h"
#include "index/writer/generation.h"
#include "index/writer/merge.h"
#include "index/writer/merge_scheduler.h"
#include "index/writer/resolve.h"
#include "index/writer/tombstones.h"

enum {
    SWAMPED_SEGMENTS = 100
};

static Generation *open_generation(const Writer *writer) {
    return writer->generations.items[writer->generations.count - 1];
}

static void destroy(Writer *writer) {
    VEC_EACH (generation, writer->generations)
        generation_free(*generation);
    VEC_EACH (merge, writer->merges)
        merge_free(*merge);
    VEC_EACH (part, writer->parts)
        part_free(*part);
    VEC_FREE(writer->generations);
    VEC_FREE(writer->merges);
    VEC_FREE(writer->parts);
    VEC_FREE(writer->force_merges);
    tombstones_free(writer);
    view_unref(writer->view);
    dictionary_unref(writer->dictionary);
    mapping_unref(writer->mapping);
    checkpoint_unref(writer->definition);
    error_free(writer->force_error);
    error_free(writer->failure);
    free(writer->cursor);
    free(writer);
}

Error *writer_open(Runtime *runtime, FileSet *files, View *base, Label label, const WriterEvents *events,
                   void *owner, Writer **writer) {
    TRY(error_copy(base->error));
    Writer *opened = NEW(Writer);
    *opened = (Writer){.runtime = runtime,
                       .files = files,
                       .label = label,
                       .events = events,
                       .owner = owner,
                       .definition = checkpoint_new(&base->checkpoint->index),
                       .mapping = mapping_ref(base->mapping),
                       .settings = base->settings,
                       .view = view_ref(base),
                       .position = base->checkpoint->position,
                       .next_seq_no = base->checkpoint->next_seq_no,
                       .cursor = xstrdup(base->checkpoint->cursor)};
    VEC_PUSH(opened->generations, NEW(Generation));
    for (size_t i = 0; i < base->leaf_count; i++)
        VEC_PUSH(opened->parts, part_of_view(base, i, files));
    Error *error = tombstones_open(opened);
    if (error) {
        destroy(opened);
        return error_wrap(error, "index [%s]", base->checkpoint->index.name);
    }
    *writer = opened;
    return NULL;
}

static void stop(Writer *writer) {
    writer->stopped = true;
    VEC_EACH (merge, writer->merges)
        merge_cancel(*merge);
}

/* Buffers go as soon as their own jobs have ended: a cancelled merge may wait long for its turn. */
static void wind_down(Writer *writer) {
    for (size_t i = writer->generations.count; i-- > 0;) {
        if (!generation_is_busy(writer->generations.items[i])) {
            generation_free(writer->generations.items[i]);
            VEC_REMOVE(writer->generations, i, 1);
        }
    }
    if (writer->jobs == 0)
        destroy(writer);
}

void writer_close(Writer *writer) {
    if (!writer)
        return;
    stop(writer);
    writer->closed = true;
    wind_down(writer);
}

void writer_fail(Writer *writer, Error *error) {
    if (!error || writer->stopped) {
        error_free(error);
        return;
    }
    stop(writer);
    writer->failure = error_wrap(error, "index [%s]", writer->definition->index.name);
    writer->events->failed(writer->owner, writer->failure);
}

static void seal(Writer *writer, bool ends_in_cut) {
    Generation *generation = open_generation(writer);
    generation->sealed = true;
    generation->ends_in_cut = ends_in_cut;
    generation->position = writer->position;
    generation->next_seq_no = writer->next_seq_no;
    generation->cursor = xstrdup(writer->cursor);
    VEC_PUSH(writer->generations, NEW(Generation));
}

/* Generations enter the working state strictly in order, which is what makes a cut exact. */
static bool retire_oldest(Writer *writer) {
    Generation *generation = writer->generations.items[0];
    if (writer->stopped || !generation_is_built(generation) || !resolve_generation(writer, generation))
        return false;
    VEC_REMOVE(writer->generations, 0, 1);
    writer->unpublished |= !generation_is_empty(generation);
    if (generation->ends_in_cut) {
        writer->refresh_building = false;
        cut_working_state(writer, generation->position, generation->next_seq_no, generation->cursor);
    }
    generation_free(generation);
    return true;
}

/* Takes every step that can be taken now. */
static void advance(Writer *writer) {
    if (writer->stopped)
        return;
    do {
        if (writer->refresh_wanted && !writer->refresh_building) {
            writer->refresh_wanted = false;
            writer->refresh_building = true;
            seal(writer, true);
        }
        build_dispatch(writer);
    } while (retire_oldest(writer));
    if (writer->replan && !writer->stopped) {
        merges_schedule(writer);
        tombstones_compact(writer);
        writer->replan = false;
    }
}

void writer_job_ended(Writer *writer) {
    writer->jobs--;
    if (writer->closed)
        wind_down(writer);
    else
        advance(writer);
}

const IndexDefinition *writer_definition(const Writer *writer) {
    return &writer->definition->index;
}

Mapping *writer_mapping(const Writer *writer) {
    return writer->mapping;
}

const Settings *writer_settings(const Writer *writer) {
    return &writer->settings;
}

uint64_t writer_next_seq_no(const Writer *writer) {
    return writer->next_seq_no;
}

const char *writer_cursor(const Writer *writer) {
    return writer->cursor;
}

static const Version *find_buffered(const Writer *writer, Slice id) {
    const Version *version = NULL;
    for (size_t i = writer->generations.count; !version && i-- > 0;)
        version = map_get(&writer->generations.items[i]->latest, id);
    return version;
}

static Error *read_document(const Segment *segment, uint32_t doc, DocState *found, Buffer *source) {
    const File *file = segment_file(segment);
    unsigned faults = file_faults(file);
    size_t length = source ? source->length : 0;
    Stamp stamp = segment_stamp(segment, doc);
    if (source)
        segment_source(segment, doc, source);
    if (file_faults(file) == faults) {
        *found = (DocState){DOC_LIVE, stamp};
        return NULL;
    }
    if (source)
        source->length = length;
    return file_damage_error(file);
}

static Error *find_written(const Writer *writer, Slice id, IdScreen screen, DocState *found, Buffer *source) {
    ASSERT(screen.end <= writer->parts.count);
    for (size_t i = screen.end; i-- > screen.first;) {
        const Part *part = writer->parts.items[i];
        uint32_t doc = NO_DOC;
        TRY(leaf_find((Leaf){part->segment, part->deletes}, id, screen.hash, &doc));
        if (doc != NO_DOC)
            return read_document(part->segment, doc, found, source);
    }
    return tombstones_find(writer, id, found);
}

void writer_screen_ids(const Writer *writer, IdScreen *ids, size_t count) {
    for (uint32_t i = 0; i < writer->parts.count; i++)
        segment_screen_ids(writer->parts.items[i]->segment, i, ids, count);
}

Error *writer_lookup(Writer *writer, Slice id, DocState *found, Buffer *source) {
    return writer_lookup_screened(writer, id, (IdScreen){id_hash(id), 0, writer->parts.count}, found, source);
}

Error *writer_lookup_screened(Writer *writer, Slice id, IdScreen screen, DocState *found, Buffer *source) {
    *found = (DocState){DOC_ABSENT};
    if (writer->failure)
        return error_copy(writer->failure);
    const Version *version = find_buffered(writer, id);
    if (!version)
        return find_written(writer, id, screen, found, source);
    if (!version->is_delete) {
        *found = (DocState){DOC_LIVE, version->stamp};
        if (source)
            buffer_append_slice(source, version->source);
    } else if (version->time_ms >= tombstones_horizon(writer)) {
        *found = (DocState){DOC_DELETED, version->stamp};
    }
    return NULL;
}

void writer_add(Writer *writer, Batch *batch) {
    writer->position = MAX(writer->position, batch->position);
    VEC_EACH (operation, batch->operations)
        writer->next_seq_no = MAX(writer->next_seq_no, operation->stamp.seq_no + 1);
    if (batch->cursor) {
        free(writer->cursor);
        writer->cursor = xstrdup(batch->cursor);
        writer->cursor_position = batch->position;
    }
    if (writer->stopped)
        return;
    generation_add(open_generation(writer), batch, writer->mapping);
    build_dispatch(writer);
}

void writer_redefine(Writer *writer, const IndexDefinition *definition, Mapping *mapping) {
    /* The arguments may borrow from what they replace. */
    Checkpoint *copy = checkpoint_new(definition);
    mapping_ref(mapping);
    checkpoint_unref(writer->definition);
    mapping_unref(writer->mapping);
    writer->definition = copy;
    writer->mapping = mapping;
    writer_fail(writer, settings_parse(copy->index.settings, &writer->settings));
    if (!writer->stopped)
        cut_again(writer);
    advance(writer);
}

void writer_refresh(Writer *writer, Position position) {
    writer->position = MAX(writer->position, position);
    writer->refresh_wanted = true;
    advance(writer);
}

bool writer_is_dirty(const Writer *writer) {
    VEC_EACH (generation, writer->generations)
        if (!generation_is_empty(*generation))
            return true;
    const Checkpoint *last = writer->view->checkpoint;
    return writer->unpublished || writer->next_seq_no > last->next_seq_no ||
           writer->cursor_position > last->position;
}

void writer_install_merge(Writer *writer, File *file) {
    if (writer->stopped)
        return;
    if (tombstones_install(writer, file))
        cut_again(writer);
    else
        merge_install(writer, file);
    advance(writer);
}

void writer_force_merge(Writer *writer, uint32_t max_segments, bool only_deletes) {
    VEC_PUSH(writer->force_merges,
             (ForceMerge){writer->view->checkpoint->version, max_segments, only_deletes});
    writer->replan = true;
    advance(writer);
}

void writer_tick(Writer *writer) {
    if (!writer->stopped && tombstones_expire(writer))
        cut_again(writer);
    writer->replan = true;
    advance(writer);
}

size_t writer_memory(const Writer *writer) {
    size_t memory = 0;
    VEC_EACH (generation, writer->generations)
        memory += generation_memory(*generation);
    return memory;
}

size_t writer_idle_memory(const Writer *writer) {
    return generation_memory(open_generation(writer));
}

void writer_spill(Writer *writer) {
    if (writer->stopped || generation_is_empty(open_generation(writer)))
        return;
    seal(writer, false);
    advance(writer);
}

bool writer_is_swamped(const Writer *writer) {
    return !writer->stopped && writer->merge_backlog > SWAMPED_SEGMENTS;
}
