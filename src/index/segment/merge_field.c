/* Merges one field: its set of documents, its norms, its terms and its column. */
#include "index/segment/column.h"
#include "index/segment/merge_postings.h"
#include "index/segment/numbers_writer.h"
#include "index/segment/terms_writer.h"

enum {
    DOCS_BETWEEN_POLLS = 65536
};

/* The field in one part that has it. */
typedef struct {
    const MergePart *part;
    const SegmentField *field;
    Column column;
    TermCursor cursor;
    uint64_t prefix; /* of the cursor's term */
    /* For a column of keywords, each old ordinal's new one. Without postings to tell which terms are still
     * in use, it first marks those. */
    uint32_t *ordinals;
} FieldInput;

typedef struct {
    const Merging *merging;
    FieldLayout *layout;
    VEC(FieldInput) inputs;
    VEC(FieldInput *) heap; /* of those with terms left: the least term first, then the earliest input */
} FieldMerge;

static void merge_doc_set(const FieldMerge *merge) {
    const Merging *merging = merge->merging;
    AUTO_FREE uint64_t *words = xcalloc(divide_up(merging->docs, 64), sizeof *words);
    VEC_EACH (input, merge->inputs) {
        DocSet set = field_docs(input->field);
        for (uint32_t old = doc_set_next(&set, 0); old != NO_DOC; old = doc_set_next(&set, old + 1)) {
            uint32_t doc = merge_part_map(input->part, old);
            if (doc != NO_DOC)
                words[doc / 64] |= 1ULL << doc % 64;
        }
    }
    output_doc_set(merging->out, words, merging->docs, merge->layout);
}

static uint8_t *merge_norms(const FieldMerge *merge) {
    uint8_t *norms = xcalloc(merge->merging->docs, 1);
    VEC_EACH (input, merge->inputs) {
        const MergePart *part = input->part;
        const uint8_t *old_norms = field_norms(input->field);
        for (uint32_t old = 0; old_norms && old < part->segment->docs; old++)
            if (merge_part_map(part, old) != NO_DOC)
                norms[merge_part_map(part, old)] = old_norms[old];
    }
    output_norms(merge->merging->out, norms, merge->merging->docs, merge->layout);
    return norms;
}

/* Moves `*doc` to the first live document from there on that has values, and locates those. */
static inline uint32_t next_values(const FieldInput *input, uint32_t *doc, uint64_t *first) {
    for (; (*doc = doc_set_next(&input->column.docs, *doc)) != NO_DOC; ++*doc) {
        if (merge_part_map(input->part, *doc) == NO_DOC)
            continue;
        uint32_t count = column_locate(&input->column, *doc, first);
        if (count == 0)
            file_mark_damaged(input->part->segment->file);
        return count;
    }
    return 0;
}

static void mark_used_ordinals(FieldInput *input) {
    uint64_t first;
    for (uint32_t doc = 0, count; (count = next_values(input, &doc, &first)) > 0; doc++)
        for (uint32_t i = 0; i < count; i++)
            input->ordinals[column_ordinal(&input->column, first + i)] = 1;
}

static bool comes_before(const FieldInput *a, const FieldInput *b) {
    if (a->prefix != b->prefix)
        return a->prefix < b->prefix;
    int order = slice_compare(a->cursor.term, b->cursor.term);
    return order ? order < 0 : a < b;
}

static void sift_down(FieldMerge *merge, size_t at) {
    FieldInput **heap = merge->heap.items, *moving = heap[at];
    for (size_t child; (child = 2 * at + 1) < merge->heap.count; at = child) {
        child += child + 1 < merge->heap.count && comes_before(heap[child + 1], heap[child]);
        if (!comes_before(heap[child], moving))
            break;
        heap[at] = heap[child];
    }
    heap[at] = moving;
}

static bool advance(FieldInput *input) {
    if (!term_cursor_next(&input->cursor))
        return false;
    input->prefix = term_prefix(input->cursor.term);
    /* There are too many inputs for the CPU to follow each by itself. */
    const File *file = input->part->segment->file;
    const TermInfo *info = &input->cursor.info;
    uint64_t ahead[] = {info->offset, info->offset + info->positions_length, input->cursor.next_offset};
    for (size_t i = 0; i < COUNT_OF(ahead); i++)
        __builtin_prefetch(file->body.data + MIN(ahead[i], file->body.length));
    __builtin_prefetch(input->cursor.block.rest.data + MIN(input->cursor.block.rest.length, (size_t)64));
    return true;
}

/* Takes `term` from every input that has it. False if no live document does. */
static bool merge_term(FieldMerge *merge, Slice term, PostingsWriter *postings, TermInfo *info) {
    bool used = false;
    while (merge->heap.count > 0 && slice_equal(merge->heap.items[0]->cursor.term, term)) {
        FieldInput *input = merge->heap.items[0];
        const TermInfo *old = &input->cursor.info;
        if (merge->layout->has_postings)
            merge_postings(postings, input->part, input->field, old);
        if (input->ordinals) {
            used |= input->ordinals[old->ordinal];
            input->ordinals[old->ordinal] = (uint32_t)merge->layout->term_count;
        }
        if (!advance(input)) {
            merge->heap.items[0] = merge->heap.items[--merge->heap.count];
        } else if (slice_compare(input->cursor.term, term) <= 0) {
            file_mark_damaged(input->part->segment->file);
            merge->heap.count = 0;
        }
        sift_down(merge, 0);
    }
    *info = postings_writer_end_term(postings);
    return used || info->doc_count > 0;
}

static void merge_terms(FieldMerge *merge) {
    FieldLayout *layout = merge->layout;
    AUTO_FREE uint8_t *norms = layout->shape == SHAPE_TEXT ? merge_norms(merge) : NULL;
    VEC_EACH (input, merge->inputs) {
        if (layout->has_column)
            input->ordinals = xcalloc(input->field->term_count, sizeof *input->ordinals);
        if (layout->has_column && !layout->has_postings)
            mark_used_ordinals(input);
        if (advance(input))
            VEC_PUSH(merge->heap, input);
    }
    for (size_t at = merge->heap.count / 2; at-- > 0;)
        sift_down(merge, at);
    PostingsWriter postings = {.out = merge->merging->out, .norms = norms};
    TermsWriter terms = {.out = merge->merging->out, .layout = layout};
    AUTO_BUFFER term = {0};
    while (merge->heap.count > 0 && !merging_is_over(merge->merging)) {
        term.length = 0;
        buffer_append_slice(&term, merge->heap.items[0]->cursor.term);
        TermInfo info;
        if (merge_term(merge, buffer_slice(&term), &postings, &info))
            terms_writer_add(&terms, buffer_slice(&term), &info);
    }
    terms_writer_finish(&terms);
    postings_writer_free(&postings);
}

static void merge_column(const FieldMerge *merge) {
    ColumnWriter writer;
    column_writer_start(&writer, merge->merging->out);
    VEC_EACH (input, merge->inputs) {
        const Column *column = &input->column;
        uint64_t first;
        for (uint32_t doc = 0, count; (count = next_values(input, &doc, &first)) > 0; doc++) {
            if (writer.docs % DOCS_BETWEEN_POLLS == 0 && merging_is_over(merge->merging))
                break;
            for (uint64_t at = first; at < first + count; at++)
                numbers_writer_add(&writer.values, input->ordinals
                                                       ? input->ordinals[column_ordinal(column, at)]
                                                       : numbers_get(&column->values, at));
            column_writer_end_doc(&writer);
        }
    }
    column_writer_finish(&writer, merge->merging->out, merge->layout);
}

void merge_field(const Merging *merging, const SegmentField *const *fields, FieldLayout *layout) {
    FieldMerge merge = {merging, layout};
    for (size_t i = 0; i < merging->parts.count; i++) {
        if (!fields[i])
            continue;
        FieldInput input = {&merging->parts.items[i], fields[i], .cursor = term_cursor(fields[i])};
        column_open(&input.column, fields[i]);
        VEC_PUSH(merge.inputs, input);
    }
    merge_doc_set(&merge);
    bool is_live = layout->docs_with_value > 0;
    if (is_live && layout->shape != SHAPE_NUMBER && (layout->has_postings || layout->has_column))
        merge_terms(&merge);
    if (is_live && layout->has_column)
        merge_column(&merge);
    VEC_EACH (input, merge.inputs) {
        term_cursor_free(&input->cursor);
        free(input->ordinals);
    }
    VEC_FREE(merge.inputs);
    VEC_FREE(merge.heap);
}
