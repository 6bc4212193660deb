/* Deleting snapshots, and cleaning up a repository. */
#include "primary/snapshots/internal.h"
#include "remote/removal.h"

typedef struct {
    Errand errand;
    Names unstored; /* those that were running or had failed, which the store need not have */
    Error *leftovers;
} Deletion;

static Error *delete_picked(Errand *errand) {
    Deletion *deletion = (Deletion *)errand;
    AUTO_NAMES names = {0};
    AUTO_NAMES picked = {0};
    TRY(repository_list(errand->objects, &names));
    VEC_EACH (name, names)
        if (pattern_list_picks(errand->snapshot, *name))
            VEC_PUSH(picked, xstrdup(*name));
    VEC_EACH (name, deletion->unstored)
        VEC_PUSH(names, xstrdup(*name));
    AUTO_FREE char *absent = pattern_list_lacks(errand->snapshot, &names);
    if (absent)
        return snapshot_missing(errand, absent);
    AUTO_NAMES released = {0};
    TRY(removal_drop(errand->objects, &picked, &released));
    deletion->leftovers = removal_sweep(errand->objects, &released, errand->began_ms, &(Freed){0});
    return NULL;
}

static Error *after_deletion(Errand *errand) {
    const Deletion *deletion = (Deletion *)errand;
    VEC_EACH (name, deletion->unstored)
        failures_forget(errand, *name, NULL);
    if (deletion->leftovers)
        LOG(errand->primary->runtime, LOG_WARN, "[%s:%s] is deleted, but has left files for _cleanup: %s",
            errand->repository, errand->snapshot, deletion->leftovers->message);
    return NULL;
}

static bool is_picked(const Errand *deletion, const Errand *other) {
    return errand_shares_store(other, deletion->url) &&
           pattern_list_picks(deletion->snapshot, other->snapshot);
}

static Error *begin_deletion(Errand *errand) {
    Deletion *deletion = (Deletion *)errand;
    TRY(registry_open(errand, ACCESS_WRITE));
    EACH_ERRAND (restore, errand->primary, RESTORE)
        if (is_picked(errand, restore))
            return error_new(ERROR_SNAPSHOT_IN_USE, "cannot delete [%s] while it is being restored",
                             restore->snapshot);
    EACH_ERRAND (take, errand->primary, TAKE_SNAPSHOT) {
        if (!is_picked(errand, take))
            continue;
        take_abort(take);
        VEC_PUSH(deletion->unstored, xstrdup(take->snapshot));
    }
    VEC_EACH (failure, errand->primary->snapshots->failures)
        if (!failure->index && errand_shares_store(errand, failure->url) &&
            pattern_list_picks(errand->snapshot, failure->summary->name))
            VEC_PUSH(deletion->unstored, xstrdup(failure->summary->name));
    errand->in_doubt = true;
    return errand_run(errand, ACCESS_WRITE, delete_picked, after_deletion);
}

static void release(Errand *errand) {
    names_free(&((Deletion *)errand)->unstored);
    error_free(((Deletion *)errand)->leftovers);
}

static Error *clean_up(Errand *errand) {
    Freed freed = {0};
    TRY(removal_sweep(errand->objects, &(Names){0}, errand->began_ms, &freed));
    errand_reply(errand, json_pack("{s{sIsI}}", "results", "deleted_bytes", (json_int_t)freed.bytes,
                                   "deleted_blobs", (json_int_t)freed.files));
    return NULL;
}

static Error *begin_cleanup(Errand *errand) {
    TRY(registry_open(errand, ACCESS_WRITE));
    return errand_run(errand, ACCESS_WRITE, clean_up, NULL);
}

const ErrandType DELETE_SNAPSHOTS = {"delete", sizeof(Deletion), ERROR_REPOSITORY, begin_deletion,
                                     .release = release};
const ErrandType CLEAN_UP = {"cleanup", sizeof(Errand), ERROR_REPOSITORY, begin_cleanup};
