/* Runs the errands. */
#include "primary/snapshots/internal.h"

enum {
    ERRANDS_MAX = 64,
    WRITERS_MAX = 32, /* so that there is room to look at them, and to abort them */
    ORDER_BYTES_MAX = 256 * 1024,
};

static const ErrandType *const TYPES[] = {
    &REGISTER, &UNREGISTER,       &REPOSITORIES, &VERIFY,        &TAKE_SNAPSHOT,
    &RESTORE,  &DELETE_SNAPSHOTS, &CLEAN_UP,     &GET_SNAPSHOTS, &GET_STATUS,
};

Errand *errand_new(Primary *primary, const ErrandType *type, json_t *order, Request *request) {
    if (!json_is_object(json_object_get(order, "body")))
        json_object_set_new(order, "body", json_object());
    Errand *errand = xcalloc(1, type->size);
    *errand = (Errand){type,
                       primary,
                       request,
                       order,
                       json_object_get(order, "body"),
                       field_text(order, "repository"),
                       field_text(order, "snapshot"),
                       MAX(primary->runtime->wall(primary->runtime), 0),
                       .next = type->begin};
    VEC_PUSH(primary->snapshots->errands, errand);
    return errand;
}

static bool is_waiting(const Errand *errand) {
    return errand->in_job || errand->unanswered > 0;
}

/* One that has ended goes once nothing points at it any more. */
static void free_if_over(Errand *errand) {
    if (errand->primary || is_waiting(errand))
        return;
    if (errand->type->release)
        errand->type->release(errand);
    VEC_EACH (request, errand->asked)
        request_free(*request);
    VEC_FREE(errand->asked);
    objects_unref(errand->objects);
    objects_unref(errand->spare);
    buffer_free(&errand->reply);
    error_free(errand->error);
    json_decref(errand->order);
    free(errand->url);
    free(errand);
}

Error *errand_run(Errand *errand, Access access, Step *job, Step *next) {
    errand->access = access;
    errand->job = job;
    errand->next = next;
    return NULL;
}

static void run_job(void *context) {
    Errand *errand = context;
    errand->error = errand->job(errand);
}

static void on_job_done(void *context) {
    Errand *errand = context;
    errand->in_job = false;
    errand->job = NULL;
    if (errand->primary && errand->primary->snapshots->reader == errand)
        errand->primary->snapshots->reader = NULL;
    free_if_over(errand);
}

/* The writer keeps its place until it ends. */
static void start_job(Errand *errand) {
    Snapshots *snapshots = errand->primary->snapshots;
    Errand **place = errand->access == ACCESS_WRITE ? &snapshots->writer : &snapshots->reader;
    if (*place && *place != errand)
        return;
    *place = errand;
    errand->in_job = true;
    Runtime *runtime = errand->primary->runtime;
    runtime->submit(runtime, LANE_REMOTE, run_job, on_job_done, errand);
}

static void on_answer(Request *request) {
    Errand *errand = request->context;
    errand->unanswered--;
    free_if_over(errand);
}

Request *errand_ask(Errand *errand, RequestKind kind, const char *index) {
    Request *request = request_new(kind, index);
    request->done = on_answer;
    request->context = errand;
    VEC_PUSH(errand->asked, request);
    if (errand->unanswered++ == 0)
        store_wake(errand->primary->store);
    return request;
}

void errand_reply(Errand *errand, json_t *reply) {
    AUTO_FREE char *text = json_dumps(reply, JSON_COMPACT);
    ASSERT(text);
    buffer_append_text(&errand->reply, text);
    json_decref(reply);
}

void errand_accept(Errand *errand) {
    if (!errand->request || errand_flag(errand, "wait"))
        return;
    buffer_append_text(&errand->request->reply, "{\"accepted\":true}");
    request_finish(TAKE(errand->request), NULL);
}

bool errand_shares_store(const Errand *errand, const char *url) {
    return errand->url && strcmp(errand->url, url) == 0;
}

Error *errand_explain(const Errand *errand, Error *error) {
    if (!error)
        return NULL;
    switch (error->kind) {
    case ERROR_IO:
    case ERROR_NO_SPACE:
    case ERROR_NO_FILE:
    case ERROR_SYNC:
    case ERROR_DAMAGED:
    case ERROR_PROTOCOL:
        error->kind = errand->type->failure;
        break;
    case ERROR_REPOSITORY:
    case ERROR_SNAPSHOT:
    case ERROR_SNAPSHOT_NAME:
    case ERROR_SNAPSHOT_IN_USE:
    case ERROR_RESTORE:
    case ERROR_OUTCOME_UNKNOWN:
        break;
    default:
        return error;
    }
    AUTO(Error) *bare = error;
    return error_new(bare->kind, "[%s%s%s] %s", errand->repository, *errand->snapshot ? ":" : "",
                     errand->snapshot, bare->message);
}

Error *snapshot_missing(const Errand *errand, const char *name) {
    return error_new(ERROR_SNAPSHOT_MISSING, "[%s:%s] is missing", errand->repository, name);
}

/* Takes the error. The caller has taken the errand off the list. */
static void end(Errand *errand, Error *error) {
    Snapshots *snapshots = errand->primary->snapshots;
    if (snapshots->writer == errand)
        snapshots->writer = NULL;
    if (errand->type->conclude)
        error = errand->type->conclude(errand, error);
    error = errand_explain(errand, error);
    if (errand->request && !error)
        buffer_append_slice(&errand->request->reply, errand->reply.length
                                                         ? buffer_slice(&errand->reply)
                                                         : slice_from_text("{\"acknowledged\":true}"));
    /* A successor may have what this primary lacks, so it says that only with its term confirmed. */
    Primary *primary = errand->primary;
    bool may_be_stale =
        error && (error->kind == ERROR_REPOSITORY_MISSING || error->kind == ERROR_INDEX_NOT_FOUND);
    if (errand->request && may_be_stale) {
        waiters_add(primary, (Waiter){TAKE(errand->request), error, .since = primary->now},
                    primary_end(primary));
        store_wake(primary->store);
    } else if (errand->request)
        request_finish(TAKE(errand->request), error);
    else
        error_free(error);
    errand->primary = NULL;
    free_if_over(errand);
}

/* Returns whether it is over. A step may name itself as the next, to be called again in a later round. */
static bool advance(Errand *errand) {
    for (Step *last = NULL; !is_waiting(errand);) {
        if (errand->error || (!errand->job && !errand->next))
            return true;
        if (errand->primary->draining || (!errand->job && errand->next == last))
            break;
        if (errand->job) {
            start_job(errand);
            break;
        }
        last = TAKE(errand->next);
        Error *error = last(errand);
        if (error)
            errand->error = error;
    }
    return false;
}

void snapshots_step(Primary *primary) {
    Snapshots *snapshots = primary->snapshots;
    if (primary->current && !primary->draining)
        schedules_step(primary);
    for (size_t at = 0; at < snapshots->errands.count;) {
        Errand *errand = snapshots->errands.items[at++];
        if (!advance(errand))
            continue;
        VEC_REMOVE(snapshots->errands, at - 1, 1);
        end(errand, TAKE(errand->error));
        /* An earlier one may have been waiting for its place. */
        at = 0;
    }
}

static Error *admit(Primary *primary, Request *request) {
    if (request->body.length > ORDER_BYTES_MAX)
        return error_new(ERROR_TOO_LARGE, "a request about snapshots may have at most %d bytes",
                         ORDER_BYTES_MAX);
    AUTO(json_t) *order = NULL;
    TRY(json_read_object(request->body, &order));
    const ErrandType *type = NULL;
    for (size_t i = 0; i < COUNT_OF(TYPES); i++)
        if (strcmp(TYPES[i]->action, field_text(order, "action")) == 0)
            type = TYPES[i];
    if (!type)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "unknown action [%.100s]", field_text(order, "action"));
    size_t limit = type == &TAKE_SNAPSHOT || type == &RESTORE ? WRITERS_MAX : ERRANDS_MAX;
    if (primary->snapshots->errands.count >= limit)
        return error_new(ERROR_BUSY, "%zu operations on snapshots are under way or waiting", limit);
    errand_new(primary, type, TAKE(order), request);
    return NULL;
}

void snapshots_submit(Primary *primary, Request *request) {
    Error *error = admit(primary, request);
    if (error)
        request_finish(request, error);
}

void snapshots_open(Primary *primary) {
    primary->repositories = xstrdup(primary->store->shown.catalog->repositories);
    primary->snapshots = NEW(Snapshots);
    primary->snapshots->schedules = schedules_new();
}

static Error *outcome_when_deposed(Errand *errand) {
    if (!is_waiting(errand) && (errand->error || (!errand->job && !errand->next)))
        return TAKE(errand->error);
    if (errand->in_doubt)
        return error_new(ERROR_OUTCOME_UNKNOWN, "the outcome is unknown: the primary has stepped down");
    return error_new(ERROR_NOT_PRIMARY, "the primary has stepped down");
}

void snapshots_close(Primary *primary) {
    Snapshots *snapshots = primary->snapshots;
    while (snapshots->errands.count > 0) {
        Errand *errand = snapshots->errands.items[0];
        VEC_REMOVE(snapshots->errands, 0, 1);
        if (errand->objects)
            errand->objects->cancelled = true;
        if (errand->spare)
            errand->spare->cancelled = true;
        end(errand, outcome_when_deposed(errand));
    }
    VEC_FREE(snapshots->errands);
    while (snapshots->failures.count > 0)
        failures_remove(snapshots, 0);
    VEC_FREE(snapshots->failures);
    schedules_free(snapshots->schedules);
    free(TAKE(primary->snapshots));
    free(TAKE(primary->repositories));
}

void snapshots_health(const Primary *primary, Health *health) {
    failures_health(primary, health);
    schedules_health(primary->snapshots->schedules, health);
    EACH_ERRAND (restore, primary, RESTORE)
        health_lower(health, HEALTH_YELLOW, "the snapshot [%s:%s] is being restored", restore->repository,
                     restore->snapshot);
}
