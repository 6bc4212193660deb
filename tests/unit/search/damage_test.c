/* A search that meets a damaged page fails, and one that does not gives the right answer. */
#include <fcntl.h>
#include <unistd.h>

#include "unit/search/corpus.h"

enum {
    REQUESTS = 40
};

typedef struct {
    Corpus *corpus;
    File *file;
    json_t *bodies[REQUESTS];
    Buffer replies[REQUESTS];
} Scene;

static Scene scene;

static Error *ask(View *view, size_t request, Buffer *reply) {
    return search_run(&(SearchRequest){&view, 1, scene.bodies[request]}, reply);
}

static void open_scene(void) {
    scene.corpus = corpus_new("damaged", 7);
    corpus_write(scene.corpus, 6000, 0);
    test_index_merge(scene.corpus->index, 1);
    cr_assert_eq(scene.corpus->index->view->leaf_count, 1);
    scene.file = segment_file(scene.corpus->index->view->leaves[0].segment);
    for (size_t i = 0; i < REQUESTS; i++) {
        scene.bodies[i] = corpus_random_request(scene.corpus);
        json_object_set_new(scene.bodies[i], "_source", json_boolean(i % 8 == 0));
        json_object_set_new(scene.bodies[i], "version", json_boolean(i % 8 == 1));
        ASSERT_OK(ask(scene.corpus->index->view, i, &scene.replies[i]));
    }
}

static void close_scene(void) {
    for (size_t i = 0; i < REQUESTS; i++) {
        json_decref(scene.bodies[i]);
        buffer_free(&scene.replies[i]);
    }
    corpus_free(scene.corpus);
}

TestSuite(damage, .init = open_scene, .fini = close_scene);

/* Flips a bit in every `step` bytes of a page. Doing it again mends the page. */
static void scramble(uint64_t page, size_t step) {
    AUTO_FREE char *path =
        xformat("%s/%s", scene.corpus->index->runtime->folder, file_path(scene.file->id.name).text);
    uint8_t bytes[FILE_PAGE_SIZE];
    size_t start = page * FILE_PAGE_SIZE;
    size_t length = MIN(scene.file->body.length + FILE_HEADER_SIZE - start, sizeof bytes);
    memcpy(bytes, scene.file->bytes.data + start, length);
    uint64_t seed = page + step;
    for (size_t at = 0; at < length; at += step)
        bytes[at] ^= 1 << random_below(&seed, 8);
    int handle = open(path, O_WRONLY);
    CHECK(pwrite(handle, bytes, length, (off_t)start) == (ssize_t)length, "cannot write %s", path);
    close(handle);
}

/* The index as a node sees it that has just opened the file; NULL if it refuses to. */
static View *reopen(bool trusted) {
    TestIndex *index = scene.corpus->index;
    AUTO(File) *file = NULL;
    AUTO(Segment) *segment = NULL;
    ASSERT_OK(file_open(scene.file->disk, &scene.file->id, trusted, &file));
    AUTO(Error) *error = segment_open(file, &segment);
    if (error)
        return NULL;
    const View *view = index->view;
    return view_assemble(view->checkpoint, index->files, view->mapping, &view->settings, &(Leaf){segment});
}

static uint64_t page_count(void) {
    return (scene.file->body.length + FILE_HEADER_SIZE + FILE_PAGE_SIZE - 1) / FILE_PAGE_SIZE;
}

static const char *after_took(Buffer *reply) {
    return strchr(buffer_text(reply), ',');
}

static size_t count_refusals(bool trusted) {
    AUTO(View) *view = reopen(trusted);
    size_t refused = 0;
    for (size_t i = 0; view && i < REQUESTS; i++) {
        AUTO_BUFFER reply = {0};
        AUTO(Error) *error = ask(view, i, &reply);
        refused += error != NULL;
        if (error)
            CHECK(error->kind == ERROR_DAMAGED && strstr(error->message, scene.file->id.name) &&
                      !reply.length,
                  "%s", error->message);
        else if (!trusted)
            CHECK(strcmp(after_took(&reply), after_took(&scene.replies[i])) == 0, "request %zu gave %.500s",
                  i, buffer_text(&reply));
    }
    return refused;
}

Test(damage, a_damaged_page_gives_an_error_and_never_a_wrong_answer) {
    size_t refused = 0;
    for (uint64_t page = 0; page < page_count(); page++) {
        scramble(page, 1);
        refused += count_refusals(false);
        scramble(page, 1);
    }
    cr_assert(refused > REQUESTS && refused < page_count() * REQUESTS / 2, "%zu were refused", refused);
    cr_assert_eq(count_refusals(false), 0);
}

/* Answers may be wrong here, as nothing says that the bytes are. */
Test(damage, nonsense_behind_a_good_checksum_ends_without_a_crash, .timeout = 300) {
    size_t refused = 0;
    for (uint64_t page = 0; page < page_count(); page++) {
        for (size_t step = 13; step < 1000; step *= 23) {
            scramble(page, step);
            refused += count_refusals(true);
            scramble(page, step);
        }
    }
    cr_assert_gt(refused, 0);
}
