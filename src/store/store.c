/* Opening a node's folder, showing views, and the schedule of commits. The log's side is in store_log.c. */
#include "store/store.h"

#include <stdarg.h>
#include <stdio.h>

#include "common/message.h"

enum {
    /* Replaced segments stay on disk while the last commit names them, so none is left to grow old. */
    COMMIT_INTERVAL_MS = 30000,
    COMMIT_RETRY_MS = 1000,
    COLLECT_INTERVAL_MS = 20,
    EXPIRY_INTERVAL_MS = 1000,
    REMOTE_GRACE_MS = 600000,
};

void health_lower(Health *health, HealthLevel level, const char *format, ...) {
    if (level <= health->level)
        return;
    health->level = level;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(health->reason, sizeof health->reason, format, arguments);
    va_end(arguments);
}

static Config with_defaults(Config config) {
    config.index_memory = config.index_memory ?: 96 * MIB;
    config.generation_size = config.generation_size ?: 64 * MIB;
    config.inline_size = config.inline_size ?: 128 * KIB;
    config.chunk_size = config.chunk_size ?: 256 * KIB;
    config.relay_size = config.relay_size ?: 8 * MIB;
    config.scrub_rate = config.scrub_rate ?: 8 * MIB;
    config.max_lag_ms = config.max_lag_ms ?: 10000;
    config.refresh_budget = config.refresh_budget ?: 1024 * MIB;
    config.remote_grace_ms = config.remote_grace_ms ?: REMOTE_GRACE_MS;
    return config;
}

static uint64_t new_id(Runtime *runtime) {
    return runtime->random(runtime) | 1;
}

static Error *expect_empty(Disk *disk, const char *folder) {
    AUTO_NAMES names = {0};
    TRY(disk->make_folder(disk, folder, true));
    TRY(disk->list(disk, folder, &names));
    if (names.count > 0)
        return error_new(ERROR_DAMAGED, "the folder has data in \"%s\", but its file \"node\" is missing",
                         folder);
    return NULL;
}

Error *store_expect_no_data(Disk *disk) {
    TRY(expect_empty(disk, FILE_FOLDER));
    return expect_empty(disk, TRANSLOG_FOLDER);
}

static Error *found_folder(Store *store) {
    Disk *disk = store->runtime->disk;
    TRY(store_expect_no_data(disk));
    Pb__Commit empty = PB__COMMIT__INIT;
    empty.catalog = &(Catalog)PB__CATALOG__INIT;
    TRY(commit_write(disk, &empty));
    Identity identity = {.node_id = new_id(store->runtime)};
    if (store->config.starts_as_primary) {
        identity.cluster_id = new_id(store->runtime);
        identity.term = identity.primary_term = 1;
        identity.log_state = LOG_SOUND;
    }
    return store_set_identity(store, &identity);
}

static Error *load_identity(Store *store) {
    Disk *disk = store->runtime->disk;
    bool flawed = false;
    TRY(identity_read(disk, &store->identity, &flawed));
    if (!store->identity.node_id)
        return found_folder(store);
    if (store->config.search_only && store->identity.log_state != LOG_NONE)
        return error_new(ERROR_ILLEGAL_ARGUMENT,
                         "--search-only cannot be used on the folder of a node that keeps a "
                         "log: forget that node, and start from an empty folder");
    TRY(disk->make_folder(disk, FILE_FOLDER, true));
    TRY(disk->make_folder(disk, TRANSLOG_FOLDER, true));
    /* A killed process may have renamed "node" or "commit" without syncing, and both are relied on now. */
    TRY(disk->sync_folder(disk, "."));
    return flawed ? store_set_identity(store, &store->identity) : NULL;
}

static Error *load(Store *store) {
    Disk *disk = store->runtime->disk;
    TRY(load_identity(store));
    store->self = (Member){PROTOBUF_C_MESSAGE_INIT(&pb__member__descriptor), store->identity.node_id,
                           (char *)store->config.address, (char *)store->config.http_url};
    TRY(commit_load(disk, store->files, &store->committed, &store->changed));
    store->commit_wanted = store->changed;
    snapshot_copy(&store->committed, &store->shown);
    VEC_EACH (view, store->shown.views)
        view_table_put(store->table, *view);
    store->acknowledged = store->identity.forked ? 0 : snapshot_reach(&store->shown);
    TRY(store_load_log(store, store->identity.primary_term ? store->acknowledged : 0));
    error_free(disk->remove(disk, "node.tmp"));
    error_free(disk->remove(disk, "commit.tmp"));
    error_free(disk->remove(disk, TRANSLOG_FOLDER "/" TRANSLOG_NOTICE ".tmp"));
    return file_set_remove_strays(store->files);
}

Error *store_open(Runtime *runtime, const Config *config, Store **opened) {
    Store *store = NEW(Store);
    store->runtime = runtime;
    store->config = with_defaults(*config);
    store->files = file_set_new(runtime);
    store->table = view_table_new();
    store->next_commit = store_now(store) + COMMIT_INTERVAL_MS;
    Error *error = load(store);
    if (error)
        store_free(store);
    else
        *opened = store;
    return error;
}

void store_free(Store *store) {
    ASSERT(!store->committing);
    view_table_free(store->table);
    snapshot_free(&store->shown);
    snapshot_free(&store->committed);
    store_drop_replacements(store, 0);
    VEC_FREE(store->replacements);
    file_set_free(store->files);
    translog_close(store->log);
    history_free(&store->history);
    VEC_EACH (membership, store->memberships)
        message_free(*membership);
    VEC_FREE(store->memberships);
    error_free(store->commit_error);
    error_free(store->failure);
    free(store);
}

static void do_nothing(void *context UNUSED) {
}

void store_wake(Store *store) {
    store->runtime->submit(store->runtime, LANE_LOG, do_nothing, do_nothing, NULL);
}

const Error *store_failure(const Store *store) {
    return store->failure || !store->log ? store->failure : translog_failure(store->log);
}

void store_fail(Store *store, Error *error) {
    if (store->failure)
        error_free(error);
    else
        store->failure = error;
}

Error *store_note(Store *store, Error *error) {
    if (error && error->kind == ERROR_SYNC)
        store_fail(store, error_copy(error));
    return error;
}

Error *store_set_identity(Store *store, const Identity *identity) {
    TRY(error_copy(store_failure(store)));
    TRY(store_note(store, identity_write(store->runtime->disk, identity)));
    store->identity = *identity;
    return NULL;
}

bool store_votes(const Store *store) {
    LogState state = store->identity.log_state;
    return (state == LOG_SOUND || state == LOG_CUT) && !store_failure(store);
}

void store_show_catalog(Store *store, const Catalog *catalog) {
    ASSERT(catalog->position <= store->acknowledged);
    Views *views = &store->shown.views;
    for (size_t i = views->count; i-- > 0;) {
        View *view = views->items[i];
        if (catalog_has(catalog, view->checkpoint->index.id))
            continue;
        view_table_remove(store->table, view->checkpoint->index.name);
        VEC_REMOVE(*views, i, 1);
        view_unref(view);
        /* Gives the disk back now. */
        store->commit_wanted |= !store->identity.forked;
    }
    message_free(store->shown.catalog);
    store->shown.catalog = message_clone(catalog);
    store->catalogs_shown++;
    store->changed = true;
}

static void put_view(Store *store, View *view) {
    view_table_put(store->table, view);
    store->changed = true;
    VEC_EACH (slot, store->shown.views) {
        if ((*slot)->checkpoint->index.id == view->checkpoint->index.id) {
            AUTO(View) *replaced = *slot;
            *slot = view_ref(view);
            return;
        }
    }
    VEC_PUSH(store->shown.views, view_ref(view));
}

void store_show_view(Store *store, View *view) {
    ASSERT(checkpoint_reach(view->checkpoint) <= store->acknowledged);
    ASSERT(catalog_has(store->shown.catalog, view->checkpoint->index.id));
    put_view(store, view);
}

void store_mended(Store *store) {
    for (size_t i = 0; i < store->shown.views.count; i++) {
        const View *unreadable = store->shown.views.items[i];
        if (!unreadable->error)
            continue;
        AUTO(View) *view = view_open(unreadable->checkpoint, store->files, NULL);
        put_view(store, view);
    }
    store->changed = true;
    store->commit_wanted |= !store->identity.forked;
}

uint64_t store_commit(Store *store) {
    store->commit_wanted = store->changed = true;
    return store->commits + store->committing + 1;
}

static void finish_commit(void *context, Snapshot *snapshot, Error *error) {
    Store *store = context;
    store->committing = false;
    store->commits++;
    error_free(store->commit_error);
    store->commit_error = store_note(store, error);
    store->next_commit = store_now(store) + (error ? COMMIT_RETRY_MS : COMMIT_INTERVAL_MS);
    if (error) {
        LOG(store->runtime, LOG_ERROR, "%s", error->message);
        store->changed = true;
        snapshot_free(snapshot);
        return;
    }
    snapshot_free(&store->committed);
    store->committed = *snapshot;
    store_release_replacements(store);
}

void store_step(Store *store, Position keep_after) {
    if (store_failure(store))
        return;
    Millis now = store_now(store);
    translog_sync(store->log);
    if (now >= store->next_expiry || (store->commit_wanted && !store->committing)) {
        store->next_expiry = now + EXPIRY_INTERVAL_MS;
        store_expire_history(store);
    }
    /* On a fork, what is shown mixes two histories until the replica asks for the commit. */
    bool due = store->commit_wanted || (now >= store->next_commit && !store->identity.forked);
    if (due && store->changed && !store->committing && snapshot_is_whole(&store->shown)) {
        store->committing = true;
        store->changed = store->commit_wanted = false;
        commit_start(store->runtime, &store->shown, finish_commit, store);
    }
    if (now >= store->next_collection) {
        store->next_collection = now + COLLECT_INTERVAL_MS;
        file_set_collect(store->files);
        translog_trim(store->log, MIN(keep_after, snapshot_base(&store->committed)));
    }
}
