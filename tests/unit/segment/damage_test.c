#include "common/file_writer.h"
#include "index/segment/format.h"
#include "unit/segment/verify.h"

/* As after a restart: nothing of the file has been checked. */
static void read_with_flipped_bit(TestRuntime *test, const Expected *expected, const FileId *id,
                                  uint64_t bit) {
    test_flip_bit(test, file_path(id->name).text, bit);
    AUTO(File) *file = NULL;
    AUTO(Segment) *segment = NULL;
    ASSERT_OK(file_open(test->runtime.disk, id, false, &file));
    AUTO(Error) *error = segment_open(file, &segment);
    CHECK(!error || error->kind == ERROR_DAMAGED, "bit %lu: %s", bit, error->message);
    if (!error) {
        const char *wrong = first_wrong_answer(expected, segment);
        CHECK(!wrong, "bit %lu: %s", bit, wrong);
        AUTO(Segment) *merged = NULL;
        error = merge_into_segment(test, &(MergeInput){segment}, 1, &merged);
        CHECK(error && error->kind == ERROR_DAMAGED, "bit %lu was merged", bit);
    }
    test_flip_bit(test, file_path(id->name).text, bit);
}

Test(damage, any_flipped_bit_of_a_small_file_is_an_error) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO_MODEL model = {0};
    uint64_t seed = 3;
    model_generate(&model, (Recipe){3, 20, 5, 20}, 0, &seed);
    AUTO(Segment) *segment = model_build(&model, test);
    AUTO(Expected) *expected = expected_new(&model);
    const FileId *id = &segment_file(segment)->id;
    for (uint64_t bit = 0; bit < id->length * 8; bit++)
        read_with_flipped_bit(test, expected, id, bit);
}

/* Pages are checked as they are read, so here every reader must do its own checking. */
Test(damage, a_flipped_bit_on_any_page_of_a_large_file_never_gives_a_wrong_answer) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO_MODEL model = {0};
    uint64_t seed = 4;
    model_generate(&model, (Recipe){2500, 2000, 10, 400}, 0, &seed);
    AUTO(Segment) *segment = model_build(&model, test);
    AUTO(Expected) *expected = expected_new(&model);
    const FileId *id = &segment_file(segment)->id;
    AUTO(Dictionary) *dictionary = NULL;
    dictionary_take_from(&dictionary, segment);
    cr_assert(dictionary);
    cr_assert_gt(id->length, (uint64_t)16 * FILE_PAGE_SIZE);
    for (uint64_t bit = 0; bit < id->length * 8; bit += 1 + random_below(&seed, FILE_PAGE_SIZE * 6))
        read_with_flipped_bit(test, expected, id, bit);
    read_with_flipped_bit(test, expected, id, id->length * 8 - 1);
}

/* True if the change was noticed, by the segment or by the model. */
static bool read_changed_body(TestRuntime *test, const Expected *expected, Slice body) {
    Disk *disk = test->runtime.disk;
    AUTO(FileWriter) *out = file_writer_new(disk, "changed.seg", SEGMENT_KIND, SEGMENT_VERSION);
    AUTO(File) *file = NULL;
    AUTO(Segment) *segment = NULL;
    AUTO(Segment) *merged = NULL;
    file_writer_append(out, body);
    ASSERT_OK(file_writer_finish(out, &file));
    AUTO(Error) *error = segment_open(file, &segment);
    if (error)
        return true;
    bool wrong = first_wrong_answer(expected, segment) != NULL;
    error = merge_into_segment(test, &(MergeInput){segment}, 1, &merged);
    if (merged)
        ASSERT_OK(disk->remove(disk, file_path(segment_file(merged)->id.name).text));
    return wrong || file_faults(file) > 0;
}

/* Bytes can change after their page was checked. The answers may then be wrong, but nothing may crash. */
Test(damage, nonsense_behind_good_checksums_crashes_no_reader_and_no_merge) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    for (uint64_t round = 1; round <= 6; round++) {
        AUTO_MODEL model = {0};
        uint64_t seed = round;
        model_generate(&model, (Recipe){round % 2 ? 150 : 20, 40, 6, 3}, 0, &seed);
        AUTO(Segment) *segment = model_build(&model, test);
        AUTO(Expected) *expected = expected_new(&model);
        AUTO_BUFFER body = {0};
        buffer_append_slice(&body, segment_file(segment)->body);
        cr_assert(!read_changed_body(test, expected, buffer_slice(&body)));
        /* Every byte of the table at the end is changed, and a sample of the others. */
        Slice sound = segment_file(segment)->body;
        size_t table = sound.length - 4 - load_u32(sound.data + sound.length - 4);
        unsigned tried = 0, noticed = 0;
        for (size_t at = 0; at < body.length; tried++) {
            uint8_t flip = 1U << (at >= table ? round - 1 : random_below(&seed, 8));
            body.data[at] ^= flip;
            noticed += read_changed_body(test, expected, buffer_slice(&body));
            body.data[at] ^= flip;
            at = at >= table ? at + 1 : MIN(table, at + 1 + random_below(&seed, body.length / 400));
        }
        cr_assert_gt(noticed, tried / 2);
    }
}
