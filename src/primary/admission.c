/* Holds requests, in order, until they can be carried out or have waited too long. Nothing that fails here
 * has been logged. */
#include "primary/internal.h"

enum {
    COPIES_PATIENCE_MS = 2000,
    LAG_PATIENCE_MS = 5000,
    REPLAY_PATIENCE_MS = 30000,
    PRESSURE_PATIENCE_MS = 60000,
    /* Each obstacle has its own time, until a request is this old. */
    PATIENCE_MS = 60000,
};
/* Then the loop goes round, so that replicas and searches are served during a flood of writes. */
#define STEP_BYTES (4 * MIB)

typedef enum {
    OBSTACLE_NONE,
    OBSTACLE_DRAINING,
    OBSTACLE_COPIES,
    OBSTACLE_LAG,
    OBSTACLE_REPLAY,
    OBSTACLE_MEMBERS,
    OBSTACLE_PRESSURE,
    OBSTACLE_ROLLBACK,
} Obstacle;

static bool needs_copies(RequestKind kind) {
    return kind == REQUEST_WRITE || kind == REQUEST_CREATE_INDEX || kind == REQUEST_DELETE_INDEX ||
           kind == REQUEST_PUT_MAPPING || kind == REQUEST_PUT_SETTINGS;
}

static Obstacle obstacle_to(const Primary *primary, const Request *request, const Index *index) {
    if (primary->draining)
        return OBSTACLE_DRAINING;
    if (!primary->open)
        return primary->first_replay ? OBSTACLE_REPLAY : OBSTACLE_COPIES;
    if (needs_copies(request->kind) && !in_sync_has_copies(primary))
        return OBSTACLE_COPIES;
    if (needs_copies(request->kind) && in_sync_laggard(primary))
        return OBSTACLE_LAG;
    if (request->kind == REQUEST_SNAPSHOT)
        return primary->current ? OBSTACLE_NONE : OBSTACLE_REPLAY;
    if (request->kind == REQUEST_FORGET)
        return members_are_settled(primary) ? OBSTACLE_NONE : OBSTACLE_MEMBERS;
    if (index && !index->ready && !index->trouble)
        return OBSTACLE_REPLAY;
    if (index && index->frozen && needs_copies(request->kind))
        return OBSTACLE_ROLLBACK;
    if (request->kind == REQUEST_WRITE && index && index->ready &&
        (!indices_have_room(primary) || writer_is_swamped(index->writer)))
        return OBSTACLE_PRESSURE;
    return OBSTACLE_NONE;
}

static Error *give_up(const Primary *primary, Obstacle obstacle, Millis waited) {
    if (obstacle == OBSTACLE_COPIES && waited > COPIES_PATIENCE_MS)
        return too_few_copies(primary);
    if (obstacle == OBSTACLE_LAG && waited > LAG_PATIENCE_MS)
        return error_new(ERROR_BUSY,
                         "writes come faster than the replica %s logs them, and min-copies needs it",
                         in_sync_laggard(primary)->node->address);
    if (obstacle == OBSTACLE_MEMBERS && waited > COPIES_PATIENCE_MS)
        return error_new(ERROR_UNAVAILABLE, "another change of membership is not acknowledged yet");
    if (obstacle == OBSTACLE_REPLAY && waited > REPLAY_PATIENCE_MS)
        return error_new(ERROR_UNAVAILABLE, "the primary is still replaying its log");
    if (obstacle == OBSTACLE_ROLLBACK && waited > REPLAY_PATIENCE_MS)
        return error_new(ERROR_UNAVAILABLE, "the index is being rolled back");
    if (obstacle == OBSTACLE_PRESSURE && waited > PRESSURE_PATIENCE_MS)
        return error_new(ERROR_BUSY, "writes come faster than they can be indexed and merged");
    return NULL;
}

/* As in OpenSearch, a delete creates no index, unless it must leave an external version or a cursor behind.
 */
static bool creates_index(const Request *request) {
    VEC_EACH (item, request->items)
        if (item->kind != WRITE_DELETE || item->version_type != VERSION_INTERNAL)
            return true;
    return request->cursor != NULL;
}

static void want_refresh(Index *index, Waiter *waiter, bool now) {
    waiter->refreshes = true;
    waiter->cut = index->last_write;
    index->refresh_wanted |= now && writer_is_dirty(index->writer);
}

static Error *carry_out_on(Index *index, Waiter *waiter) {
    Request *request = waiter->request;
    switch (request->kind) {
    case REQUEST_WRITE:
        TRY(write_items(index, waiter));
        if (request->refresh != REFRESH_NO)
            want_refresh(index, waiter, request->refresh == REFRESH_NOW);
        return NULL;
    case REQUEST_GET:
        read_items(index, request);
        return NULL;
    case REQUEST_GET_CURSOR:
        read_cursor(index, request);
        return NULL;
    case REQUEST_PUT_MAPPING:
        return admin_put_mapping(index, waiter);
    case REQUEST_PUT_SETTINGS:
        return admin_put_settings(index, waiter);
    case REQUEST_ROLLBACK:
        return rollback_begin(index, waiter);
    case REQUEST_REFRESH:
    case REQUEST_FORCE_MERGE:
        want_refresh(index, waiter, true);
        return NULL;
    case REQUEST_FLUSH:
        want_refresh(index, waiter, false);
        waiter->ticket = flush_request(index->primary);
        return NULL;
    default:
        return error_new(ERROR_ILLEGAL_ARGUMENT, "a primary takes no request of kind %d", request->kind);
    }
}

static Error *carry_out(Primary *primary, Index *index, Waiter *waiter) {
    const Request *request = waiter->request;
    if (request->kind == REQUEST_FORGET)
        return members_forget(primary, request->member ?: "");
    if (request->kind == REQUEST_CREATE_INDEX)
        return admin_create_index(primary, waiter, &index);
    if (!index && request->kind == REQUEST_WRITE && creates_index(request)) {
        TRY(check_cursor(NULL, request));
        TRY(admin_create_index(primary, waiter, &index));
    }
    if (!index)
        return error_new(ERROR_INDEX_NOT_FOUND, "no such index [%s]", request->index);
    if (request->kind == REQUEST_DELETE_INDEX)
        return admin_delete_index(index, waiter);
    if (request->kind == REQUEST_HISTORY) {
        history_list(index, waiter->request);
        return NULL;
    }
    if (index->trouble)
        return error_new(ERROR_UNAVAILABLE, "%s", index->trouble->message);
    waiter->index_id = index->id;
    return carry_out_on(index, waiter);
}

static void admit(Primary *primary, Request *request, Index *index) {
    if (request->kind == REQUEST_SNAPSHOT) {
        snapshots_submit(primary, request);
        return;
    }
    Position before = primary_end(primary);
    Waiter waiter = {request, .since = primary->now};
    waiter.error = carry_out(primary, index, &waiter);
    if (waiter.request)
        waiters_add(primary, waiter, before);
}

void admission_step(Primary *primary) {
    size_t kept = 0, bytes = 0;
    for (size_t i = 0; i < primary->held.count; i++) {
        Held held = primary->held.items[i];
        Index *index = index_by_name(primary, held.request->index);
        Obstacle obstacle = obstacle_to(primary, held.request, index);
        if (held.obstacle != (int)obstacle && primary->now - held.arrived < PATIENCE_MS)
            held = (Held){held.request, held.arrived, obstacle, primary->now};
        Error *error = give_up(primary, obstacle, primary->now - held.since);
        if (error) {
            request_finish(held.request, error);
        } else if (obstacle || bytes >= STEP_BYTES) {
            primary->held.items[kept++] = held;
        } else {
            bytes += held.request->batch->arena.size;
            admit(primary, held.request, index);
        }
    }
    primary->held.count = kept;
    if (bytes >= STEP_BYTES && kept > 0)
        store_wake(primary->store);
}
