#include "unit/writer/fixture.h"

#include <stdio.h>

#define MAPPING "{\"properties\":{\"seq\":{\"type\":\"long\"},\"body\":{\"type\":\"text\"}}}"

/* Criterion runs each test in a process of its own. */
static Fixture *current;
static Disk real_disk;
static Runtime real_runtime;

static Error *limited_write(Disk *disk, int handle, uint64_t offset, Slice bytes) {
    if (current->writes_left == 0)
        return error_new(ERROR_NO_SPACE, "the disk is full");
    current->writes_left -= current->writes_left > 0;
    current->bytes_written += bytes.length;
    return real_disk.write(disk, handle, offset, bytes);
}

static void counted_submit(Runtime *runtime, Lane lane, JobStep *run, JobStep *done, void *context) {
    current->submitted[lane]++;
    if (lane == LANE_MERGE && current->hold_large_merges)
        VEC_PUSH(current->held, (TestJob){run, done, context});
    else
        real_runtime.submit(runtime, lane, run, done, context);
}

static void count_warning(Logger *logger UNUSED, LogLevel level, const char *line UNUSED) {
    current->warnings += level == LOG_WARN;
}

Slice id_text(uint32_t id) {
    static char text[16];
    return slice_of(text, (size_t)snprintf(text, sizeof text, "id%u", id));
}

/* The padding is a field that is stored but not indexed, and does not compress well. */
static void write_source(const Logged *entry, Buffer *out) {
    buffer_printf(out, "{\"seq\":%llu,\"body\":\"w%u common\",\"padding\":\"",
                  (unsigned long long)entry->stamp.seq_no, entry->id % 7);
    uint64_t state = entry->stamp.seq_no, bits = 0;
    for (uint32_t i = 0; i < entry->padding; i++) {
        bits = i % 12 ? bits >> 5 : next_random(&state);
        buffer_append_u8(out, (uint8_t) "abcdefghijklmnopqrstuvwxyz012345"[bits & 31]);
    }
    buffer_append_text(out, "\"}");
}

static bool is_live(const Logged *entry) {
    return entry->position > 0 && !entry->is_delete;
}

static bool is_remembered(const Fixture *fixture, const Logged *entry) {
    return entry->is_delete &&
           fixture->test->now - entry->time_ms <= writer_settings(fixture->writer)->gc_deletes_ms;
}

static void check_document(const Logged *entry, Stamp stamp, const Buffer *source) {
    CHECK(memcmp(&stamp, &entry->stamp, sizeof stamp) == 0, "id %u has _seq_no %llu, not %llu", entry->id,
          (unsigned long long)stamp.seq_no, (unsigned long long)entry->stamp.seq_no);
    AUTO_BUFFER expected = {0};
    if (source)
        write_source(entry, &expected);
    CHECK(!source || slice_equal(buffer_slice(source), buffer_slice(&expected)), "the source of id %u",
          entry->id);
}

void fixture_check_view(Fixture *fixture, const View *view) {
    uint64_t begun = view_begin_read(view), live = 0;
    ASSERT_OK(error_copy(view->error));
    for (uint32_t id = 0; id < fixture->id_count; id++) {
        const Logged *entry = &fixture->visible[id];
        const Leaf *leaf = NULL;
        uint32_t doc = 0;
        bool found = view_find(view, id_text(id), &leaf, &doc);
        CHECK(found == is_live(entry), "id %u: found is %d", id, found);
        if (!found)
            continue;
        AUTO_BUFFER source = {0};
        bool with_source = random_below(&fixture->seed, fixture->id_count) < 4;
        if (with_source)
            segment_source(leaf->segment, doc, &source);
        check_document(entry, segment_stamp(leaf->segment, doc), with_source ? &source : NULL);
        live++;
    }
    CHECK(view->live_docs == live, "%llu live documents too many",
          (unsigned long long)(view->live_docs - live));
    for (size_t i = 0; i < view->leaf_count; i++)
        CHECK(deletes_count(view->leaves[i].deletes) < segment_docs(view->leaves[i].segment),
              "an empty segment");
    ASSERT_OK(view_end_read(view, begun));
}

void fixture_check_from_disk(Fixture *fixture) {
    FileSet *files = file_set_new(&fixture->test->runtime);
    for (size_t i = 0; i < fixture->view->file_count; i++) {
        AUTO(File) *file = NULL;
        ASSERT_OK(file_open(fixture->test->runtime.disk, &fixture->view->files[i]->id, false, &file));
        file_set_add(files, file);
    }
    View *view = view_open(fixture->view->checkpoint, files, NULL);
    fixture_check_view(fixture, view);
    view_unref(view);
    file_set_free(files);
}

void fixture_check_lookup(Fixture *fixture, uint32_t id) {
    const Logged *entry = &fixture->latest[id];
    AUTO_BUFFER buffer = {0};
    Buffer *source = random_below(&fixture->seed, 16) == 0 ? &buffer : NULL;
    DocState found;
    IdScreen screen = {id_hash(id_text(id))};
    writer_screen_ids(fixture->writer, &screen, 1);
    ASSERT_OK(id % 2 ? writer_lookup(fixture->writer, id_text(id), &found, source)
                     : writer_lookup_screened(fixture->writer, id_text(id), screen, &found, source));
    unsigned expected = is_live(entry) ? DOC_LIVE : is_remembered(fixture, entry) ? DOC_DELETED : DOC_ABSENT;
    CHECK(found.state == expected, "id %u is in state %u, not %u", id, found.state, expected);
    if (expected != DOC_ABSENT)
        check_document(entry, found.stamp, expected == DOC_LIVE ? source : NULL);
}

void fixture_check_lookups(Fixture *fixture) {
    for (uint32_t id = 0; id < fixture->id_count; id++)
        fixture_check_lookup(fixture, id);
}

static const char *cursor_at(const Fixture *fixture, Position position) {
    for (size_t i = fixture->cursors.count; i-- > 0;)
        if (fixture->cursors.items[i].position <= position)
            return fixture->cursors.items[i].text;
    return "";
}

static void on_cut(void *owner, View *view) {
    Fixture *fixture = owner;
    const Checkpoint *now = view->checkpoint, *before = fixture->view->checkpoint;
    CHECK(fixture->writer && !fixture->failure, "a cut from a writer that has stopped");
    CHECK(now->version > before->version && now->position >= before->position, "a cut goes back");
    CHECK(label_equal(now->label, fixture->label) && now->position <= fixture->position, "a cut's origin");
    for (; fixture->applied < fixture->log.count; fixture->applied++) {
        const Logged *entry = &fixture->log.items[fixture->applied];
        if (entry->position > now->position)
            break;
        fixture->visible[entry->id] = *entry;
    }
    CHECK(now->next_seq_no == fixture->applied, "the next _seq_no");
    CHECK(strcmp(now->cursor, cursor_at(fixture, now->position)) == 0, "a cut has the cursor [%s]",
          now->cursor);
    view_unref(fixture->view);
    AUTO(View) *old_replica = fixture->replica;
    fixture->view = view_ref(view);
    fixture->replica = view_open(view->checkpoint, fixture->files, old_replica);
    fixture->cuts++;
    if (fixture->check_cuts) {
        fixture_check_view(fixture, view);
        fixture_check_view(fixture, fixture->replica);
    }
}

static void on_merged(void *owner, File *file) {
    Fixture *fixture = owner;
    CHECK(fixture->writer && !fixture->failure, "a merge from a writer that has stopped");
    VEC_PUSH(fixture->merged, file_ref(file));
}

static void on_force_merged(void *owner, const Error *error) {
    Fixture *fixture = owner;
    fixture->forced++;
    fixture->force_failures += error != NULL;
}

static void on_failed(void *owner, const Error *error) {
    Fixture *fixture = owner;
    CHECK(fixture->writer && !fixture->failure, "a failure of a writer that has stopped");
    fixture->failure = error_copy(error);
}

static void open_writer(Fixture *fixture) {
    static const WriterEvents events = {on_cut, on_merged, on_force_merged, on_failed};
    fixture->label.restarts++;
    AUTO(View) *base = view_open(fixture->view->checkpoint, fixture->files, NULL);
    ASSERT_OK(writer_open(&fixture->test->runtime, fixture->files, base, fixture->label, &events, fixture,
                          &fixture->writer));
}

Fixture *fixture_new(uint64_t seed, uint32_t id_count, const char *settings) {
    static Logger logger = {count_warning};
    Fixture *fixture = current = NEW(Fixture);
    *fixture = (Fixture){.test = test_runtime_new(seed),
                         .label = {.term = 3},
                         .seed = ~seed,
                         .id_count = id_count,
                         .latest = xcalloc(id_count, sizeof(Logged)),
                         .visible = xcalloc(id_count, sizeof(Logged)),
                         .check_cuts = true,
                         .writes_left = -1};
    Runtime *runtime = &fixture->test->runtime;
    real_runtime = *runtime;
    real_disk = *runtime->disk;
    runtime->submit = counted_submit;
    runtime->logger = &logger;
    runtime->disk->write = limited_write;
    fixture->files = file_set_new(runtime);

    AUTO_FREE char *canonical = NULL;
    ASSERT_OK(settings_merge(NULL, slice_from_text(settings), &canonical));
    AUTO(Checkpoint) *empty = checkpoint_new(&(IndexDefinition){1, "books", 0, MAPPING, canonical});
    fixture->view = view_open(empty, fixture->files, NULL);
    open_writer(fixture);
    return fixture;
}

size_t fixture_files_on_disk(Fixture *fixture) {
    file_set_collect(fixture->files);
    AUTO_NAMES names = {0};
    ASSERT_OK(real_disk.list(fixture->test->runtime.disk, FILE_FOLDER, &names));
    return names.count;
}

void fixture_close(Fixture *fixture) {
    if (fixture->writer)
        writer_close(TAKE(fixture->writer));
    error_free(TAKE(fixture->failure));
    VEC_EACH (file, fixture->merged)
        file_unref(*file);
    VEC_FREE(fixture->merged);
}

void fixture_free(Fixture *fixture) {
    fixture_close(fixture);
    fixture_release_large_merges(fixture);
    test_runtime_drain(fixture->test);
    view_unref(fixture->view);
    view_unref(fixture->replica);
    CHECK(fixture_files_on_disk(fixture) == 0, "files were leaked");
    file_set_free(fixture->files);
    test_runtime_free(fixture->test);
    VEC_FREE(fixture->log);
    VEC_FREE(fixture->cursors);
    free(fixture->latest);
    free(fixture->visible);
    free(fixture);
}

static void log_operation(Fixture *fixture, uint32_t id, uint32_t padding, bool is_delete) {
    Logged *entry = &fixture->latest[id];
    *entry = (Logged){.id = id,
                      .padding = padding,
                      .is_delete = is_delete,
                      .is_new = !is_live(entry) && random_below(&fixture->seed, 4) > 0,
                      .stamp = {fixture->next_seq_no++, fixture->label.term, entry->stamp.version + 1},
                      .position = fixture->position + 1,
                      .time_ms = fixture->test->now};
    VEC_PUSH(fixture->log, *entry);
}

void fixture_put(Fixture *fixture, uint32_t id, uint32_t padding) {
    log_operation(fixture, id, padding, false);
}

void fixture_delete(Fixture *fixture, uint32_t id) {
    log_operation(fixture, id, 0, true);
}

static Operation make_operation(Fixture *fixture, const Logged *entry, Batch *batch, bool is_replay) {
    Operation operation = {.id = arena_copy(&batch->arena, id_text(entry->id)),
                           .stamp = entry->stamp,
                           .is_delete = entry->is_delete,
                           .is_new = entry->is_new};
    if (entry->is_delete)
        return operation;
    AUTO_BUFFER source = {0};
    write_source(entry, &source);
    operation.source = arena_copy(&batch->arena, buffer_slice(&source));
    if (is_replay)
        return operation;
    Mapping *mapping = writer_mapping(fixture->writer), *grown = NULL;
    ASSERT_OK(document_parse(mapping, operation.source, DOCUMENT_LOGGED, &batch->arena, &operation.document,
                             &grown));
    batch_hold(batch, mapping);
    return operation;
}

/* Gives the writer the record at this position, if it is one of the index's batches. */
static void add_logged(Fixture *fixture, Position position, bool is_replay) {
    const Logged *entries = fixture->log.items;
    AUTO(Batch) *batch = batch_new();
    batch->position = position;
    for (; fixture->logged < fixture->log.count && entries[fixture->logged].position == position;
         fixture->logged++) {
        batch->time_ms = entries[fixture->logged].time_ms;
        VEC_PUSH(batch->operations, make_operation(fixture, &entries[fixture->logged], batch, is_replay));
    }
    VEC_EACH (cursor, fixture->cursors)
        if (cursor->position == position)
            batch->cursor = arena_text(&batch->arena, cursor->text);
    if (batch->operations.count > 0 || batch->cursor)
        writer_add(fixture->writer, batch);
    CHECK(strcmp(writer_cursor(fixture->writer), cursor_at(fixture, position)) == 0, "the newest cursor");
}

void fixture_send(Fixture *fixture) {
    if (fixture->logged < fixture->log.count)
        add_logged(fixture, ++fixture->position, false);
}

void fixture_send_cursor(Fixture *fixture, uint32_t number) {
    LoggedCursor cursor = {++fixture->position};
    snprintf(cursor.text, sizeof cursor.text, "%u", number);
    VEC_PUSH(fixture->cursors, cursor);
    add_logged(fixture, fixture->position, false);
}

void fixture_refresh(Fixture *fixture) {
    fixture_send(fixture);
    writer_refresh(fixture->writer, fixture->position);
}

void fixture_add_segment(Fixture *fixture, uint32_t first, uint32_t count, uint32_t padding) {
    for (uint32_t id = first; id < first + count; id++)
        fixture_put(fixture, id, padding);
    fixture_refresh(fixture);
    while (fixture->view->checkpoint->position < fixture->position)
        CHECK(test_runtime_step(fixture->test), "the refresh never ends");
}

void fixture_redefine(Fixture *fixture, const char *mapping_change, const char *settings_change) {
    IndexDefinition definition = *writer_definition(fixture->writer);
    AUTO(Mapping) *mapping = NULL;
    AUTO_FREE char *settings = NULL;
    ASSERT_OK(mapping_merge(writer_mapping(fixture->writer), slice_from_text(mapping_change), &mapping));
    ASSERT_OK(settings_merge(definition.settings, slice_from_text(settings_change), &settings));
    definition.mapping = mapping_json(mapping);
    definition.settings = settings;
    definition.defined_at = ++fixture->position;
    writer_redefine(fixture->writer, &definition, mapping);
}

void fixture_install(Fixture *fixture, size_t at) {
    AUTO(File) *file = fixture->merged.items[at];
    VEC_REMOVE(fixture->merged, at, 1);
    writer_install_merge(fixture->writer, file);
}

void fixture_settle(Fixture *fixture) {
    test_runtime_drain(fixture->test);
    while (fixture->merged.count > 0) {
        fixture_install(fixture, 0);
        test_runtime_drain(fixture->test);
    }
}

void fixture_release_large_merges(Fixture *fixture) {
    fixture->hold_large_merges = false;
    VEC_EACH (job, fixture->held)
        VEC_PUSH(fixture->test->jobs, *job);
    VEC_FREE(fixture->held);
}

void fixture_pass_time(Fixture *fixture, Millis time) {
    fixture->test->now += time;
    writer_tick(fixture->writer);
}

void fixture_reopen(Fixture *fixture) {
    fixture_close(fixture);
    open_writer(fixture);
    fixture->logged = fixture->applied;
    for (Position at = fixture->view->checkpoint->position; at < fixture->position; at++)
        add_logged(fixture, at + 1, true);
}

void fixture_flip_pages(Fixture *fixture, File *file) {
    uint64_t end = FILE_HEADER_SIZE + file->body.length;
    for (uint64_t at = 0; at < end; at += FILE_PAGE_SIZE)
        test_flip_bit(fixture->test, file_path(file->id.name).text, MIN(at + FILE_HEADER_SIZE, end - 1) * 8);
    for (uint64_t at = 0; at < end; at += FILE_PAGE_SIZE)
        file_verify(file, at, 1);
}
