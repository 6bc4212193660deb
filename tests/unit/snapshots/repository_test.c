#include "remote/draft.h"
#include "remote/removal.h"
#include "unit/writer/fixture.h"

#define NOW ((int64_t)1700000000000)

typedef struct {
    char *key;
    Buffer bytes;
} Object;
typedef struct World World;

/* A handle on the world's objects. Before its call number `at`, it lets `intruder` act, or fails from then
 * on. */
typedef struct {
    Objects objects;
    World *world;
    int calls, at;
    void (*intruder)(World *world);
} Handle;

struct World {
    Fixture *fixture;
    VEC(Object) objects;
    Handle plain;
    uint64_t snapshots;
};

static Error *enter(Objects *objects) {
    Handle *handle = (Handle *)objects;
    if (++handle->calls == handle->at && handle->intruder)
        handle->intruder(handle->world);
    bool fails = handle->at && handle->calls >= handle->at && !handle->intruder;
    return fails ? error_new(ERROR_IO, "the store is down") : NULL;
}

static Object *find(World *world, const char *key) {
    VEC_EACH (object, world->objects)
        if (strcmp(object->key, key) == 0)
            return object;
    return NULL;
}

static void erase(World *world, const char *key) {
    Object *object = find(world, key);
    if (!object)
        return;
    free(object->key);
    buffer_free(&object->bytes);
    VEC_REMOVE(world->objects, (size_t)(object - world->objects.items), 1);
}

static Error *put(Objects *objects, const char *key, Slice bytes) {
    World *world = ((Handle *)objects)->world;
    TRY(enter(objects));
    CHECK(!stored_key_is_in(key, "files") || !find(world, key), "%s is overwritten", key);
    erase(world, key);
    Object object = {xstrdup(key)};
    buffer_append_slice(&object.bytes, bytes);
    VEC_PUSH(world->objects, object);
    return NULL;
}

static Error *get(Objects *objects, const char *key, uint64_t offset UNUSED, uint64_t length UNUSED,
                  Buffer *out) {
    TRY(enter(objects));
    const Object *object = find(((Handle *)objects)->world, key);
    if (!object)
        return error_new(ERROR_NO_FILE, "no such object");
    buffer_append_slice(out, buffer_slice(&object->bytes));
    return NULL;
}

static Error *list(Objects *objects, const char *folder, Names *names) {
    TRY(enter(objects));
    VEC_EACH (object, ((Handle *)objects)->world->objects)
        if (stored_key_is_in(object->key, folder))
            VEC_PUSH(*names, xstrdup(object->key + strlen(folder) + 1));
    return NULL;
}

static Error *remove_object(Objects *objects, const char *key) {
    TRY(enter(objects));
    erase(((Handle *)objects)->world, key);
    return NULL;
}

static Error *sweep(Objects *objects, int64_t age_ms UNUSED) {
    return enter(objects);
}

static Handle handle_on(World *world, int at, void (*intruder)(World *world)) {
    return (Handle){{put, get, list, remove_object, sweep, .url = "memory:"}, world, 0, at, intruder};
}

static World *world_new(void) {
    World *world = NEW(World);
    world->fixture = fixture_new(1, 100, "{}");
    world->plain = handle_on(world, 0, NULL);
    fixture_add_segment(world->fixture, 0, 10, 0);
    fixture_add_segment(world->fixture, 10, 10, 0);
    return world;
}

static void world_empty(World *world) {
    while (world->objects.count > 0)
        erase(world, world->objects.items[0].key);
}

static void world_free(World *world) {
    world_empty(world);
    VEC_FREE(world->objects);
    fixture_free(world->fixture);
    free(world);
}
DEFINE_CLEANUP(World, world_free)

static Error *take_through(Handle *handle, const char *name) {
    World *world = handle->world;
    Draft draft = {name, NULL, ++world->snapshots, NOW};
    draft_add(&draft, world->fixture->view);
    Error *error = draft_upload(&draft, &handle->objects) ?: draft_publish(&draft, &handle->objects, NOW + 1);
    if (error)
        draft_discard(&draft, &world->plain.objects);
    draft_free(&draft);
    return error;
}

static void take(World *world, const char *name) {
    ASSERT_OK(take_through(&world->plain, name));
}

static Error *delete_through(Handle *handle, const char *name) {
    AUTO_NAMES released = {0};
    TRY(removal_drop(&handle->objects, &(Names){(char *[]){(char *)name}, 1}, &released));
    return removal_sweep(&handle->objects, &released, NOW, &(Freed){0});
}

static size_t count_files(World *world) {
    AUTO_NAMES keys = {0};
    ASSERT_OK(repository_list_files(&world->plain.objects, &keys));
    return keys.count;
}

/* The snapshot is of the present view, and has every byte of it. Returns how many files it uploaded. */
static uint64_t check_whole(World *world, const char *name) {
    const View *view = world->fixture->view;
    AUTO_CONTENTS contents = {0};
    ASSERT_OK(repository_read(&world->plain.objects, name, &contents));
    CHECK(checkpoint_compare(contents.checkpoints.items[0], view->checkpoint) == 0, "another checkpoint");
    for (size_t i = 0; i < view->file_count; i++) {
        const Object *object = find(world, locations_find(&contents.locations, &view->files[i]->id));
        CHECK(object && slice_equal(buffer_slice(&object->bytes), view->files[i]->bytes), "%s lacks %s", name,
              view->files[i]->id.name);
    }
    return contents.summary->indices[0]->added_files;
}

Test(repository, a_snapshot_uploads_only_what_is_new_and_a_deletion_frees_only_what_is_its_own) {
    AUTO(World) *world = world_new();
    take(world, "a");
    cr_assert_eq(check_whole(world, "a"), 2);
    fixture_add_segment(world->fixture, 20, 10, 0);
    take(world, "b");
    take(world, "c");
    cr_assert_eq(check_whole(world, "b"), 1);
    ASSERT_OK(delete_through(&world->plain, "a"));
    ASSERT_OK(delete_through(&world->plain, "b"));
    cr_assert_eq(check_whole(world, "c"), 0);
    ASSERT_OK(delete_through(&world->plain, "c"));
    cr_assert_eq(world->objects.count, 0);
}

static void delete_a(World *world) {
    ASSERT_OK(delete_through(&world->plain, "a"));
}

Test(repository, a_snapshot_is_whole_whenever_its_lender_is_deleted) {
    AUTO(World) *world = world_new();
    int uploaded = 0, borrowed = 0;
    for (int at = 1;; at++) {
        world_empty(world);
        take(world, "a");
        Handle handle = handle_on(world, at, delete_a);
        ASSERT_OK(take_through(&handle, "b"));
        /* A deletion that saw the first metadata has spared files which the second no longer names. */
        ASSERT_OK(removal_sweep(&world->plain.objects, &(Names){0}, NOW + 2 * STRAY_AGE_MS, &(Freed){0}));
        ++*(check_whole(world, "b") ? &uploaded : &borrowed);
        cr_assert_eq(count_files(world), 2);
        if (handle.calls < at)
            break;
    }
    cr_assert(uploaded > 3 && borrowed > 0);
}

static void pass_a_on_to_c(World *world) {
    take(world, "c");
    delete_a(world);
}

Test(repository, a_deletion_spares_files_that_change_hands_while_it_reads) {
    AUTO(World) *world = world_new();
    for (int at = 1;; at++) {
        world_empty(world);
        take(world, "a");
        take(world, "b");
        Handle handle = handle_on(world, at, pass_a_on_to_c);
        ASSERT_OK(delete_through(&handle, "b"));
        if (handle.calls < at)
            break;
        check_whole(world, "c");
    }
}

Test(repository, a_snapshot_that_fails_at_any_call_leaves_no_snapshot_and_at_most_strays) {
    AUTO(World) *world = world_new();
    take(world, "a");
    fixture_add_segment(world->fixture, 20, 10, 0);
    int with_strays = 0, at = 1;
    for (;; at++) {
        Handle handle = handle_on(world, at, NULL);
        AUTO(Error) *error = take_through(&handle, "b");
        if (!error)
            break;
        cr_assert_null(find(world, "snapshots/b"));
        Freed freed = {0};
        ASSERT_OK(removal_sweep(&world->plain.objects, &(Names){0}, NOW + STRAY_AGE_MS, &freed));
        cr_assert_eq(freed.files, 0);
        ASSERT_OK(removal_sweep(&world->plain.objects, &(Names){0}, NOW + STRAY_AGE_MS + 1, &freed));
        with_strays += freed.files > 0;
        cr_assert_eq(count_files(world), 2);
    }
    /* Only the write of the metadata, and the look at the lender after it, may have put it there. */
    cr_assert(at > 5 && with_strays == 2, "%d calls, %d with strays", at, with_strays);
    cr_assert_eq(check_whole(world, "b"), 1);
}

Test(repository, a_lost_object_is_uploaded_again) {
    AUTO(World) *world = world_new();
    take(world, "a");
    erase(world, world->objects.items[0].key);
    take(world, "b");
    cr_assert_eq(check_whole(world, "b"), 1);
}

Test(repository, no_file_is_removed_while_a_snapshot_is_unreadable) {
    AUTO(World) *world = world_new();
    take(world, "a");
    take(world, "b");
    find(world, "snapshots/b")->bytes.length = 20;
    ASSERT_FAILS(delete_through(&world->plain, "a"), ERROR_DAMAGED, "[b] cannot be read");
    cr_assert_eq(count_files(world), 2);
    take(world, "c");
    cr_assert_eq(check_whole(world, "c"), 2);
    ASSERT_OK(delete_through(&world->plain, "b"));
    Freed freed = {0};
    ASSERT_OK(removal_sweep(&world->plain.objects, &(Names){0}, NOW + 2 * STRAY_AGE_MS, &freed));
    cr_assert(freed.files == 2 && freed.bytes == checkpoint_size(world->fixture->view->checkpoint));
    check_whole(world, "c");
}

Test(repository, names_survive_their_keys_and_foreign_objects_are_left_alone) {
    static const char *const names[] = {".", "..", ".a.b", "x41", "2025-03-01t12:00", "caf\xc3\xa9%2f"};
    static const char *const foreign[] = {"snapshots/README", "snapshots/X00", "snapshots/X61",
                                          "snapshots/aX", "files/1-0-00000000000000ab-s1_ab.seg"};
    AUTO(World) *world = world_new();
    for (size_t i = 0; i < COUNT_OF(foreign); i++)
        ASSERT_OK(put(&world->plain.objects, foreign[i], slice_from_text("?")));
    for (size_t i = 0; i < COUNT_OF(names); i++)
        take(world, names[i]);
    AUTO_NAMES listed = {0};
    ASSERT_OK(repository_list(&world->plain.objects, &listed));
    cr_assert_eq(listed.count, COUNT_OF(names));
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        cr_assert(names_have(&listed, names[i]), "%s", names[i]);
        ASSERT_FAILS(take_through(&world->plain, names[i]), ERROR_SNAPSHOT_NAME, "already exists");
        ASSERT_OK(delete_through(&world->plain, names[i]));
    }
    cr_assert_eq(world->objects.count, COUNT_OF(foreign));
}
