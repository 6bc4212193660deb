#include "sim/contents.h"

#include <inttypes.h>

uint64_t contents_digest(const Checkpoint *checkpoint) {
    AUTO_BUFFER all = {0};
    AUTO_FILE_IDS files = {0};
    checkpoint_list_files(checkpoint, &files);
    VEC_EACH (id, files)
        buffer_append_u64(&all, (*id)->checksum ^ checksum_of(slice_from_text((*id)->name)));
    buffer_append_u64(&all, checkpoint->label.nonce);
    buffer_append_u64(&all, checkpoint->version);
    buffer_append_u64(&all, checkpoint->position);
    buffer_append_sized(&all, slice_from_text(checkpoint->cursor));
    buffer_append_text(&all, checkpoint->index.mapping);
    return checksum_of(buffer_slice(&all));
}

static bool holds(const View *view, unsigned key, const Version *version) {
    const Leaf *leaf;
    uint32_t doc;
    char id = (char)('0' + key);
    bool expected = version && version->live;
    if (!view_find(view, slice_of(&id, 1), &leaf, &doc))
        return !expected;
    AUTO_BUFFER source = {0};
    segment_source(leaf->segment, doc, &source);
    Stamp stamp = segment_stamp(leaf->segment, doc);
    return expected && memcmp(&stamp, &version->stamp, sizeof stamp) == 0 &&
           checksum_of(buffer_slice(&source)) == version->source_checksum;
}

bool contents_are(const View *view, const ModelIndex *index, Position position) {
    uint64_t begun = view_begin_read(view), live = 0;
    bool right = true;
    for (unsigned key = 0; key < KEYS; key++) {
        const Version *version = model_version(index, key, position);
        live += version && version->live;
        right &= holds(view, key, version);
    }
    AUTO(Error) *damage = view_end_read(view, begun);
    return damage || (right && live == view->live_docs);
}

void contents_check(World *world, const char *holder, const View *view) {
    const Checkpoint *checkpoint = view->checkpoint;
    const ModelIndex *index = model_index_by_id(world->model, checkpoint->index.id);
    if (!index || checkpoint_reach(checkpoint) > model_end(world->model))
        world_fail(world, "only what is acknowledged is shown or kept", "%s [%s] at position %" PRIu64,
                   holder, checkpoint->index.name, checkpoint_reach(checkpoint));
    const Mark *mark = model_mark(index, checkpoint->position);
    const Mark *defined = model_mark(index, checkpoint_reach(checkpoint));
    const char *flaw = !contents_are(view, index, checkpoint->position) ? "other documents"
                       : checkpoint->next_seq_no != mark->next_seq_no   ? "another next _seq_no"
                       : checksum_of(slice_from_text(checkpoint->index.mapping)) != defined->mapping
                           ? "another mapping"
                           : NULL;
    if (flaw)
        world_fail(world, "a checkpoint holds exactly the log up to its position",
                   "%s %s in [%s] at position %" PRIu64, holder, flaw, index->name, checkpoint->position);
    if (strcmp(checkpoint->cursor, mark->cursor) != 0)
        world_fail(world, "a checkpoint's cursor is that of its position",
                   "%s [%s] at position %" PRIu64 " with the cursor [%s], not [%s]", holder, index->name,
                   checkpoint->position, checkpoint->cursor, mark->cursor);
    model_note_contents(world->model, contents_digest(checkpoint), index);
}
