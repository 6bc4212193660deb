#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "remote/address.h"
#include "remote/open.h"
#include "unit/support.h"

static TestRuntime *test;
static Objects *objects;

static void open_store(void) {
    test = test_runtime_new(1);
    AUTO_BUFFER url = {0};
    buffer_append_text(&url, "file://");
    address_escape(&url, test->folder, "/");
    buffer_append_text(&url, "/the%20store");
    ASSERT_OK(objects_open(buffer_text(&url), &objects));
    cr_assert(chdir(test->folder) == 0 && mkdir("the store", 0700) == 0);
}

static void close_store(void) {
    objects_unref(objects);
    test_runtime_free(test);
}

TestSuite(folder, .init = open_store, .fini = close_store);

static void assert_names(const Names *names, const char *expected) {
    AUTO_BUFFER joined = {0};
    VEC_EACH (name, *names)
        buffer_printf(&joined, "%s;", *name);
    cr_assert_str_eq(buffer_text(&joined), expected);
}

static void assert_listed(const char *expected) {
    AUTO_NAMES names = {0};
    ASSERT_OK(objects->list(objects, "files", &names));
    assert_names(&names, expected);
}

static void assert_on_disk(const char *expected) {
    AUTO_NAMES names = {0};
    ASSERT_OK(test->runtime.disk->list(test->runtime.disk, "the store/files", &names));
    assert_names(&names, expected);
}

static void fill(Buffer *content, size_t size, uint64_t seed) {
    while (content->length < size)
        buffer_append_u64(content, next_random(&seed));
    content->length = size;
}

Test(folder, a_range_is_appended_and_ends_with_the_object) {
    const size_t size = 2 * MIB + 5;
    AUTO_BUFFER content = {0};
    fill(&content, size, 1);
    ASSERT_OK(objects->put(objects, "files/a", buffer_slice(&content)));
    const uint64_t cases[][3] = {{0, UINT64_MAX, size}, {3, MIB + 1, MIB + 1}, {size - 1, 9, 1},
                                 {size, 9, 0},          {UINT64_MAX, 9, 0},    {1, 0, 0}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_BUFFER out = {0};
        buffer_append_u8(&out, '>');
        ASSERT_OK(objects->get(objects, "files/a", cases[i][0], cases[i][1], &out));
        cr_assert(out.length == 1 + cases[i][2] && out.data[0] == '>', "case %zu", i);
        cr_assert(!cases[i][2] || memcmp(out.data + 1, content.data + cases[i][0], cases[i][2]) == 0);
    }
}

Test(folder, a_listing_is_sorted_and_follows_puts_and_removals) {
    AUTO_BUFFER out = {0};
    assert_listed("");
    ASSERT_OK(objects->remove(objects, "files/b"));
    const char *keys[] = {"files/b", "files/a", "files/C", "other/d", "files/a"};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        ASSERT_OK(objects->put(objects, keys[i], (Slice){0}));
    assert_listed("C;a;b;");
    ASSERT_OK(objects->remove(objects, "files/b"));
    assert_on_disk("C;a;");
    ASSERT_FAILS(objects->get(objects, "files/b", 0, 1, &out), ERROR_NO_FILE, "cannot read files/b: no such");
    ASSERT_FAILS(objects->put(objects, "../b", (Slice){0}), ERROR_ILLEGAL_ARGUMENT, "not a valid key");
}

static void assert_every_call_fails(const char *cause) {
    AUTO_BUFFER out = {0};
    AUTO_NAMES names = {0};
    ASSERT_FAILS(objects->put(objects, "files/a", (Slice){0}), ERROR_IO, cause);
    ASSERT_FAILS(objects->get(objects, "files/a", 0, 1, &out), ERROR_IO, cause);
    ASSERT_FAILS(objects->list(objects, "files", &names), ERROR_IO, cause);
    ASSERT_FAILS(objects->remove(objects, "files/a"), ERROR_IO, cause);
    ASSERT_FAILS(objects->sweep(objects, 0), ERROR_IO, cause);
}

Test(folder, an_absent_store_is_not_an_empty_one_and_may_come_back) {
    ASSERT_OK(objects->put(objects, "files/a", (Slice){0}));
    cr_assert(rename("the store", "away") == 0);
    assert_every_call_fails("the store's folder does not exist");
    cr_assert(access("the store", F_OK) < 0 && rename("away", "the store") == 0);
    assert_listed("a;");
}

Test(folder, a_cancelled_store_does_nothing) {
    objects->cancelled = true;
    assert_every_call_fails("cancelled");
}

Test(folder, a_put_without_room_leaves_the_old_object_and_nothing_else) {
    AUTO_BUFFER content = {0};
    AUTO_BUFFER out = {0};
    fill(&content, 2 * MIB, 1);
    ASSERT_OK(objects->put(objects, "files/a", slice_from_text("old")));
    struct rlimit before;
    signal(SIGXFSZ, SIG_IGN);
    cr_assert(getrlimit(RLIMIT_FSIZE, &before) == 0);
    cr_assert(setrlimit(RLIMIT_FSIZE, &(struct rlimit){MIB + 9, before.rlim_max}) == 0);
    Error *error = objects->put(objects, "files/a", buffer_slice(&content));
    cr_assert(setrlimit(RLIMIT_FSIZE, &before) == 0);
    ASSERT_FAILS(error, ERROR_NO_SPACE, "cannot write files/a: the store is full");
    ASSERT_OK(objects->get(objects, "files/a", 0, MIB, &out));
    cr_assert_str_eq(buffer_text(&out), "old");
    assert_on_disk("a;");
}

static void leave_file(const char *name, time_t age_seconds) {
    AUTO_FREE char *path = xformat("the store/files/%s", name);
    struct timespec then = {.tv_sec = time(NULL) - age_seconds};
    int file = creat(path, 0600);
    cr_assert(file >= 0 && futimens(file, (struct timespec[]){then, then}) == 0 && close(file) == 0);
}

Test(folder, a_sweep_removes_only_old_unfinished_puts) {
    cr_assert(mkdir("the store/files", 0700) == 0 && close(creat("the store/README", 0600)) == 0);
    leave_file("a", 7200);
    leave_file(".theirs", 7200);
    leave_file(".nrtd-partial-old", 7200);
    leave_file(".nrtd-partial-new", 60);
    assert_listed("a;");
    ASSERT_OK(objects->sweep(objects, 3600000));
    assert_on_disk(".nrtd-partial-new;.theirs;a;");
}

static void *put_again_and_again(void *content) {
    Error *error = NULL;
    while (!error)
        error = objects->put(objects, "files/a", buffer_slice(content));
    return error;
}

Test(folder, nobody_sees_a_part_of_an_object) {
    Buffer contents[2] = {0};
    pthread_t writers[2];
    for (size_t i = 0; i < 2; i++)
        fill(&contents[i], MIB + 1 + i, 1 + i);
    ASSERT_OK(objects->put(objects, "files/a", buffer_slice(&contents[0])));
    for (size_t i = 0; i < 2; i++)
        cr_assert(pthread_create(&writers[i], NULL, put_again_and_again, &contents[i]) == 0);
    for (size_t changes = 0; changes < 6;) {
        AUTO_BUFFER out = {0};
        ASSERT_OK(objects->get(objects, "files/a", 0, UINT64_MAX, &out));
        size_t which = out.length == contents[1].length;
        CHECK(slice_equal(buffer_slice(&out), buffer_slice(&contents[which])), "a mixture");
        changes += which != changes % 2;
    }
    objects->cancelled = true;
    for (size_t i = 0; i < 2; i++) {
        void *error;
        pthread_join(writers[i], &error);
        ASSERT_FAILS(error, ERROR_IO, "cancelled");
        buffer_free(&contents[i]);
    }
    assert_on_disk("a;");
}
