#include "unit/segment/verify.h"

#include "index/segment/column.h"
#include "index/segment/id_screen.h"
#include "index/segment/terms.h"

static int by_term_doc_position(const void *left, const void *right) {
    const Occurrence *a = left, *b = right;
    int order = slice_compare(a->term, b->term);
    if (order || a->doc != b->doc)
        return order ? order : (a->doc > b->doc) - (a->doc < b->doc);
    return (a->position > b->position) - (a->position < b->position);
}

static void list_occurrences(Expected *expected, uint32_t doc) {
    const Document *document = &expected->model->docs.items[doc].document;
    uint32_t position = 0;
    for (const FieldValue *value = document->values; value < document->values + document->count; value++) {
        uint32_t field = value->field->number;
        if (value->field->shape == SHAPE_KEYWORD)
            VEC_PUSH(expected->occurrences[field], (Occurrence){value->text, doc});
        if (field != BODY)
            continue;
        for (size_t at = 0, length = 0; at < value->text.length; at += length + 1) {
            length = strcspn((const char *)value->text.data + at, " ");
            VEC_PUSH(expected->occurrences[BODY],
                     (Occurrence){slice_of(value->text.data + at, length), doc, position++});
            expected->lengths[doc]++;
        }
        position += POSITION_GAP;
    }
}

Expected *expected_new(const Model *model) {
    Expected *expected = NEW(Expected);
    expected->model = model;
    expected->lengths = xcalloc(model->docs.count, sizeof *expected->lengths);
    for (uint32_t doc = 0; doc < model->docs.count; doc++)
        list_occurrences(expected, doc);
    for (int field = 0; field < MODEL_FIELDS; field++) {
        Occurrence *items = expected->occurrences[field].items;
        size_t count = expected->occurrences[field].count, kept = 0;
        if (count > 0)
            qsort(items, count, sizeof *items, by_term_doc_position);
        for (size_t i = 0; i < count; i++)
            if (kept == 0 || by_term_doc_position(&items[kept - 1], &items[i]) != 0)
                items[kept++] = items[i];
        expected->occurrences[field].count = kept;
    }
    return expected;
}

void expected_free(Expected *expected) {
    for (int field = 0; field < MODEL_FIELDS; field++)
        VEC_FREE(expected->occurrences[field]);
    free(expected->lengths);
    free(expected);
}

static void verify_document(Verifier *verifier, uint32_t doc) {
    const Segment *segment = verifier->segment;
    const ModelDoc *wanted = &verifier->expected->model->docs.items[doc];
    AUTO_BUFFER bytes = {0};
    begin_read(verifier);
    segment_prefetch_id(segment, doc);
    segment_prefetch_source(segment, doc);
    segment_id(segment, doc, &bytes);
    EXPECT(slice_equal(buffer_slice(&bytes), wanted->id));

    begin_read(verifier);
    size_t before = bytes.length;
    buffer_reserve(&bytes, 1);
    segment_source(segment, doc, &bytes);
    EXPECT(slice_equal(slice_of(bytes.data + before, bytes.length - before), wanted->source));

    begin_read(verifier);
    Stamp stamp = segment_stamp(segment, doc);
    EXPECT(memcmp(&stamp, &wanted->stamp, sizeof stamp) == 0);

    IdScreen screen = {id_hash(wanted->id)};
    segment_screen_ids(segment, 3, &screen, 1);
    segment_screen_ids(segment, 5, &screen, 1);
    begin_read(verifier);
    EXPECT((screen.first == 3 && screen.end == 6) || file_is_damaged(segment_file(segment)));
    EXPECT(segment_find_id(segment, wanted->id, id_hash(wanted->id)) == doc);
    bytes.length = 0;
    buffer_printf(&bytes, "%.*s?", SLICE_ARGS(wanted->id));
    EXPECT(segment_find_id(segment, buffer_slice(&bytes), id_hash(buffer_slice(&bytes))) == NO_DOC);
}

static size_t values_of(const Verifier *verifier, uint32_t doc, int number, const FieldValue **values) {
    const Document *document = &verifier->expected->model->docs.items[doc].document;
    size_t count = 0;
    for (size_t i = document->count; i-- > 0;) {
        if (document->values[i].field->number == (uint32_t)number) {
            *values = &document->values[i];
            count++;
        }
    }
    return count;
}

static void verify_doc_set(Verifier *verifier, const SegmentField *field, int number) {
    uint32_t docs = segment_docs(verifier->segment), rank = 0, from = 0;
    AUTO_FREE uint64_t *words = xcalloc(docs / 64 + 1, sizeof *words);
    begin_read(verifier);
    DocSet set = field_docs(field);
    doc_set_fill(&set, 0, 1, words);
    doc_set_fill(&set, 1, docs / 64, words + 1);
    for (uint32_t doc = 0; doc < docs; doc++) {
        const FieldValue *values = NULL;
        bool member = values_of(verifier, doc, number, &values) > 0;
        EXPECT(doc_set_rank(&set, doc) == rank);
        EXPECT(doc_set_index(&set, doc) == (member ? rank : NO_DOC));
        EXPECT((words[doc / 64] >> doc % 64 & 1) == member);
        for (; member && from <= doc; from++)
            EXPECT(doc_set_next(&set, from) == doc);
        rank += member;
    }
    EXPECT(words[docs / 64] >> docs % 64 == 0);
    EXPECT(doc_set_next(&set, from) == NO_DOC);
    EXPECT(field->docs_with_value == rank);
}

/* Equal numbers repeat and equal keywords do not; both ascend. */
static void verify_values(Verifier *verifier, const Column *column, TermCursor *terms, uint32_t doc,
                          int number) {
    const FieldValue *values = NULL;
    size_t wanted = values_of(verifier, doc, number, &values), matched = 0;
    bool is_number = model_fields[number].shape == SHAPE_NUMBER;
    uint64_t first = 0;
    uint32_t count = column_locate(column, doc, &first);
    EXPECT(count == 0 || first == column_start(column, doc));
    EXPECT(column_start(column, doc + 1) == column_start(column, doc) + count);
    EXPECT(!is_number || count == wanted);
    for (uint64_t at = first; at < first + count; at++) {
        int64_t value = is_number ? numbers_get(&column->values, at) : column_ordinal(column, at);
        int64_t previous = at > first ? numbers_get(&column->values, at - 1) : INT64_MIN;
        EXPECT(value >= column->min && value <= column->max && value >= previous);
        if (at > first && value == previous && EXPECT(is_number))
            continue;
        if (!is_number && !EXPECT(term_cursor_seek_ordinal(terms, (uint32_t)value)))
            continue;
        size_t before = matched;
        for (size_t i = 0; i < wanted; i++)
            matched += is_number ? values[i].number == value : slice_equal(values[i].text, terms->term);
        EXPECT(matched > before);
    }
    EXPECT(matched == wanted);
}

static void verify_blocks(Verifier *verifier, const Numbers *numbers, int64_t most_ordinal) {
    for (uint64_t block = 0; block < numbers_block_count(numbers); block++) {
        int64_t values[NUMBERS_BLOCK], least = INT64_MAX, greatest = INT64_MIN;
        uint32_t small[NUMBERS_BLOCK], count = numbers_decode(numbers, block, values);
        EXPECT(count == MIN(numbers->count - block * NUMBERS_BLOCK, (uint64_t)NUMBERS_BLOCK));
        if (most_ordinal >= 0)
            EXPECT(numbers_decode_small(numbers, block, (uint32_t)most_ordinal, small) == count);
        for (uint32_t i = 0; i < count; i++) {
            EXPECT(values[i] == numbers_get(numbers, block * NUMBERS_BLOCK + i));
            EXPECT(most_ordinal < 0 || small[i] == values[i]);
            least = MIN(least, values[i]);
            greatest = MAX(greatest, values[i]);
        }
        EXPECT(numbers->blocks[block].min == least && numbers->blocks[block].max == greatest);
    }
}

static void verify_range(Verifier *verifier, const Column *column, int64_t low, int64_t high) {
    uint32_t docs = segment_docs(verifier->segment), first = random_below(&verifier->seed, docs / 64 + 1);
    uint32_t count = docs / 64 + 1 - first;
    AUTO_FREE uint64_t *words = xcalloc(count, sizeof *words);
    column_fill_range(column, low, high, first, count, words);
    for (uint32_t bit = 0; bit < count * 64; bit++) {
        uint64_t at = 0;
        uint32_t doc = first * 64 + bit, left = doc < docs ? column_locate(column, doc, &at) : 0;
        bool inside = false;
        for (; left > 0; left--, at++)
            inside |= numbers_get(&column->values, at) >= low && numbers_get(&column->values, at) <= high;
        EXPECT((words[bit / 64] >> bit % 64 & 1) == inside);
    }
}

static void verify_column(Verifier *verifier, const SegmentField *field, int number) {
    Column column;
    begin_read(verifier);
    bool opened = column_open(&column, field);
    EXPECT(opened == model_fields[number].doc_values);
    if (!opened)
        return;
    AUTO_TERM_CURSOR terms = term_cursor(field);
    for (uint32_t doc = 0; doc < segment_docs(verifier->segment); doc++)
        verify_values(verifier, &column, &terms, doc, number);
    verify_blocks(verifier, &column.values, field->shape == SHAPE_KEYWORD ? column.max : -1);
    verify_range(verifier, &column, INT64_MIN, INT64_MAX);
    for (int round = 0; round < 4 && column.values.count > 0; round++) {
        int64_t a = numbers_get(&column.values, next_random(&verifier->seed) % column.values.count);
        int64_t b = numbers_get(&column.values, next_random(&verifier->seed) % column.values.count);
        verify_range(verifier, &column, round ? MIN(a, b) : a, round ? MAX(a, b) : a);
    }
}

const char *first_wrong_answer(const Expected *expected, const Segment *segment) {
    Verifier *verifier = &(Verifier){expected, segment, .seed = 1};
    uint32_t docs = segment_docs(segment);
    begin_read(verifier);
    if (!EXPECT(docs == expected->model->docs.count))
        return verifier->wrong;
    for (uint32_t doc = 0; doc < docs; doc++)
        verify_document(verifier, doc);
    size_t present = 0;
    for (int number = 0; number < MODEL_FIELDS; number++) {
        const FieldValue *values = NULL;
        bool wanted = false;
        for (uint32_t doc = 0; doc < docs && !wanted; doc++)
            wanted = values_of(verifier, doc, number, &values) > 0;
        const SegmentField *field = segment_field(segment, slice_from_text(model_fields[number].name));
        begin_read(verifier);
        EXPECT((field != NULL) == wanted);
        if (!field)
            continue;
        EXPECT(segment_field_at(segment, present++) == field && field->shape == model_fields[number].shape);
        verify_doc_set(verifier, field, number);
        verify_terms(verifier, field, number);
        verify_column(verifier, field, number);
    }
    EXPECT(segment_field_count(segment) == present);
    return verifier->wrong;
}

void verify_segment(const Model *model, const Segment *segment, const char *label) {
    AUTO(Expected) *expected = expected_new(model);
    const char *wrong = first_wrong_answer(expected, segment);
    cr_assert(!wrong, "%s: %s", label, wrong ? wrong : "");
    cr_assert_eq(file_faults(segment_file(segment)), 0, "%s: a sound file was taken for damaged", label);
}
