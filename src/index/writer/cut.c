#include "index/writer/cut.h"

#include "index/writer/tombstones.h"

static void cut(Writer *writer, Position position, uint64_t next_seq_no, const char *cursor) {
    AUTO(Checkpoint) *checkpoint = checkpoint_new(&writer->definition->index);
    Arena *arena = &checkpoint->arena;
    checkpoint->label = writer->label;
    checkpoint->version = writer->view->checkpoint->version + 1;
    checkpoint->position = position;
    checkpoint->next_seq_no = next_seq_no;
    checkpoint->cursor = arena_text(arena, cursor);

    AUTO_FREE Leaf *leaves = xcalloc(writer->parts.count + 1, sizeof *leaves);
    checkpoint->segments = arena_calloc(arena, writer->parts.count, sizeof(SegmentInfo));
    VEC_EACH (part, writer->parts) {
        if (!(*part)->is_published)
            continue;
        leaves[checkpoint->segment_count] = (Leaf){(*part)->segment, (*part)->published};
        checkpoint->segments[checkpoint->segment_count++] = part_describe(*part, arena);
    }
    checkpoint->tombstones = arena_calloc(arena, writer->published_tombstones.count, sizeof(FileId));
    VEC_EACH (tombstones, writer->published_tombstones)
        checkpoint->tombstones[checkpoint->tombstone_count++] = tombstones->file->id;

    view_unref(writer->view);
    writer->view = view_assemble(checkpoint, writer->files, writer->mapping, &writer->settings, leaves);
    writer->replan = true;
    writer->events->cut(writer->owner, writer->view);
}

static Error *publish_parts(Writer *writer) {
    for (size_t i = writer->parts.count; i-- > 0;) {
        Part *part = writer->parts.items[i];
        if (part_is_empty(part)) {
            part_free(part);
            VEC_REMOVE(writer->parts, i, 1);
            continue;
        }
        TRY(part_write_deletes(part, writer->runtime->disk, writer->files, writer->label.term));
        if (!part->is_published)
            part->born = writer->view->checkpoint->version + 1;
        part->is_published = true;
    }
    return NULL;
}

void cut_working_state(Writer *writer, Position position, uint64_t next_seq_no, const char *cursor) {
    if (!writer->unpublished && position <= writer->view->checkpoint->position)
        return;
    writer_fail(writer, error_wrap(publish_parts(writer), "writing deletions"));
    if (writer->stopped)
        return;
    tombstones_publish(writer);
    writer->unpublished = false;
    cut(writer, position, next_seq_no, cursor);
}

void cut_again(Writer *writer) {
    const Checkpoint *last = writer->view->checkpoint;
    cut(writer, last->position, last->next_seq_no, last->cursor);
}
