#include "unit/segment/model.h"

#include <inttypes.h>
#include <stdio.h>

const Field model_fields[MODEL_FIELDS] = {
    [BODY] = {"body", BODY, FIELD_TEXT, SHAPE_TEXT, true, false},
    [COLUMN] = {"column", COLUMN, FIELD_KEYWORD, SHAPE_KEYWORD, false, true},
    [LABEL] = {"label", LABEL, FIELD_KEYWORD, SHAPE_KEYWORD, true, false},
    [NOTE] = {"note", NOTE, FIELD_TEXT, SHAPE_TEXT, false, false},
    [RANK] = {"rank", RANK, FIELD_LONG, SHAPE_NUMBER, true, true},
    [READINGS] = {"readings", READINGS, FIELD_LONG, SHAPE_NUMBER, false, true},
    [TAG] = {"tag", TAG, FIELD_KEYWORD, SHAPE_KEYWORD, true, true},
};

void model_free(Model *model) {
    arena_free(&model->arena);
    VEC_FREE(model->docs);
    VEC_FREE(model->pending);
}

void model_text(Model *model, int field, Slice text) {
    VEC_PUSH(model->pending, (FieldValue){&model_fields[field], .text = arena_copy(&model->arena, text)});
}

void model_number(Model *model, int field, int64_t number) {
    VEC_PUSH(model->pending, (FieldValue){&model_fields[field], .number = number});
}

ModelDoc *model_end_doc(Model *model, uint64_t serial, Slice source) {
    char id[64];
    snprintf(id, sizeof id, serial % 3 ? "%" PRIu64 : "an-id-with-a-long-prefix-%" PRIu64, serial);
    size_t count = model->pending.count;
    FieldValue *values = arena_calloc(&model->arena, count + 1, sizeof *values);
    for (size_t i = 0; i < count; i++)
        values[i] = model->pending.items[i];
    model->pending.count = 0;
    VEC_PUSH(model->docs, (ModelDoc){arena_copy(&model->arena, slice_from_text(id)),
                                     arena_copy(&model->arena, source),
                                     {serial, 1 + serial / 500, 1 + (serial % 97 == 0) * serial},
                                     {NULL, values, count}});
    return &model->docs.items[model->docs.count - 1];
}

/* Low numbers are frequent. Some words are longer than a hash key, or share more than a sorting prefix. */
static void append_word(Buffer *out, uint32_t vocabulary, uint64_t *seed) {
    static const char *const stems[] = {"w", "w", "w", "word", "elongate", "elongatedbeyondsixteen"};
    uint32_t number = random_below(seed, 1 + (vocabulary >> random_below(seed, 12)));
    buffer_printf(out, "%s%" PRIu32, stems[number % COUNT_OF(stems)], number);
}

static Slice draw_words(Buffer *out, uint32_t count, uint32_t vocabulary, uint64_t *seed) {
    out->length = 0;
    for (uint32_t i = 0; i < count; i++) {
        buffer_append_text(out, i ? " " : "");
        append_word(out, vocabulary, seed);
    }
    return buffer_slice(out);
}

static Slice draw_source(Buffer *out, Recipe recipe, uint64_t *seed) {
    uint32_t kind = random_below(seed, 200), size = random_below(seed, 2 * recipe.source_size + 1);
    out->length = 0;
    while (out->length < (kind < 2 ? 60 * size : size)) {
        if (kind % 50 == 1)
            buffer_append_u64(out, next_random(seed));
        else
            append_word(out, recipe.vocabulary, seed);
    }
    return buffer_slice(out);
}

static void draw_value(Model *model, int field, Recipe recipe, unsigned number_shift, uint64_t *seed) {
    AUTO_BUFFER text = {0};
    FieldShape shape = model_fields[field].shape;
    uint32_t most = random_below(seed, 100) ? recipe.words : 30 * recipe.words;
    uint32_t words = shape == SHAPE_TEXT ? random_below(seed, most + 1) : random_below(seed, 20) > 0;
    if (shape == SHAPE_NUMBER)
        model_number(model, field, (int64_t)next_random(seed) >> number_shift);
    else
        model_text(model, field, draw_words(&text, words, recipe.vocabulary, seed));
}

void model_generate(Model *model, Recipe recipe, uint64_t first_serial, uint64_t *seed) {
    static const uint32_t percents[] = {0, 2, 50, 97, 100, 100};
    uint32_t percent[MODEL_FIELDS], most[MODEL_FIELDS], shift[MODEL_FIELDS];
    for (int field = 0; field < MODEL_FIELDS; field++) {
        percent[field] = percents[field == BODY ? 2 + random_below(seed, 4) : random_below(seed, 6)];
        most[field] = 1 + 3 * random_below(seed, 2);
        shift[field] = random_below(seed, 64);
    }
    percent[RANK] = 100;
    most[RANK] = 1;
    AUTO_BUFFER source = {0};
    for (uint32_t doc = 0; doc < recipe.docs; doc++) {
        for (int field = 0; field < MODEL_FIELDS; field++) {
            uint32_t count =
                random_below(seed, 100) < percent[field] ? 1 + random_below(seed, most[field]) : 0;
            while (count-- > 0)
                draw_value(model, field, recipe, shift[field], seed);
        }
        model_end_doc(model, first_serial + doc, draw_source(&source, recipe, seed));
    }
}

static void new_name(TestRuntime *test, char name[FILE_NAME_MAX]) {
    snprintf(name, FILE_NAME_MAX, "s%016" PRIx64 "." SEGMENT_EXTENSION, next_random(&test->seed));
}

Segment *model_build(const Model *model, TestRuntime *test) {
    Field fields[MODEL_FIELDS];
    for (int field = 0; field < MODEL_FIELDS; field++) {
        fields[field] = model_fields[field];
        fields[field].analyzer = analyzer_standard();
    }
    AUTO(SegmentBuilder) *builder = segment_builder_new(model->offered);
    VEC_EACH (doc, model->docs) {
        AUTO_FREE FieldValue *values = xcalloc(doc->document.count + 1, sizeof *values);
        for (size_t i = 0; i < doc->document.count; i++) {
            values[i] = doc->document.values[i];
            values[i].field = &fields[values[i].field->number];
        }
        uint32_t number = segment_builder_add(builder, doc->id, doc->source, doc->stamp,
                                              &(Document){NULL, values, doc->document.count});
        CHECK(number == doc - model->docs.items, "documents are numbered in order");
    }
    char name[FILE_NAME_MAX];
    new_name(test, name);
    AUTO(File) *file = NULL;
    Segment *segment = NULL;
    ASSERT_OK(segment_builder_finish(builder, test->runtime.disk, name, &file));
    ASSERT_OK(segment_open(file, &segment));
    return segment;
}

void model_append(Model *model, const Model *from, const Deletes *deletes) {
    for (uint32_t doc = 0; doc < from->docs.count; doc++)
        if (!deletes_has(deletes, doc))
            VEC_PUSH(model->docs, from->docs.items[doc]);
}

Error *merge_into_segment(TestRuntime *test, const MergeInput *inputs, size_t count, Segment **merged) {
    char name[FILE_NAME_MAX];
    new_name(test, name);
    AUTO(File) *file = NULL;
    TRY(segment_merge(inputs, count, NULL, test->runtime.disk, name, NULL, &file));
    return segment_open(file, merged);
}
