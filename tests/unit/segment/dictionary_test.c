#include "index/segment/reading.h"
#include "unit/segment/verify.h"

/* About 1.4 MB of sources. Those of one dialect share their words, and no others. */
static void add_documents(Model *model, uint64_t dialect, uint64_t first_serial) {
    uint64_t seed = first_serial + 1;
    for (uint64_t serial = first_serial; serial < first_serial + 2000; serial++) {
        AUTO_BUFFER source = {0};
        for (int i = 0; i < 40; i++) {
            uint64_t word = dialect << 32 | random_below(&seed, 3000);
            buffer_printf(&source, "%016lx ", next_random(&word));
            if (i % 2)
                buffer_append_u32(&source, (uint32_t)next_random(&seed));
        }
        model_end_doc(model, serial, buffer_slice(&source));
    }
}

static DictionaryId only_dictionary(const Segment *segment) {
    cr_assert_eq(segment->layout.dictionary_count, 1);
    return source_dictionary_entry(segment, 0)->id;
}

Test(dictionary, an_offered_one_is_kept_while_it_suits_and_a_merge_stores_it_once) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO(Dictionary) *dictionary = NULL;
    AUTO_MODEL all = {0};
    Model models[3] = {0};
    MergeInput inputs[3] = {0};
    for (uint64_t i = 0; i < 3; i++) {
        add_documents(&models[i], i / 2, i * 2000);
        models[i].offered = dictionary;
        inputs[i].segment = model_build(&models[i], test);
        dictionary_take_from(&dictionary, inputs[i].segment);
        verify_segment(&models[i], inputs[i].segment, "built");
        model_append(&all, &models[i], NULL);
    }
    cr_assert(dictionary_id_equal(only_dictionary(inputs[0].segment), only_dictionary(inputs[1].segment)));
    cr_assert(!dictionary_id_equal(only_dictionary(inputs[1].segment), only_dictionary(inputs[2].segment)));

    AUTO(Segment) *merged = NULL;
    ASSERT_OK(merge_into_segment(test, inputs, 3, &merged));
    cr_assert_eq(merged->layout.dictionary_count, 2);
    verify_segment(&all, merged, "merged");
    for (size_t i = 0; i < 3; i++) {
        segment_unref((Segment *)inputs[i].segment);
        model_free(&models[i]);
    }
}

Test(dictionary, a_thread_reads_in_turn_from_more_than_it_keeps_prepared) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    Model models[11] = {0};
    Segment *segments[11];
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        add_documents(&models[i], i, 0);
        segments[i] = model_build(&models[i], test);
        only_dictionary(segments[i]);
    }
    uint64_t seed = 1;
    for (int round = 0; round < 5000; round++) {
        uint32_t which = random_below(&seed, COUNT_OF(models)), doc = random_below(&seed, 2000);
        AUTO_BUFFER source = {0};
        segment_source(segments[which], doc, &source);
        CHECK(slice_equal(buffer_slice(&source), models[which].docs.items[doc].source), "round %d", round);
    }
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        segment_unref(segments[i]);
        model_free(&models[i]);
    }
}

Test(dictionary, a_damaged_one_is_not_handed_on) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO_MODEL model = {0};
    add_documents(&model, 0, 0);
    AUTO(Segment) *segment = model_build(&model, test);
    uint64_t offset = FILE_HEADER_SIZE + source_dictionary_entry(segment, 0)->offset;
    test_flip_bit(test, file_path(segment->file->id.name).text, (offset + 5000) * 8);
    AUTO(Dictionary) *dictionary = NULL;
    dictionary_take_from(&dictionary, segment);
    cr_assert(!dictionary && file_is_damaged(segment->file));
}
