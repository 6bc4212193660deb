#include "unit/support.h"

#include <ftw.h>
#include <stdio.h>

#include "common/file.h"

uint64_t next_random(uint64_t *state) {
    uint64_t value = *state += 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

uint32_t random_below(uint64_t *state, uint32_t bound) {
    return (uint32_t)((next_random(state) >> 32) * bound >> 32);
}

static Millis test_now(Runtime *runtime) {
    return ((TestRuntime *)runtime)->now;
}

static uint64_t test_random(Runtime *runtime) {
    return next_random(&((TestRuntime *)runtime)->seed);
}

static void test_submit(Runtime *runtime, Lane lane UNUSED, JobStep *run, JobStep *done, void *context) {
    VEC_PUSH(((TestRuntime *)runtime)->jobs, (TestJob){run, done, context});
}

static uint8_t *no_slot(Disk *disk UNUSED) {
    return NULL;
}

TestRuntime *test_runtime_new(uint64_t seed) {
    TestRuntime *test = NEW(TestRuntime);
    const char *temp = getenv("TMPDIR");
    test->folder = xformat("%s/nrtd-test-XXXXXX", temp ? temp : "/tmp");
    cr_assert(mkdtemp(test->folder));
    test->now = 1000000;
    test->seed = seed;
    test->runtime = (Runtime){.logger = logger_stderr(),
                              .cores = 3,
                              .now = test_now,
                              .wall = test_now,
                              .random = test_random,
                              .submit = test_submit};
    ASSERT_OK(disk_posix_open(test->folder, false, &test->runtime.disk));
    ASSERT_OK(test->runtime.disk->make_folder(test->runtime.disk, FILE_FOLDER, true));
    test->take_slot = test->runtime.disk->take_slot;
    test->runtime.disk->take_slot = no_slot;
    return test;
}

void test_runtime_allow_files_in_memory(TestRuntime *test) {
    test->runtime.disk->take_slot = test->take_slot;
}

static int remove_entry(const char *path, const struct stat *status UNUSED, int kind UNUSED,
                        struct FTW *walk UNUSED) {
    return remove(path);
}

void test_runtime_free(TestRuntime *test) {
    test_runtime_drain(test);
    disk_posix_close(test->runtime.disk);
    nftw(test->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    VEC_FREE(test->jobs);
    free(test->folder);
    free(test);
}

bool test_runtime_step(TestRuntime *test) {
    if (test->jobs.count == 0)
        return false;
    size_t at = random_below(&test->seed, (uint32_t)test->jobs.count);
    TestJob job = test->jobs.items[at];
    if (job.run) {
        test->jobs.items[at].run = NULL;
        job.run(job.context);
        return true;
    }
    VEC_REMOVE(test->jobs, at, 1);
    if (job.done)
        job.done(job.context);
    return true;
}

void test_runtime_drain(TestRuntime *test) {
    while (test_runtime_step(test))
        continue;
}

void test_flip_bit(TestRuntime *test, const char *path, uint64_t bit) {
    Disk *disk = test->runtime.disk;
    int handle;
    uint8_t byte = 0;
    ASSERT_OK(disk->open(disk, path, DISK_UPDATE, &handle));
    ASSERT_OK(disk->read(disk, handle, bit / 8, &byte, 1));
    byte ^= 1 << bit % 8;
    ASSERT_OK(disk->write(disk, handle, bit / 8, slice_of(&byte, 1)));
    disk->close(disk, handle);
}
