#include "translog/translog.h"
#include "unit/support.h"

enum {
    BODY_SIZE = 150,
    RECORD_SIZE = RECORD_HEADER_SIZE + BODY_SIZE,
    PER_GENERATION = 5,
    GENERATION_SIZE = PER_GENERATION * RECORD_SIZE,
};

static Slice body_of(Position position, uint8_t bytes[BODY_SIZE]) {
    return slice_of(memset(bytes, (int)('a' + position % 26), BODY_SIZE), BODY_SIZE);
}

static Translog *open_log(TestRuntime *test, Position base, LogTail *tail) {
    ASSERT_OK(test->runtime.disk->make_folder(test->runtime.disk, TRANSLOG_FOLDER, true));
    AUTO_SCAN scan = {.base = base};
    ASSERT_OK(log_scan(test->runtime.disk, &scan));
    Translog *log = NULL;
    ASSERT_OK(translog_open(&test->runtime, &scan, GENERATION_SIZE, &log));
    if (tail)
        *tail = scan.tail;
    return log;
}

static void append(Translog *log, size_t count) {
    for (size_t i = 0; i < count; i++) {
        uint8_t bytes[BODY_SIZE];
        Position position = translog_end(log) + 1;
        ASSERT_OK(translog_append(log, &(Record){RECORD_OPERATIONS, position, body_of(position, bytes)},
                                  position / 2));
    }
}

static void sync_log(TestRuntime *test, Translog *log) {
    translog_sync(log);
    test_runtime_drain(test);
}

static void write_log(TestRuntime *test, size_t synced, size_t unsynced) {
    Translog *log = open_log(test, 0, NULL);
    for (size_t i = 0; i < synced; i++) {
        append(log, 1);
        sync_log(test, log);
    }
    append(log, unsynced);
    translog_close(log);
}

static void expect_records(Translog *log, Position start, Position end) {
    cr_assert_eq(translog_start(log), start);
    cr_assert_eq(translog_end(log), end);
    for (Position from = start; from < end; from++) {
        AUTO_CURSOR cursor = {from};
        while (cursor.position < end) {
            Record record;
            uint8_t bytes[BODY_SIZE];
            ASSERT_OK(translog_read(log, &cursor, &record));
            CHECK(slice_equal(record.body, body_of(cursor.position, bytes)), "another body");
        }
    }
}

static void expect_scan(TestRuntime *test, LogTail tail, Position end, uint64_t trial) {
    AUTO_SCAN scan = {0};
    ASSERT_OK(log_scan(test->runtime.disk, &scan));
    CHECK(scan.tail == tail && scan.end == end, "trial %lu: tail %d after %lu", trial, scan.tail, scan.end);
}

static void change_first_file(TestRuntime *test, uint64_t offset, Slice bytes) {
    Disk *disk = test->runtime.disk;
    int handle;
    ASSERT_OK(disk->open(disk, generation_path(1).text, DISK_UPDATE, &handle));
    ASSERT_OK(bytes.length ? disk->write(disk, handle, offset, bytes) : disk->truncate(disk, handle, offset));
    disk->close(disk, handle);
}

Test(translog, records_read_back_across_generations_and_restarts) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    for (size_t round = 1; round <= 4; round++) {
        write_log(test, 2, 5);
        LogTail tail;
        Translog *log = open_log(test, 0, &tail);
        cr_assert_eq(tail, TAIL_WHOLE);
        expect_records(log, 0, 7 * round);
        translog_close(log);
    }
}

Test(translog, an_fsync_covers_only_what_came_before_it) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    Translog *log = open_log(test, 0, NULL);
    append(log, 3);
    translog_sync(log);
    append(log, 4);
    translog_sync(log);
    cr_assert_eq(test->jobs.count, 1);
    cr_assert_eq(translog_durable(log), 0);
    test_runtime_drain(test);
    cr_assert_eq(translog_durable(log), 3);
    sync_log(test, log);
    cr_assert_eq(translog_durable(log), 7);
    translog_close(log);
}

Test(translog, a_last_record_that_ends_early_is_torn) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    write_log(test, 2, 1);
    for (size_t kept = RECORD_SIZE - 1; kept > 0; kept--) {
        change_first_file(test, 2 * RECORD_SIZE + kept, (Slice){0});
        expect_scan(test, TAIL_TORN, 2, kept);
    }
    Translog *log = open_log(test, 0, NULL);
    append(log, 1);
    translog_close(log);
    expect_scan(test, TAIL_WHOLE, 3, 0);
}

Test(translog, a_lost_sector_among_unsynced_records_is_torn) {
    static const uint8_t zeros[64];
    for (size_t at = 2 * RECORD_SIZE / 64 * 64 + 64; at < 4 * RECORD_SIZE; at += 64) {
        AUTO(TestRuntime) *test = test_runtime_new(1);
        write_log(test, 2, 3);
        change_first_file(test, at, slice_of(zeros, sizeof zeros));
        expect_scan(test, TAIL_TORN, at / RECORD_SIZE, at);
    }
}

Test(translog, a_lost_sector_among_synced_records_is_damage) {
    static const uint8_t zeros[64];
    AUTO(TestRuntime) *test = test_runtime_new(1);
    write_log(test, 4, 0);
    change_first_file(test, 256, slice_of(zeros, sizeof zeros));
    expect_scan(test, TAIL_DAMAGED, 1, 0);
}

Test(translog, any_flipped_bit_is_damage_in_the_last_record_too) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    write_log(test, 3, 0);
    for (uint64_t bit = 0; bit < 3 * RECORD_SIZE * 8; bit++) {
        test_flip_bit(test, generation_path(1).text, bit);
        expect_scan(test, TAIL_DAMAGED, bit / 8 / RECORD_SIZE, bit);
        test_flip_bit(test, generation_path(1).text, bit);
    }
}

Test(translog, damage_that_the_commit_covers_only_shortens_the_start) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    write_log(test, 12, 0);
    test_flip_bit(test, generation_path(1).text, 8 * (RECORD_SIZE + 100));
    LogTail tail;
    Translog *log = open_log(test, 3, &tail);
    cr_assert_eq(tail, TAIL_WHOLE);
    expect_records(log, 2, 12);
    translog_close(log);
}

Test(translog, damage_under_a_running_log_is_never_read) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    Translog *log = open_log(test, 0, NULL);
    append(log, 2);
    test_flip_bit(test, generation_path(1).text, 8 * 100);
    AUTO_CURSOR cursor = {0};
    Record record;
    ASSERT_FAILS(translog_read(log, &cursor, &record), ERROR_DAMAGED, "record 1");
    translog_close(log);
}

Test(translog, a_cut_at_any_position_lasts) {
    for (Position position = 0; position <= 12; position++) {
        AUTO(TestRuntime) *test = test_runtime_new(1);
        write_log(test, 12, 0);
        Translog *log = open_log(test, 0, NULL);
        translog_sync(log);
        ASSERT_OK(translog_cut(log, position));
        append(log, 1);
        test_runtime_drain(test);
        cr_assert_eq(translog_durable(log), position,
                     "an fsync from before the cut counts for what came after");
        expect_records(log, 0, position + 1);
        translog_close(log);
        expect_scan(test, TAIL_WHOLE, position + 1, position);
    }
}

Test(translog, trimming_takes_whole_generations_that_are_on_disk) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    Translog *log = open_log(test, 0, NULL);
    append(log, 13);
    translog_trim(log, 13);
    expect_records(log, 0, 13);
    sync_log(test, log);
    translog_trim(log, 9);
    expect_records(log, PER_GENERATION, 13);
    translog_close(log);
    log = open_log(test, 9, NULL);
    expect_records(log, PER_GENERATION, 13);
    translog_close(log);
}

static Error *fail_to_sync(Disk *disk UNUSED, int handle UNUSED) {
    return error_new(ERROR_SYNC, "fsync: Input/output error");
}

Test(translog, a_failed_fsync_is_final) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    Disk *disk = test->runtime.disk, sound = *disk;
    Translog *log = open_log(test, 0, NULL);
    append(log, 1);
    sync_log(test, log);
    append(log, 2);
    disk->sync = fail_to_sync;
    sync_log(test, log);
    *disk = sound;
    sync_log(test, log);
    cr_assert_eq(translog_durable(log), 1);
    ASSERT_FAILS(translog_append(log, &(Record){RECORD_FILLER, translog_end(log) + 1}, 0), ERROR_SYNC,
                 "fsync");
    translog_close(log);
}

Test(translog, a_failed_fsync_after_a_restart_loses_no_earlier_record) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    write_log(test, 7, 0);
    Disk *disk = test->runtime.disk, sound = *disk;
    Translog *log = open_log(test, 0, NULL);
    disk->sync = fail_to_sync;
    sync_log(test, log);
    *disk = sound;
    cr_assert(translog_failure(log));
    translog_close(log);
    expect_scan(test, TAIL_WHOLE, 7, 0);
}
