#include "common/checkpoint.h"

#include <inttypes.h>
#include <stdio.h>

/* Far above any merged segment, and far below what would exhaust the address space. */
#define FILE_SIZE_MAX ((uint64_t)1 << 42)

static int compare_u64(uint64_t a, uint64_t b) {
    return (a > b) - (a < b);
}

int label_compare(Label a, Label b) {
    return a.term != b.term ? compare_u64(a.term, b.term) : compare_u64(a.restarts, b.restarts);
}

bool label_equal(Label a, Label b) {
    return label_compare(a, b) == 0 && a.nonce == b.nonce;
}

Checkpoint *checkpoint_new(const IndexDefinition *index) {
    Checkpoint *checkpoint = NEW(Checkpoint);
    checkpoint->refs = 1;
    checkpoint->index = *index;
    checkpoint->cursor = "";
    checkpoint->index.name = arena_text(&checkpoint->arena, index->name);
    checkpoint->index.mapping = arena_text(&checkpoint->arena, index->mapping);
    checkpoint->index.settings = arena_text(&checkpoint->arena, index->settings);
    return checkpoint;
}

Checkpoint *checkpoint_clone(const Checkpoint *checkpoint) {
    AUTO_ARENA arena = {0};
    Checkpoint *clone = NULL;
    AUTO(Error) *error = checkpoint_decode(checkpoint_encode(checkpoint, &arena), &clone);
    ASSERT(!error);
    return clone;
}

Checkpoint *checkpoint_ref(Checkpoint *checkpoint) {
    refs_take(&checkpoint->refs);
    return checkpoint;
}

void checkpoint_unref(Checkpoint *checkpoint) {
    if (!checkpoint || !refs_drop(&checkpoint->refs))
        return;
    arena_free(&checkpoint->arena);
    free(checkpoint);
}

int checkpoint_compare(const Checkpoint *a, const Checkpoint *b) {
    int order = label_compare(a->label, b->label);
    return order ? order : compare_u64(a->version, b->version);
}

bool checkpoint_is_newer(const Checkpoint *next, const Checkpoint *shown) {
    if (next->position != shown->position || next->index.defined_at != shown->index.defined_at)
        return next->position >= shown->position && next->index.defined_at >= shown->index.defined_at;
    return checkpoint_compare(next, shown) > 0;
}

CheckpointId checkpoint_id(const Checkpoint *checkpoint) {
    CheckpointId id;
    snprintf(id.text, sizeof id.text, "%" PRIu64 ".%" PRIu64 ".%" PRIu64, checkpoint->label.term,
             checkpoint->label.restarts, checkpoint->version);
    return id;
}

void checkpoint_list_files(const Checkpoint *checkpoint, FileIds *files) {
    for (size_t i = 0; i < checkpoint->segment_count; i++) {
        const SegmentInfo *segment = &checkpoint->segments[i];
        VEC_PUSH(*files, &segment->file);
        for (size_t k = 0; k < segment->delete_count; k++)
            VEC_PUSH(*files, &segment->deletes[k]);
    }
    for (size_t i = 0; i < checkpoint->tombstone_count; i++)
        VEC_PUSH(*files, &checkpoint->tombstones[i]);
}

uint64_t checkpoint_size(const Checkpoint *checkpoint) {
    AUTO_FILE_IDS files = {0};
    checkpoint_list_files(checkpoint, &files);
    uint64_t size = 0;
    VEC_EACH (file, files)
        size += (*file)->length;
    return size;
}

uint64_t checkpoint_count_files(const Checkpoint *checkpoint, Map *counted) {
    AUTO_FILE_IDS files = {0};
    checkpoint_list_files(checkpoint, &files);
    uint64_t bytes = 0;
    VEC_EACH (file, files) {
        Slice name = slice_from_text((*file)->name);
        if (map_get(counted, name))
            continue;
        map_put(counted, name, (void *)*file);
        bytes += (*file)->length;
    }
    return bytes;
}

uint64_t checkpoint_new_bytes(const Checkpoint *from, const Checkpoint *to) {
    AUTO_MAP counted = {0};
    if (from)
        checkpoint_count_files(from, &counted);
    return checkpoint_count_files(to, &counted);
}

void checkpoints_free(Checkpoints *checkpoints) {
    VEC_EACH (checkpoint, *checkpoints)
        checkpoint_unref(*checkpoint);
    VEC_FREE(*checkpoints);
}

Pb__Label *label_encode(Label label, Arena *arena) {
    Pb__Label *message = ARENA_NEW(arena, Pb__Label);
    pb__label__init(message);
    message->term = label.term;
    message->restarts = label.restarts;
    message->nonce = label.nonce;
    return message;
}

Label label_decode(const Pb__Label *message) {
    return message ? (Label){message->term, message->restarts, message->nonce} : (Label){0};
}

Pb__FileId *file_id_encode(const FileId *id, Arena *arena) {
    Pb__FileId *message = ARENA_NEW(arena, Pb__FileId);
    pb__file_id__init(message);
    message->name = (char *)id->name;
    message->length = id->length;
    message->checksum = id->checksum;
    return message;
}

Error *file_id_decode(const Pb__FileId *message, FileId *id) {
    if (!message || !file_name_is_valid(message->name))
        return error_new(ERROR_PROTOCOL, "invalid file name [%.100s]", message ? message->name : "");
    if (message->length < FILE_SIZE_MIN || message->length > FILE_SIZE_MAX)
        return error_new(ERROR_PROTOCOL, "invalid length for the file %s", message->name);
    *id = (FileId){.length = message->length, .checksum = message->checksum};
    snprintf(id->name, sizeof id->name, "%s", message->name);
    return NULL;
}

static Pb__FileId **encode_files(const FileId *files, size_t count, Arena *arena) {
    Pb__FileId **messages = arena_calloc(arena, count, sizeof *messages);
    for (size_t i = 0; i < count; i++)
        messages[i] = file_id_encode(&files[i], arena);
    return messages;
}

static Error *decode_files(Pb__FileId *const *messages, size_t count, Arena *arena, FileId **files) {
    *files = arena_calloc(arena, count, sizeof **files);
    for (size_t i = 0; i < count; i++)
        TRY(file_id_decode(messages[i], &(*files)[i]));
    return NULL;
}

Pb__SegmentInfos *checkpoint_encode(const Checkpoint *checkpoint, Arena *arena) {
    Pb__SegmentInfos *message = ARENA_NEW(arena, Pb__SegmentInfos);
    pb__segment_infos__init(message);
    message->index_id = checkpoint->index.id;
    message->index_name = (char *)checkpoint->index.name;
    message->created_ms = checkpoint->index.created_ms;
    message->mapping = (char *)checkpoint->index.mapping;
    message->settings = (char *)checkpoint->index.settings;
    message->defined_at = checkpoint->index.defined_at;
    message->label = label_encode(checkpoint->label, arena);
    message->version = checkpoint->version;
    message->position = checkpoint->position;
    message->next_seq_no = checkpoint->next_seq_no;
    message->cursor = (char *)checkpoint->cursor;
    message->n_tombstones = checkpoint->tombstone_count;
    message->tombstones = encode_files(checkpoint->tombstones, checkpoint->tombstone_count, arena);
    message->n_segments = checkpoint->segment_count;
    message->segments = arena_calloc(arena, checkpoint->segment_count, sizeof *message->segments);
    for (size_t i = 0; i < checkpoint->segment_count; i++) {
        const SegmentInfo *info = &checkpoint->segments[i];
        Pb__SegmentInfo *segment = message->segments[i] = ARENA_NEW(arena, Pb__SegmentInfo);
        pb__segment_info__init(segment);
        segment->file = file_id_encode(&info->file, arena);
        segment->docs = info->docs;
        segment->deleted = info->deleted;
        segment->n_deletes = info->delete_count;
        segment->deletes = encode_files(info->deletes, info->delete_count, arena);
    }
    return message;
}

Error *checkpoint_decode(const Pb__SegmentInfos *message, Checkpoint **checkpoint) {
    if (!message || !message->index_id || !message->index_name[0])
        return error_new(ERROR_PROTOCOL, "a checkpoint names no index");
    AUTO(Checkpoint) *decoded =
        checkpoint_new(&(IndexDefinition){message->index_id, message->index_name, message->created_ms,
                                          message->mapping, message->settings, message->defined_at});
    Arena *arena = &decoded->arena;
    decoded->label = label_decode(message->label);
    decoded->version = message->version;
    decoded->position = message->position;
    decoded->next_seq_no = message->next_seq_no;
    decoded->cursor = arena_text(arena, message->cursor);
    decoded->tombstone_count = message->n_tombstones;
    TRY(decode_files(message->tombstones, message->n_tombstones, arena, &decoded->tombstones));
    decoded->segment_count = message->n_segments;
    decoded->segments = arena_calloc(arena, message->n_segments, sizeof *decoded->segments);
    for (size_t i = 0; i < message->n_segments; i++) {
        const Pb__SegmentInfo *segment = message->segments[i];
        SegmentInfo *info = &decoded->segments[i];
        *info = (SegmentInfo){
            .docs = segment->docs, .deleted = segment->deleted, .delete_count = segment->n_deletes};
        TRY(file_id_decode(segment->file, &info->file));
        TRY(decode_files(segment->deletes, segment->n_deletes, arena, &info->deletes));
        if (info->deleted > info->docs)
            return error_new(ERROR_PROTOCOL, "%s has more deletions than documents", info->file.name);
    }
    *checkpoint = TAKE(decoded);
    return NULL;
}
