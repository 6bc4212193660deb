#include "common/file_writer.h"
#include "remote/stored.h"
#include "unit/support.h"

typedef struct {
    Objects objects;
    TestRuntime *test;
    bool flips;
} Sink;

static Error *put(Objects *objects, const char *key UNUSED, Slice bytes UNUSED) {
    const Sink *sink = (Sink *)objects;
    if (sink->flips)
        test_flip_bit(sink->test, "segments/a.seg", 800);
    return NULL;
}

Test(stored, a_bit_that_flips_during_an_upload_fails_it) {
    AUTO(TestRuntime) *test = test_runtime_new(1);
    AUTO(FileWriter) *writer = file_writer_new(test->runtime.disk, "a.seg", "TEST", 1);
    static const uint8_t body[1000] = {0};
    file_writer_append(writer, slice_of(body, sizeof body));
    AUTO(File) *file = NULL;
    ASSERT_OK(file_writer_finish(writer, &file));
    Sink sink = {{.put = put}, test};
    ASSERT_OK(stored_put_file(&sink.objects, "files/a", file));
    sink.flips = true;
    ASSERT_FAILS(stored_put_file(&sink.objects, "files/b", file), ERROR_DAMAGED, "segments/a.seg");
}
