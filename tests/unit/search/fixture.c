#include "unit/search/fixture.h"

static char *with_quotes(const char *text) {
    char *copy = xstrdup(text);
    for (char *at = strchr(copy, '\''); at; at = strchr(at, '\''))
        *at = '"';
    return copy;
}

static void on_cut(void *owner, View *view) {
    TestIndex *index = owner;
    View *previous = index->view;
    index->view = view_ref(view);
    view_unref(previous);
}

typedef struct {
    TestIndex *index;
    File *file;
} Install;

static void install(void *context) {
    AUTO_FREE Install *job = context;
    writer_install_merge(job->index->writer, job->file);
}

static void do_nothing(UNUSED void *context) {
}

/* A handler must not call the writer, so a job does. */
static void on_merged(void *owner, File *file) {
    Install *job = NEW(Install);
    *job = (Install){owner, file};
    Runtime *runtime = &job->index->runtime->runtime;
    runtime->submit(runtime, LANE_INDEX, do_nothing, install, job);
}

static void on_outcome(UNUSED void *owner, const Error *error) {
    CHECK(!error, "%s", error->message);
}

TestIndex *test_index_new(const char *name, const char *mapping, const char *settings) {
    static const WriterEvents events = {on_cut, on_merged, on_outcome, on_outcome};
    AUTO_FREE char *mapping_text = with_quotes(mapping);
    AUTO_FREE char *settings_text = with_quotes(settings ? settings : "{}");
    AUTO_FREE char *canonical = NULL;
    ASSERT_OK(settings_merge(NULL, slice_from_text(settings_text), &canonical));
    TestIndex *index = NEW(TestIndex);
    index->runtime = test_runtime_new(1);
    index->files = file_set_new(&index->runtime->runtime);
    AUTO(Checkpoint) *empty = checkpoint_new(
        &(IndexDefinition){.id = 1, .name = name, .mapping = mapping_text, .settings = canonical});
    index->view = view_open(empty, index->files, NULL);
    CHECK(!index->view->error, "%s", index->view->error->message);
    ASSERT_OK(writer_open(&index->runtime->runtime, index->files, index->view, (Label){1, 1, 1}, &events,
                          index, &index->writer));
    index->batch = batch_new();
    return index;
}

void test_index_free(TestIndex *index) {
    batch_unref(index->batch);
    writer_close(index->writer);
    test_runtime_drain(index->runtime);
    view_unref(index->view);
    file_set_free(index->files);
    test_runtime_free(index->runtime);
    free(index);
}

static uint64_t add(TestIndex *index, const char *id, Operation operation) {
    operation.id = arena_copy(&index->batch->arena, slice_from_text(id));
    operation.stamp = (Stamp){.seq_no = index->next_seq_no++, .term = 1, .version = 1};
    VEC_PUSH(index->batch->operations, operation);
    return operation.stamp.seq_no;
}

uint64_t test_index_put(TestIndex *index, const char *id, const char *source) {
    AUTO_FREE char *text = with_quotes(source);
    Operation operation = {.source = arena_copy(&index->batch->arena, slice_from_text(text))};
    Mapping *mapping = writer_mapping(index->writer), *grown = NULL;
    ASSERT_OK(document_parse(mapping, operation.source, DOCUMENT_FIXED, &index->batch->arena,
                             &operation.document, &grown));
    CHECK(operation.document, "%s does not fit the mapping", source);
    batch_hold(index->batch, mapping);
    return add(index, id, operation);
}

uint64_t test_index_delete(TestIndex *index, const char *id) {
    return add(index, id, (Operation){.is_delete = true});
}

void test_index_refresh(TestIndex *index) {
    if (index->batch->operations.count) {
        index->batch->position = ++index->position;
        writer_add(index->writer, index->batch);
        batch_unref(index->batch);
        index->batch = batch_new();
    }
    writer_refresh(index->writer, index->position);
    test_runtime_drain(index->runtime);
}

void test_index_merge(TestIndex *index, uint32_t max_segments) {
    test_index_refresh(index);
    writer_force_merge(index->writer, max_segments, false);
    test_runtime_drain(index->runtime);
}

json_t *test_json(const char *text) {
    AUTO_FREE char *quoted = with_quotes(text);
    json_error_t error;
    json_t *json = json_loads(quoted, JSON_DECODE_ANY, &error);
    CHECK(json, "%s: %s", quoted, error.text);
    return json;
}

Error *test_search_views(View *const *views, size_t count, const char *body, Buffer *reply) {
    AUTO(json_t) *json = test_json(body);
    return search_run(&(SearchRequest){views, count, json}, reply);
}

json_t *test_search(const TestIndex *index, const char *body) {
    AUTO_BUFFER reply = {0};
    ASSERT_OK(test_search_views(&index->view, 1, body, &reply));
    return test_json(buffer_text(&reply));
}

json_t *json_at(json_t *json, const char *path) {
    while (json && *path) {
        size_t length = strcspn(path, ".");
        json = json_is_array(json) ? json_array_get(json, strtoul(path, NULL, 10))
                                   : json_object_getn(json, path, length);
        path += length + (path[length] == '.');
    }
    return json;
}

void expect_json(const json_t *actual, const char *expected) {
    AUTO(json_t) *wanted = test_json(expected);
    AUTO_FREE char *text = json_dumps(actual, JSON_ENCODE_ANY | JSON_COMPACT);
    cr_assert(json_equal(actual, wanted), "got %s\nnot %s", text ? text : "nothing", expected);
}
