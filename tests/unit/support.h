/* What every unit test may use: checks on errors, a scratch folder, a seeded generator, and a runtime
 * whose jobs and clock the test drives. */
#pragma once

#include <criterion/criterion.h>

#include "common/runtime.h"

#define ASSERT_OK(call)                                                                                      \
    do {                                                                                                     \
        Error *failed_ = (call);                                                                             \
        if (failed_)                                                                                         \
            cr_assert_fail("%s: %s", #call, failed_->message);                                               \
    } while (0)

/* The call fails with this kind, and its message holds `text`. */
#define ASSERT_FAILS(call, expected, text)                                                                   \
    do {                                                                                                     \
        AUTO(Error) *failed_ = (call);                                                                       \
        const char *message_ = failed_ ? failed_->message : "no error";                                      \
        cr_assert(failed_ && failed_->kind == (expected) && strstr(message_, text), "%s: %s", #call,         \
                  message_);                                                                                 \
    } while (0)

/* For inner loops: a passing cr_assert costs a message to the runner. */
#define CHECK(condition, ...)                                                                                \
    do {                                                                                                     \
        if (!(condition))                                                                                    \
            cr_assert_fail(__VA_ARGS__);                                                                     \
    } while (0)

uint64_t next_random(uint64_t *state);
uint32_t random_below(uint64_t *state, uint32_t bound);

typedef struct {
    JobStep *run, *done;
    void *context;
} TestJob;

/* On a real, new folder that has its "segments" folder. */
typedef struct {
    Runtime runtime;
    char *folder;
    Millis now;
    uint64_t seed;
    VEC(TestJob) jobs;
    uint8_t *(*take_slot)(Disk *disk);
} TestRuntime;

TestRuntime *test_runtime_new(uint64_t seed);
/* Runs the jobs that are left, and removes the folder. */
void test_runtime_free(TestRuntime *test);
DEFINE_CLEANUP(TestRuntime, test_runtime_free)
/* Until this is called, even small files go straight to the folder, where a test can damage them. */
void test_runtime_allow_files_in_memory(TestRuntime *test);
/* Runs one step of one job, picked by the seed. False if there is none. */
bool test_runtime_step(TestRuntime *test);
void test_runtime_drain(TestRuntime *test);
/* Flips one bit of a file in the folder, in place. */
void test_flip_bit(TestRuntime *test, const char *path, uint64_t bit);
