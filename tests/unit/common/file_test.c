#include "common/file_set.h"
#include "common/file_writer.h"
#include "unit/support.h"

static File *write_file(TestRuntime *test, const char *name, size_t length) {
    AUTO(FileWriter) *writer = file_writer_new(test->runtime.disk, name, "TEST", 3);
    AUTO_BUFFER body = {0};
    for (size_t i = 0; i < length; i++)
        buffer_append_u8(&body, (uint8_t)(i * 7));
    file_writer_append(writer, buffer_slice(&body));
    cr_assert_eq(file_writer_offset(writer), length);
    File *file = NULL;
    ASSERT_OK(file_writer_finish(writer, &file));
    return file;
}

static File *reopen(TestRuntime *test, const FileId *id) {
    File *file = NULL;
    ASSERT_OK(file_open(test->runtime.disk, id, false, &file));
    return file;
}

static size_t files_on_disk(TestRuntime *test) {
    AUTO_NAMES names = {0};
    ASSERT_OK(test->runtime.disk->list(test->runtime.disk, FILE_FOLDER, &names));
    return names.count;
}

Test(file, a_body_of_any_length_reads_back) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    const size_t page = FILE_PAGE_SIZE - FILE_HEADER_SIZE;
    const size_t lengths[] = {0, 1, page - 1, page, page + 1, page + 15 * FILE_PAGE_SIZE, 3 * MIB};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        AUTO(File) *written = write_file(test, "a.seg", lengths[i]);
        AUTO(File) *file = reopen(test, &written->id);
        ASSERT_OK(file_expect(file, "TEST", 3));
        cr_assert_eq(file->body.length, lengths[i]);
        cr_assert(file_check(file, file->body.data, lengths[i]) && file_verify(file, 0, file->id.length));
        cr_assert_eq(checksum_of(slice_of(file->bytes.data, file->id.length - 8)), file->id.checksum);
        cr_assert_not(file_check(file, file->body.data, lengths[i] + 1));
    }
}

Test(file, every_flipped_bit_is_found) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO(File) *file = write_file(test, "a.seg", 100);
    for (uint64_t bit = 0; bit < file->id.length * 8; bit++) {
        test_flip_bit(test, "segments/a.seg", bit);
        CHECK(!file_verify(file, 0, file->id.length), "bit %d", (int)bit);
        test_flip_bit(test, "segments/a.seg", bit);
    }
}

Test(file, damage_fails_only_its_own_page_until_the_file_is_replaced) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO(File) *written = write_file(test, "a.seg", 3 * FILE_PAGE_SIZE);
    test_flip_bit(test, "segments/a.seg", 8 * (FILE_PAGE_SIZE + 100));
    AUTO(File) *file = reopen(test, &written->id);
    cr_assert(file_check(file, file->body.data, 100) && !file_is_damaged(file));
    cr_assert(!file_check(file, file->body.data + FILE_PAGE_SIZE, 1) && file_is_damaged(file));
    file_unref(write_file(test, "a.seg", 3 * FILE_PAGE_SIZE));
    ASSERT_OK(file_remap(file));
    cr_assert(file_verify(file, 0, file->id.length) && !file_is_damaged(file));
    cr_assert_eq(file_faults(file), 1);
}

Test(file, a_missing_file_or_another_version_is_named) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO(File) *file = write_file(test, "a.seg", 10);
    ASSERT_FAILS(file_expect(file, "TEST", 2), ERROR_IO, "version 3, and this program reads version 2");
    AUTO(File) *missing = reopen(test, &(FileId){"b.seg", 1000, 1});
    ASSERT_FAILS(file_expect(missing, "TEST", 3), ERROR_DAMAGED, "segments/b.seg");
}

Test(file, a_small_one_reaches_the_folder_when_made_durable_and_is_read_from_there) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    test_runtime_allow_files_in_memory(test);
    AUTO(File) *file = write_file(test, "a.seg", 9000);
    const uint8_t *before = file->bytes.data;
    cr_assert(files_on_disk(test) == 0 && file_verify(file, 0, file->id.length));
    ASSERT_OK(file_make_durable(file));
    AUTO(File) *stored = reopen(test, &file->id);
    cr_assert(file->bytes.data == before && slice_equal(file->bytes, stored->bytes));
    test_flip_bit(test, "segments/a.seg", 8 * 5000);
    cr_assert_not(file_verify(file, 0, file->id.length));
}

Test(file, one_that_cannot_be_written_stays_readable_and_is_tried_again) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    test_runtime_allow_files_in_memory(test);
    Disk *disk = test->runtime.disk;
    AUTO(File) *file = write_file(test, "a.seg", 100);
    ASSERT_OK(disk->rename(disk, FILE_FOLDER, "away"));
    ASSERT_FAILS(file_make_durable(file), ERROR_NO_FILE, "segments/a.seg");
    cr_assert(file_verify(file, 0, file->id.length));
    ASSERT_OK(disk->rename(disk, "away", FILE_FOLDER));
    ASSERT_OK(file_make_durable(file));
    cr_assert_eq(files_on_disk(test), 1);
}

Test(file, only_so_many_and_so_large_stay_in_memory) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    test_runtime_allow_files_in_memory(test);
    file_unref(write_file(test, "large.seg", DISK_SLOT_SIZE));
    cr_assert_eq(files_on_disk(test), 1);
    File *files[FILES_IN_MEMORY_MAX + 1];
    for (size_t i = 0; i < COUNT_OF(files); i++)
        files[i] = write_file(test, "a.seg", 10);
    cr_assert_eq(files_on_disk(test), 2);
    for (size_t i = 0; i < COUNT_OF(files); i++)
        file_unref(files[i]);
    file_unref(write_file(test, "b.seg", 10));
    cr_assert_eq(files_on_disk(test), 2);
}

Test(file, names_cannot_leave_the_folder) {
    const char *bad[] = {"", "../x", "/x", "x", ".seg", "a.", "a/b.seg", "a.seg.tmp", "a.seg/"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        cr_assert_not(file_name_is_valid(bad[i]), "%s", bad[i]);
    cr_assert(file_name_is_valid("t1_00ff.seg"));
}

Test(file_set, a_file_goes_with_its_last_reference_and_strays_at_start_up) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    FileSet *set = file_set_new(&test->runtime);
    File *file = write_file(test, "a.seg", 10);
    file_set_add(set, file);
    file_unref(write_file(test, "stray.seg", 10));
    ASSERT_OK(file_set_remove_strays(set));
    file_set_collect(set);
    cr_assert_eq(files_on_disk(test), 1);
    file_unref(file);
    file_set_collect(set);
    cr_assert_eq(files_on_disk(test), 0);
    file_set_free(set);
}
