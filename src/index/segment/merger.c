#include "index/segment/merger.h"

#include "index/segment/ids_writer.h"
#include "index/segment/merging.h"

enum {
    VERIFY_STEP = 256 * FILE_PAGE_SIZE
};

static void merging_free(Merging *merging) {
    VEC_EACH (part, merging->parts) {
        free(part->group_firsts);
        free(part->steps);
    }
    VEC_FREE(merging->parts);
    file_writer_free(merging->out);
}

static Error *verify(const Merging *merging, File *file) {
    for (uint64_t at = 0; at < file->bytes.length && !merging_is_over(merging); at += VERIFY_STEP)
        if (!file_verify(file, at, MIN(file->bytes.length - at, (uint64_t)VERIFY_STEP)))
            return file_damage_error(file);
    return NULL;
}

static void renumber(MergePart *part) {
    uint32_t docs = part->segment->docs, groups = (uint32_t)divide_up(docs, RENUMBER_GROUP),
             next = part->base;
    part->group_firsts = xmalloc((groups + 1) * sizeof *part->group_firsts);
    part->steps = xmalloc(docs);
    for (uint32_t doc = 0; doc < docs; doc++) {
        uint32_t *first = &part->group_firsts[doc / RENUMBER_GROUP];
        if (doc % RENUMBER_GROUP == 0)
            *first = next;
        part->steps[doc] = deletes_has(part->deletes, doc) ? RENUMBER_DELETED : (uint8_t)(next++ - *first);
    }
    part->group_firsts[groups] = next;
}

static Error *add_part(Merging *merging, const MergeInput *input) {
    const Segment *segment = input->segment;
    ASSERT(!input->deletes || input->deletes->docs == segment->docs);
    MergePart part = {.segment = segment,
                      .deletes = deletes_count(input->deletes) ? input->deletes : NULL,
                      .base = merging->docs,
                      .live = segment->docs - deletes_count(input->deletes),
                      .faults = file_faults(segment->file)};
    if (part.live == 0)
        return NULL;
    if (part.live > SEGMENT_DOCS_MAX - merging->docs)
        return error_new(ERROR_TOO_LARGE, "a segment holds at most %d documents", SEGMENT_DOCS_MAX);
    TRY(verify(merging, segment->file));
    if (part.deletes)
        renumber(&part);
    VEC_PUSH(merging->parts, part);
    merging->docs += part.live;
    return NULL;
}

/* Finds where a document of the result comes from. */
typedef struct {
    const Merging *merging;
    const MergePart *part; /* the one found last */
    uint32_t group;        /* in it, if it has deletions */
} Origins;

static uint32_t find_among_deletions(Origins *origins, uint32_t doc) {
    const MergePart *part = origins->part;
    const uint32_t *firsts = part->group_firsts, docs = part->segment->docs;
    if (doc < firsts[origins->group] || doc >= firsts[origins->group + 1]) {
        origins->group = 0;
        for (uint32_t count = (uint32_t)divide_up(docs, RENUMBER_GROUP); count > 1; count -= count / 2)
            origins->group += firsts[origins->group + count / 2] <= doc ? count / 2 : 0;
    }
    uint32_t step = doc - firsts[origins->group], old = origins->group * RENUMBER_GROUP + step;
    return (uint32_t)((const uint8_t *)memchr(part->steps + old, (int)step, docs - old) - part->steps);
}

static uint32_t find_origin(Origins *origins, uint32_t doc) {
    if (doc - origins->part->base >= origins->part->live) {
        *origins = (Origins){origins->merging, origins->merging->parts.items};
        for (size_t count = origins->merging->parts.count; count > 1; count -= count / 2)
            origins->part += origins->part[count / 2].base <= doc ? count / 2 : 0;
    }
    return origins->part->deletes ? find_among_deletions(origins, doc) : doc - origins->part->base;
}

static Slice id_of(void *context, uint32_t doc) {
    Origins *origins = context;
    uint32_t old = find_origin(origins, doc);
    return segment_id_bytes(origins->part->segment, old);
}

static uint64_t stamp_of(void *context, uint32_t doc, StampPart part) {
    Origins *origins = context;
    uint32_t old = find_origin(origins, doc);
    return (uint64_t)numbers_get(&origins->part->segment->stamps[part], old) + stamp_bias(part, old);
}

static void merge_ids(const Merging *merging, SegmentLayout *layout) {
    Origins origins = {merging, merging->parts.items};
    ids_write(merging->out, &(IdSource){&origins, id_of, stamp_of, merging->cancelled}, layout);
}

/* Takes each part's field of the next name into `fields`, and returns one of them, or NULL at the end. */
static const SegmentField *take_fields(const Merging *merging, size_t *taken, const SegmentField **fields) {
    const SegmentField *least = NULL;
    for (size_t i = 0; i < merging->parts.count; i++) {
        const Segment *segment = merging->parts.items[i].segment;
        fields[i] = taken[i] < segment_field_count(segment) ? segment_field_at(segment, taken[i]) : NULL;
        if (fields[i] && (!least || slice_compare(fields[i]->name, least->name) < 0))
            least = fields[i];
    }
    for (size_t i = 0; least && i < merging->parts.count; i++) {
        if (fields[i] && slice_equal(fields[i]->name, least->name))
            taken[i]++;
        else
            fields[i] = NULL;
    }
    return least;
}

static Error *merge_fields(const Merging *merging, Directory *table) {
    AUTO_FREE size_t *taken = xcalloc(merging->parts.count, sizeof *taken);
    AUTO_FREE const SegmentField **fields = xcalloc(merging->parts.count, sizeof *fields);
    for (const SegmentField *model;
         !merging_is_over(merging) && (model = take_fields(merging, taken, fields));) {
        for (size_t i = 0; i < merging->parts.count; i++)
            if (fields[i] &&
                (fields[i]->shape != model->shape || fields[i]->has_postings != model->has_postings ||
                 fields[i]->has_column != model->has_column))
                return error_new(ERROR_ILLEGAL_ARGUMENT,
                                 "the segments index the field [%.*s] in different ways",
                                 SLICE_ARGS(model->name));
        FieldLayout layout = {model->shape, model->has_postings, model->has_column};
        merge_field(merging, fields, &layout);
        if (layout.docs_with_value > 0)
            directory_add_field(table, model->name, &layout);
    }
    return NULL;
}

Error *segment_merge(const MergeInput *inputs, size_t count, Dictionary *offered, Disk *disk,
                     const char *name, const atomic_bool *cancelled, File **file) {
    __attribute__((cleanup(merging_free)))
    Merging merging = {.out = file_writer_new(disk, name, SEGMENT_KIND, SEGMENT_VERSION),
                       .name = name,
                       .offered = offered,
                       .cancelled = cancelled};
    for (size_t i = 0; i < count; i++)
        TRY(add_part(&merging, &inputs[i]));
    ASSERT(merging.parts.count > 0);
    AUTO_DIRECTORY table = {.layout.docs = merging.docs};
    merge_sources(&merging, &table.layout);
    if (!merging_is_over(&merging))
        merge_ids(&merging, &table.layout);
    TRY(merge_fields(&merging, &table));
    if (cancelled && *cancelled)
        return error_new(ERROR_UNAVAILABLE, "the merge into %s was cancelled", name);
    VEC_EACH (part, merging.parts)
        if (file_faults(part->segment->file) != part->faults)
            return file_damage_error(part->segment->file);
    directory_write(&table, merging.out);
    return file_writer_finish(merging.out, file);
}
