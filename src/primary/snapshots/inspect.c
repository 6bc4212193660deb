/* Lists snapshots: those in a repository, those under way, and those that have failed. */
#include "primary/snapshots/internal.h"

#define REPLY_BYTES_MAX (64 * MIB)

typedef struct {
    int64_t start_ms;
    size_t serial;
    char *json;
} Entry;

typedef struct {
    Errand errand;
    VEC(Entry) entries;
    size_t bytes;
    Names names; /* of the entries */
    char *restores;
} Inspection;

static Error *add(Inspection *inspection, const Account *account) {
    const Errand *errand = &inspection->errand;
    bool verbose = !json_is_false(json_object_get(errand->order, "verbose"));
    AUTO(json_t) *value =
        errand->type == &GET_STATUS ? render_status(account) : render_snapshot(account, verbose);
    char *json = json_dumps(value, JSON_COMPACT);
    ASSERT(json);
    Entry entry = {account->summary->start_ms, inspection->entries.count, json};
    VEC_PUSH(inspection->entries, entry);
    VEC_PUSH(inspection->names, xstrdup(account->summary->name));
    inspection->bytes += strlen(json);
    if (inspection->bytes > REPLY_BYTES_MAX)
        return error_new(ERROR_TOO_LARGE, "the reply would be over %zu bytes: name fewer snapshots",
                         REPLY_BYTES_MAX);
    return NULL;
}

static int by_start(const void *a, const void *b) {
    const Entry *x = a, *y = b;
    if (x->start_ms != y->start_ms)
        return x->start_ms < y->start_ms ? -1 : 1;
    return (x->serial > y->serial) - (x->serial < y->serial);
}

static Error *reply(Inspection *inspection) {
    Buffer *out = &inspection->errand.reply;
    if (inspection->entries.count > 0)
        qsort(inspection->entries.items, inspection->entries.count, sizeof(Entry), by_start);
    buffer_append_text(out, "{\"snapshots\":[");
    VEC_EACH (entry, inspection->entries)
        buffer_printf(out, "%s%s", entry == inspection->entries.items ? "" : ",", entry->json);
    buffer_append_u8(out, ']');
    if (inspection->restores)
        buffer_printf(out, ",\"restores\":%s", inspection->restores);
    buffer_append_u8(out, '}');
    return NULL;
}

/* One that is damaged is listed as failed, so that it can be found and deleted. */
static Error *add_stored(Inspection *inspection, const Inventory *stored, char *name) {
    const Errand *errand = &inspection->errand;
    AUTO_CONTENTS contents = {0};
    AUTO(Error) *error = repository_read(errand->objects, name, &contents);
    if (!error) {
        error = inventory_check(stored, &contents);
        return add(inspection,
                   &(Account){contents.summary, errand->repository, error ? error->message : NULL});
    }
    if (error->kind != ERROR_DAMAGED)
        return error->kind == ERROR_NO_FILE ? NULL : TAKE(error);
    Summary bare = PB__SNAPSHOT_SUMMARY__INIT;
    bare.name = name;
    return add(inspection, &(Account){&bare, errand->repository, error->message});
}

static Error *read_stored(Errand *errand) {
    Inspection *inspection = (Inspection *)errand;
    AUTO_INVENTORY stored = {0};
    TRY(inventory_take(errand->objects, &stored));
    VEC_EACH (name, stored.snapshots)
        if (pattern_list_picks(errand->snapshot, *name) && !names_have(&inspection->names, *name))
            TRY(add_stored(inspection, &stored, *name));
    AUTO_FREE char *absent = pattern_list_lacks(errand->snapshot, &inspection->names);
    if (absent && !errand_flag(errand, "ignore_unavailable"))
        return snapshot_missing(errand, absent);
    return reply(inspection);
}

static bool wants_current(const Errand *errand) {
    return !*errand->snapshot || strcmp(errand->snapshot, "_current") == 0;
}

static bool is_wanted(const Errand *errand, const char *url, const char *snapshot) {
    return url && (!errand->url || errand_shares_store(errand, url)) &&
           (wants_current(errand) || pattern_list_picks(errand->snapshot, snapshot));
}

static Error *add_unstored(Inspection *inspection) {
    const Errand *errand = &inspection->errand;
    EACH_ERRAND (take, errand->primary, TAKE_SNAPSHOT) {
        AUTO_ARENA arena = {0};
        Account account = {.repository = errand->url ? errand->repository : take->repository,
                           .running = true};
        if (is_wanted(errand, take->url, take->snapshot))
            account.summary = take_summary(take, &arena, &account.sent_files, &account.sent_bytes);
        if (account.summary)
            TRY(add(inspection, &account));
    }
    VEC_EACH (failure, errand->primary->snapshots->failures)
        if (!failure->index && !wants_current(errand) &&
            is_wanted(errand, failure->url, failure->summary->name))
            TRY(add(inspection, &(Account){failure->summary, errand->repository, failure->reason}));
    return NULL;
}

static json_t *describe_restore(const char *repository, const char *snapshot, const char *index,
                                const char *reason) {
    return json_pack("{sosososs so*}", "repository", text_value(repository), "snapshot", text_value(snapshot),
                     "index", text_value(index), "state", reason ? "FAILED" : "STARTED", "reason",
                     reason ? text_value(reason) : NULL);
}

/* NULL if there are none. */
static char *list_restores(const Errand *errand) {
    AUTO(json_t) *restores = json_array();
    VEC_EACH (failure, errand->primary->snapshots->failures)
        if (failure->index && is_wanted(errand, failure->url, failure->summary->name))
            json_array_append_new(restores, describe_restore(failure->repository, failure->summary->name,
                                                             failure->index, failure->reason));
    EACH_ERRAND (restore, errand->primary, RESTORE) {
        AUTO_NAMES indices = {0};
        if (is_wanted(errand, restore->url, restore->snapshot))
            restore_list_pending(restore, &indices);
        VEC_EACH (index, indices)
            json_array_append_new(restores,
                                  describe_restore(restore->repository, restore->snapshot, *index, NULL));
    }
    return json_array_size(restores) ? json_dumps(restores, JSON_COMPACT) : NULL;
}

static Error *begin(Errand *errand) {
    Inspection *inspection = (Inspection *)errand;
    if (!wants_current(errand) || (*errand->repository && strcmp(errand->repository, "_all") != 0))
        TRY(registry_open(errand, ACCESS_READ));
    TRY(add_unstored(inspection));
    if (errand->type == &GET_STATUS)
        inspection->restores = list_restores(errand);
    /* The store may be the very reason for a failure, so it is not asked without need. */
    AUTO_FREE char *absent = pattern_list_lacks(errand->snapshot, &inspection->names);
    if (wants_current(errand) || (!absent && !pattern_list_has_wildcard(errand->snapshot)))
        return reply(inspection);
    return errand_run(errand, ACCESS_READ, read_stored, NULL);
}

static void release(Errand *errand) {
    Inspection *inspection = (Inspection *)errand;
    VEC_EACH (entry, inspection->entries)
        free(entry->json);
    VEC_FREE(inspection->entries);
    names_free(&inspection->names);
    free(inspection->restores);
}

const ErrandType GET_SNAPSHOTS = {"get", sizeof(Inspection), ERROR_REPOSITORY, begin, .release = release};
const ErrandType GET_STATUS = {"status", sizeof(Inspection), ERROR_REPOSITORY, begin, .release = release};
