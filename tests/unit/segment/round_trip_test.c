#include <stdio.h>

#include "index/segment/id_screen.h"
#include "index/segment/postings.h"
#include "unit/segment/verify.h"

static void round_trip(const Model *model, const char *label) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO(Segment) *segment = model_build(model, test);
    verify_segment(model, segment, label);
}

static void round_trip_recipe(Recipe recipe, uint64_t seed) {
    char label[64];
    snprintf(label, sizeof label, "%u documents, seed %u", recipe.docs, (unsigned)seed);
    AUTO_MODEL model = {0};
    model_generate(&model, recipe, 0, &seed);
    round_trip(&model, label);
}

Test(round_trip, random_documents_read_back_as_they_were_added) {
    for (uint64_t seed = 1; seed <= 60; seed++)
        round_trip_recipe((Recipe){1 + seed * seed / 4, 5 << seed % 10, 1 + seed % 30, 10 * (seed % 20)},
                          seed);
}

Test(round_trip, document_counts_at_the_edges_of_words_and_blocks) {
    static const uint32_t edges[] = {2, 32, 64, 128, 256, 512, POSTINGS_BLOCK * POSTINGS_GROUP};
    for (size_t i = 0; i < COUNT_OF(edges); i++)
        for (uint32_t docs = edges[i] - 1; docs <= edges[i] + 1; docs++)
            round_trip_recipe((Recipe){docs, 30, 6, 20}, docs);
}

Test(round_trip, a_segment_large_enough_for_a_dictionary_and_sliced_ids) {
    round_trip_recipe((Recipe){70000, 20000, 3, 30}, 7);
}

/* The word "cNsM" is in N documents, M apart. */
Test(round_trip, terms_that_end_at_the_edges_of_blocks_and_groups) {
    static const uint32_t counts[] = {1, 2, 31, 32, 33, 127, 128, 129, 255, 256, 257, 2047, 2048, 2049, 4097};
    static const uint32_t strides[] = {1, 2, 7, 9, 70};
    AUTO_MODEL model = {0};
    for (uint32_t doc = 0; doc < 9000; doc++) {
        AUTO_BUFFER text = {0};
        buffer_append_text(&text, "all");
        for (size_t c = 0; c < COUNT_OF(counts); c++) {
            for (size_t s = 0; s < COUNT_OF(strides); s++)
                if (doc % strides[s] == 0 && doc / strides[s] < counts[c])
                    buffer_printf(&text, " c%us%u", counts[c], strides[s]);
        }
        model_text(&model, BODY, buffer_slice(&text));
        for (size_t at = 0, length = 0; at < text.length; at += length + 1) {
            length = strcspn(buffer_text(&text) + at, " ");
            model_text(&model, TAG, slice_of(text.data + at, length));
        }
        model_end_doc(&model, doc, slice_from_text("{}"));
    }
    round_trip(&model, "edges");
}

Test(round_trip, frequencies_at_the_edges_of_position_chunks_and_impacts) {
    static const uint32_t frequencies[] = {1, 127, 128, 129, 254, 255, 256, 1023, 1024, 1025, 70000};
    for (size_t i = 0; i < COUNT_OF(frequencies); i++) {
        for (uint32_t docs = 1; docs <= (frequencies[i] < 2000 ? 130 : 1); docs += 43) {
            AUTO_MODEL model = {0};
            AUTO_BUFFER text = {0};
            for (uint32_t word = 0; word < frequencies[i]; word++)
                buffer_append_text(&text, word ? " x" : "x");
            for (uint32_t doc = 0; doc < docs; doc++) {
                model_text(&model, BODY, buffer_slice(&text));
                model_end_doc(&model, doc, (Slice){0});
            }
            round_trip(&model, "frequencies");
        }
    }
}

/* No document outdoes another here, so there are far more pairs than an Impacts holds. */
Test(round_trip, impacts_stay_upper_bounds_when_pairs_are_joined) {
    AUTO_MODEL model = {0};
    for (uint32_t doc = 0; doc < 2200; doc++) {
        AUTO_BUFFER text = {0};
        for (uint32_t word = 0; word <= doc * 7 % 60; word++)
            buffer_append_text(&text, word ? " x y y" : "x");
        model_text(&model, BODY, buffer_slice(&text));
        model_end_doc(&model, doc, (Slice){0});
    }
    round_trip(&model, "impacts");
}

Test(round_trip, numbers_of_every_width) {
    for (unsigned width = 0; width <= 64; width++) {
        uint64_t seed = width + 1, span = width ? UINT64_MAX >> (64 - width) : 0;
        AUTO_MODEL model = {0};
        for (uint32_t doc = 0; doc < 300; doc++) {
            uint64_t above = doc % 100 < 2 ? doc % 100 * span : next_random(&seed) & span;
            model_number(&model, RANK, (int64_t)((uint64_t)INT64_MIN + above));
            model_number(&model, READINGS, (int64_t)((uint64_t)INT64_MAX - above));
            model_end_doc(&model, doc, (Slice){0});
        }
        round_trip(&model, "widths");
    }
}

Test(round_trip, of_documents_with_one_id_the_newest_is_found) {
    static const uint64_t seq_nos[] = {5, 9, 2, 7};
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO_MODEL model = {0};
    for (uint32_t doc = 0; doc < 400; doc++)
        model_end_doc(&model, doc % 100, (Slice){0})->stamp.seq_no = seq_nos[doc / 100];
    AUTO(Segment) *segment = model_build(&model, test);
    for (uint32_t doc = 100; doc < 200; doc++) {
        Slice id = model.docs.items[doc].id;
        cr_assert_eq(segment_find_id(segment, id, id_hash(id)), doc);
    }
}

Test(round_trip, screening_passes_every_id_of_a_segment_and_few_others) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO_MODEL model = {0};
    IdScreen screens[8000];
    for (uint32_t doc = 0; doc < 8000; doc++)
        screens[doc] = (IdScreen){id_hash(model_end_doc(&model, doc, (Slice){0})->id)};
    model.docs.count = 2000;
    AUTO(Segment) *segment = model_build(&model, test);
    segment_screen_ids(segment, 0, screens, 8000);
    uint32_t passed[2] = {0};
    for (uint32_t doc = 0; doc < 8000; doc++)
        passed[doc >= 2000] += screens[doc].end;
    cr_assert_eq(passed[0], 2000);
    cr_assert_lt(passed[1], 60);
}

Test(round_trip, norms_are_lucenes_one_byte_lengths) {
    static const uint32_t known[][3] = {{0, 0, 0},     {39, 39, 39},    {41, 40, 40},
                                        {100, 57, 96}, {1000, 87, 984}, {INT32_MAX, 255, 2013265944}};
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        cr_assert_eq(norm_encode(known[i][0]), known[i][1]);
        cr_assert_eq(norm_decode(known[i][1]), known[i][2]);
    }
    for (unsigned norm = 1; norm < 256; norm++) {
        cr_assert_eq(norm_encode(norm_decode(norm)), norm);
        cr_assert_eq(norm_encode(norm_decode(norm) - 1), norm - 1);
    }
}
