/* An index on a real Writer, and searches of it as JSON. */
#pragma once

#include "common/json_in.h"
#include "index/writer/writer.h"
#include "search/search.h"
#include "unit/support.h"

typedef struct {
    TestRuntime *runtime;
    FileSet *files;
    Writer *writer;
    View *view; /* the newest */
    Batch *batch;
    Position position;
    uint64_t next_seq_no;
} TestIndex;

/* Here and below, JSON is written with ' for ". `settings` may be NULL. */
TestIndex *test_index_new(const char *name, const char *mapping, const char *settings);
void test_index_free(TestIndex *index);
DEFINE_CLEANUP(TestIndex, test_index_free)

/* Both return the operation's _seq_no. */
uint64_t test_index_put(TestIndex *index, const char *id, const char *source);
uint64_t test_index_delete(TestIndex *index, const char *id);
/* Both wait for the merges that follow. */
void test_index_refresh(TestIndex *index);
void test_index_merge(TestIndex *index, uint32_t max_segments);

json_t *test_json(const char *text);
Error *test_search_views(View *const *views, size_t count, const char *body, Buffer *reply);
/* The reply of a search that succeeds. */
json_t *test_search(const TestIndex *index, const char *body);
/* Follows a dotted path of keys and array places; NULL if it leads nowhere. */
json_t *json_at(json_t *json, const char *path);
void expect_json(const json_t *actual, const char *expected);
