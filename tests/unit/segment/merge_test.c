#include <stdio.h>

#include "unit/segment/verify.h"

enum {
    INPUTS_MAX = 12
};

typedef struct {
    Model models[INPUTS_MAX], merged;
    MergeInput inputs[INPUTS_MAX];
    size_t count;
    uint64_t serial;
} Inputs;

static void inputs_free(Inputs *inputs) {
    for (size_t i = 0; i < inputs->count; i++) {
        model_free(&inputs->models[i]);
        segment_unref((Segment *)inputs->inputs[i].segment);
        deletes_unref((Deletes *)inputs->inputs[i].deletes);
    }
    model_free(&inputs->merged);
}
#define AUTO_INPUTS __attribute__((cleanup(inputs_free))) Inputs

/* The first document of the first input always stays. */
static Deletes *draw_deletes(uint32_t docs, uint32_t per_mille, bool keep_first, uint64_t *seed) {
    Deletes *deletes = per_mille ? deletes_fork(NULL, docs) : NULL;
    for (uint32_t doc = keep_first; doc < docs; doc++)
        if (random_below(seed, 1000) < per_mille)
            deletes_add(deletes, doc);
    return deletes;
}

static void add_input(Inputs *inputs, TestRuntime *test, Recipe recipe, uint32_t per_mille, uint64_t *seed) {
    Model *model = &inputs->models[inputs->count];
    model_generate(model, recipe, inputs->serial, seed);
    inputs->serial += recipe.docs;
    Deletes *deletes = draw_deletes(recipe.docs, per_mille, inputs->count == 0, seed);
    inputs->inputs[inputs->count++] = (MergeInput){model_build(model, test), deletes};
    model_append(&inputs->merged, model, deletes);
}

/* Then merges the result once more, alone, with further deletions. */
static void merge_and_verify(const Inputs *inputs, TestRuntime *test, uint64_t seed) {
    char label[32];
    snprintf(label, sizeof label, "seed %u", (unsigned)seed);
    AUTO(Segment) *merged = NULL;
    ASSERT_OK(merge_into_segment(test, inputs->inputs, inputs->count, &merged));
    verify_segment(&inputs->merged, merged, label);

    AUTO(Deletes) *deletes = draw_deletes(segment_docs(merged), seed % 2 ? 2 : 300, true, &seed);
    AUTO_MODEL rest = {0};
    model_append(&rest, &inputs->merged, deletes);
    AUTO(Segment) *again = NULL;
    ASSERT_OK(merge_into_segment(test, &(MergeInput){merged, deletes}, 1, &again));
    verify_segment(&rest, again, label);
}

Test(merge, random_merges_hold_exactly_the_live_documents) {
    static const uint32_t sizes[] = {1, 3, 40, 128, 300, 1500}, deleted[] = {0, 0, 0, 5, 300, 950, 1000};
    for (uint64_t round = 1; round <= 60; round++) {
        AUTO(TestRuntime) *test = test_runtime_new(round);
        AUTO_INPUTS inputs = {0};
        uint64_t seed = round;
        for (uint32_t count = 1 + random_below(&seed, round % 4 ? 4 : INPUTS_MAX); count > 0; count--) {
            Recipe recipe = {sizes[random_below(&seed, COUNT_OF(sizes))], 5 << round % 9, 1 + round % 15, 60};
            add_input(&inputs, test, recipe, round % 3 ? deleted[random_below(&seed, COUNT_OF(deleted))] : 0,
                      &seed);
        }
        merge_and_verify(&inputs, test, round);
    }
}

Test(merge, sources_survive_whichever_inputs_have_dictionaries) {
    static const uint32_t docs[] = {2500, 20, 2500, 300, 2500}, deleted[] = {0, 0, 10, 0, 980};
    for (uint64_t round = 0; round < 3; round++) {
        AUTO(TestRuntime) *test = test_runtime_new(1);
        AUTO_INPUTS inputs = {0};
        uint64_t seed = round + 1;
        for (size_t i = 0; i < COUNT_OF(docs); i++) {
            size_t pick = (i + round) % COUNT_OF(docs);
            add_input(&inputs, test, (Recipe){docs[pick], 3000, 2, 500}, deleted[pick], &seed);
        }
        merge_and_verify(&inputs, test, round);
    }
}

Test(merge, a_merge_of_many_documents_finds_every_id) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO_INPUTS inputs = {0};
    uint64_t seed = 5;
    for (uint32_t i = 0; i < 3; i++)
        add_input(&inputs, test, (Recipe){24000, 500, 3, 4}, i == 1 ? 10 : 0, &seed);
    merge_and_verify(&inputs, test, 1);
}

Test(merge, a_cancelled_merge_leaves_no_file) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO_INPUTS inputs = {0};
    uint64_t seed = 1;
    add_input(&inputs, test, (Recipe){500, 100, 10, 100}, 0, &seed);
    Disk *disk = test->runtime.disk;
    atomic_bool cancelled = true;
    File *file = NULL;
    ASSERT_FAILS(segment_merge(inputs.inputs, 1, NULL, disk, "out.seg", &cancelled, &file), ERROR_UNAVAILABLE,
                 "cancelled");
    AUTO_NAMES names = {0};
    ASSERT_OK(disk->list(disk, FILE_FOLDER, &names));
    cr_assert_eq(names.count, 1);
}
