/* A merge under way, as its steps share it. Private to this folder. */
#pragma once

#include "index/segment/deletes.h"
#include "index/segment/dictionary.h"
#include "index/segment/output.h"
#include "index/segment/reading.h"

enum {
    RENUMBER_GROUP = 128,
    RENUMBER_DELETED = 255,
};

/* An input with at least one live document. */
typedef struct {
    const Segment *segment;
    const Deletes *deletes; /* NULL if none is deleted */
    uint32_t base, live;    /* its first document in the result, and how many it has there */
    /* With deletions, a document's new number is its group's first plus its own step. One more first stands
     * for the end. */
    uint32_t *group_firsts;
    uint8_t *steps;
    unsigned faults; /* of its file, when the merge began */
} MergePart;

typedef struct {
    VEC(MergePart) parts;
    uint32_t docs;
    FileWriter *out;
    const char *name;
    Dictionary *offered;
    const atomic_bool *cancelled;
} Merging;

/* Each step may give up when this is true, as the file will be thrown away. */
static inline bool merging_is_over(const Merging *merging) {
    return (merging->cancelled && *merging->cancelled) || file_writer_failed(merging->out);
}

static inline uint32_t merge_part_map(const MergePart *part, uint32_t doc) {
    if (!part->deletes)
        return part->base + doc;
    uint8_t step = part->steps[doc];
    return step == RENUMBER_DELETED ? NO_DOC : part->group_firsts[doc / RENUMBER_GROUP] + step;
}

void merge_sources(const Merging *merging, SegmentLayout *layout);
/* `fields` has each part's field of one name, or NULL, and `layout` their shape and flags. If no live
 * document has a value, nothing is written and `docs_with_value` stays 0. */
void merge_field(const Merging *merging, const SegmentField *const *fields, FieldLayout *layout);
