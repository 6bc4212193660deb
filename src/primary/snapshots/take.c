/* Takes a snapshot: refreshes its indices, holds what is then shown, and uploads that when its turn comes. */
#include "primary/snapshots/internal.h"
#include "remote/draft.h"

enum {
    METADATA_BYTES_MAX = 1024
};

typedef struct {
    Errand errand;
    Draft draft;
    char *metadata;
    Names existing, picked;
    int64_t end_ms;
    bool aborted, accepted;
} Take;

void take_mark_scheduled(Errand *errand) {
    ((Take *)errand)->draft.scheduled = true;
}

Summary *take_summary(const Errand *errand, Arena *arena, uint64_t *sent_files, uint64_t *sent_bytes) {
    const Take *take = (const Take *)errand;
    if (take->aborted || !take->accepted)
        return NULL;
    *sent_files = take->draft.sent.files;
    *sent_bytes = take->draft.sent.bytes;
    Summary *summary = draft_summary(&take->draft, arena);
    summary->end_ms = MAX(errand->primary->runtime->wall(errand->primary->runtime), summary->start_ms);
    return summary;
}

void take_abort(Errand *errand) {
    ((Take *)errand)->aborted = true;
    errand->objects->cancelled = true;
}

static Error *discard_after(Take *take, Error *error) {
    if (!error)
        return NULL;
    draft_discard(&take->draft, take->errand.spare);
    if (!take->draft.may_exist)
        return error;
    error->kind = ERROR_OUTCOME_UNKNOWN;
    return error_wrap(error, "the outcome is unknown: the snapshot may yet appear");
}

static Error *publish(Errand *errand) {
    Take *take = (Take *)errand;
    TRY(discard_after(take, draft_publish(&take->draft, errand->objects, take->end_ms)));
    AUTO_ARENA arena = {0};
    Summary *summary = draft_summary(&take->draft, &arena);
    summary->end_ms = take->end_ms;
    errand_reply(errand, json_pack("{so}", "snapshot", render_snapshot(&(Account){summary}, true)));
    return NULL;
}

static Error *after_upload(Errand *errand) {
    Runtime *runtime = errand->primary->runtime;
    ((Take *)errand)->end_ms = MAX(runtime->wall(runtime), errand->began_ms);
    errand->in_doubt = true;
    return errand_run(errand, ACCESS_WRITE, publish, NULL);
}

static Error *upload(Errand *errand) {
    Take *take = (Take *)errand;
    return discard_after(take, draft_upload(&take->draft, errand->objects));
}

static View *shown_view(const Primary *primary, const char *name) {
    VEC_EACH (view, primary->store->shown.views)
        if (strcmp((*view)->checkpoint->index.name, name) == 0)
            return *view;
    return NULL;
}

static Error *hold_views(Errand *errand) {
    Take *take = (Take *)errand;
    AUTO_NAMES held = {0};
    VEC_EACH (each, errand->asked) {
        const Request *refresh = *each;
        if (refresh->error && refresh->error->kind != ERROR_INDEX_NOT_FOUND)
            return error_copy(refresh->error);
        View *view = refresh->error ? NULL : shown_view(errand->primary, refresh->index);
        if (!view)
            continue;
        /* Its refresh was given up, and the deletion may never be acknowledged. */
        if (!index_by_id(errand->primary, view->checkpoint->index.id))
            return error_new(ERROR_UNAVAILABLE, "index [%s] is being deleted", refresh->index);
        TRY(error_copy(view->error));
        draft_add(&take->draft, view);
        VEC_PUSH(held, xstrdup(refresh->index));
    }
    /* One that was deleted meanwhile is missed only if it was asked for by name. */
    AUTO_FREE char *absent = pattern_list_lacks(field_text(errand->body, "indices"), &held);
    if (absent && names_have(&take->picked, absent) &&
        !json_is_true(json_object_get(errand->body, "ignore_unavailable")))
        return error_new(ERROR_INDEX_NOT_FOUND, "no such index [%s]", absent);
    take->accepted = true;
    failures_forget(errand, errand->snapshot, NULL);
    errand_accept(errand);
    return errand_run(errand, ACCESS_WRITE, upload, after_upload);
}

static Error *refresh_indices(Errand *errand) {
    VEC_EACH (name, ((Take *)errand)->picked)
        primary_submit(errand->primary, errand_ask(errand, REQUEST_REFRESH, *name));
    errand->next = hold_views;
    return NULL;
}

static Error *check(Errand *errand) {
    Take *take = (Take *)errand;
    if (take->draft.scheduled)
        VEC_PUSH(take->picked, xstrdup(field_text(errand->order, "index")));
    else
        TRY(fields_pick_indices(errand->body, &take->existing, &take->picked));
    return repository_expect_free(errand->objects, errand->snapshot);
}

static Error *read_body(Take *take, json_t *body) {
    static const BodyField fields[] = {
        {"indices", HOLDS_LIST}, {"ignore_unavailable", HOLDS_FLAG}, {"include_global_state", HOLDS_FLAG},
        {"partial", HOLDS_FLAG}, {"metadata", HOLDS_OBJECT},         {0},
    };
    TRY(fields_check(body, fields));
    if (json_is_true(json_object_get(body, "partial")))
        return error_new(ERROR_ILLEGAL_ARGUMENT, "[partial] is not supported: a snapshot is whole, or fails");
    take->metadata = json_dumps(json_object_get(body, "metadata"), JSON_COMPACT);
    if (take->metadata && strlen(take->metadata) > METADATA_BYTES_MAX)
        return error_new(ERROR_VALIDATION, "Validation Failed: 1: metadata must have at most %d bytes;",
                         METADATA_BYTES_MAX);
    return NULL;
}

static Error *check_name(const Errand *errand) {
    const char *fault = snapshot_name_fault(errand->snapshot);
    EACH_ERRAND (other, errand->primary, TAKE_SNAPSHOT)
        if (other != errand && errand_shares_store(other, errand->url) && !((Take *)other)->aborted &&
            strcmp(other->snapshot, errand->snapshot) == 0)
            fault = "snapshot with the same name is already in-progress";
    return fault ? error_new(ERROR_SNAPSHOT_NAME, "Invalid snapshot name [%s], %s", errand->snapshot, fault)
                 : NULL;
}

static int by_name(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static Error *begin(Errand *errand) {
    Take *take = (Take *)errand;
    Primary *primary = errand->primary;
    TRY(read_body(take, errand->body));
    TRY(registry_open(errand, ACCESS_WRITE));
    TRY(check_name(errand));
    take->draft = (Draft){errand->snapshot, take->metadata, primary->runtime->random(primary->runtime),
                          errand->began_ms, take->draft.scheduled};
    VEC_EACH (view, primary->store->shown.views)
        VEC_PUSH(take->existing, xstrdup((*view)->checkpoint->index.name));
    if (take->existing.count > 0)
        qsort(take->existing.items, take->existing.count, sizeof *take->existing.items, by_name);
    return errand_run(errand, ACCESS_READ, check, refresh_indices);
}

static Error *conclude(Errand *errand, Error *error) {
    Take *take = (Take *)errand;
    if (error && take->aborted && error->kind != ERROR_OUTCOME_UNKNOWN) {
        error_free(error);
        error = error_new(ERROR_SNAPSHOT, "the snapshot was aborted by its deletion");
    }
    AUTO_ARENA arena = {0};
    const Summary *summary = take_summary(errand, &arena, &(uint64_t){0}, &(uint64_t){0});
    if (take->draft.scheduled)
        schedules_note_taken(errand, take->aborted ? NULL : error);
    else if (error && summary && !errand->request)
        failures_add(errand, summary, NULL, error);
    if (!error)
        LOG(errand->primary->runtime, LOG_INFO, "took the snapshot [%s:%s], with %llu new bytes",
            errand->repository, errand->snapshot, (unsigned long long)take->draft.sent.bytes);
    return error;
}

static void release(Errand *errand) {
    Take *take = (Take *)errand;
    draft_free(&take->draft);
    free(take->metadata);
    names_free(&take->existing);
    names_free(&take->picked);
}

const ErrandType TAKE_SNAPSHOT = {"create", sizeof(Take), ERROR_SNAPSHOT, begin, conclude, release};
