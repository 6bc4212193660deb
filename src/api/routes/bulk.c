/* _bulk reads its body twice. The first pass makes sure that nothing is written from a body that is
 * malformed further on, and finds each index's last action. The second sends the actions a window at a
 * time, so that only the body and the reply are ever held whole. A bulk with a cursor is one request. */
#include <stdio.h>

#include "api/bulk_reader.h"
#include "api/clock.h"
#include "api/cursor.h"
#include "api/errors.h"
#include "api/routes/handlers.h"
#include "api/selection.h"
#include "common/json_out.h"
#include "common/map.h"

#define WINDOW_BYTES (4 * REQUEST_BYTES_MAX)
enum {
    WINDOW_ACTIONS = 4 * REQUEST_ITEMS_MAX,
    WINDOW_REQUESTS = 64,
    ACTIONS_MAX = 500000,
    INDICES_MAX = 4096,
    ECHO_MAX = 1024, /* of a refused id or index name */
};
/* Documents that updates give back can make a reply far larger than its request. */
#define REPLY_BYTES_MAX (256 * MIB)

typedef struct {
    Slice name;
    const char *label; /* the name as a reply shows it */
    Error *bad_name;
    size_t last_action; /* the last that passes its checks */
    Request *open;      /* takes the next action, if that fits */
    size_t open_bytes;
    bool owes_refresh; /* it has acknowledged writes that no refresh has covered */
} Target;

/* An action of the present window. */
typedef struct {
    WriteKind kind;
    Target *target; /* NULL if it names no index */
    Request *request;
    size_t item;
    const SourceFilter *shown;
    Error *error; /* in place of a request */
    Slice id;     /* with `error` */
} Slot;

typedef struct {
    Call *call;
    RefreshMode refresh;
    CursorParams feeder;
    IdMaker ids;
    Map by_name;
    VEC(Target *) targets;
    Target *latest;
    bool has_errors;

    Arena arena;
    VEC(Slot) slots;
    Requests requests;
    size_t bytes;
} Bulk;

static void bulk_free(Bulk *bulk) {
    VEC_EACH (target, bulk->targets)
        error_free((*target)->bad_name);
    VEC_FREE(bulk->targets);
    map_free(&bulk->by_name);
    arena_free(&bulk->arena);
    VEC_FREE(bulk->slots);
}

static Target *find_target(Bulk *bulk, Slice name) {
    if (!name.data)
        return NULL;
    if (bulk->latest && slice_equal(bulk->latest->name, name))
        return bulk->latest;
    Target *target = map_get(&bulk->by_name, name);
    if (!target) {
        Arena *arena = &bulk->call->arena;
        target = ARENA_NEW(arena, Target);
        target->name = arena_copy(arena, name);
        target->label = (const char *)arena_copy(arena, slice_of(name.data, MIN(name.length, ECHO_MAX))).data;
        target->bad_name = index_name_check(name);
        map_put(&bulk->by_name, target->name, target);
        VEC_PUSH(bulk->targets, target);
    }
    return bulk->latest = target;
}

static Error *survey(Bulk *bulk, BulkReader reader) {
    size_t count = 0;
    for (; bulk_reader_has_more(&reader); count++) {
        BulkAction action;
        TRY(bulk_reader_next(&reader, &bulk->arena, &action));
        Target *target = find_target(bulk, action.index);
        if (target && !action.error)
            target->last_action = count;
        error_free(action.error);
        arena_reset(&bulk->arena);
        if (bulk->feeder.cursor && target)
            TRY(cursor_check_action(bulk->call, target->name, count));
        if (count == ACTIONS_MAX || bulk->targets.count > INDICES_MAX)
            return error_new(ERROR_TOO_LARGE, "a bulk request may have at most %d actions on %d indices",
                             ACTIONS_MAX, INDICES_MAX);
    }
    return count ? NULL : error_invalid("no requests added");
}

static Request *request_for(Bulk *bulk, Target *target, size_t bytes) {
    bool is_full =
        target->open && !target->open->cursor &&
        (target->open->items.count == REQUEST_ITEMS_MAX || target->open_bytes + bytes > REQUEST_BYTES_MAX);
    if (!target->open || is_full) {
        target->open = request_new(REQUEST_WRITE, target->label);
        target->open_bytes = 0;
        VEC_PUSH(bulk->requests, target->open);
    }
    target->open_bytes += bytes;
    bulk->bytes += bytes;
    return target->open;
}

static void add_action(Bulk *bulk, BulkReader *reader, size_t number) {
    BulkAction action;
    Error *malformed = bulk_reader_next(reader, &bulk->arena, &action);
    ASSERT(!malformed); /* the survey has read these very bytes */
    Write *write = &action.write;
    Target *target = find_target(bulk, action.index);
    Slot slot = {.kind = write->kind, .target = target, .shown = write->shown, .error = action.error};
    ASSERT(target || slot.error);
    if (!slot.error)
        slot.error = error_copy(target->bad_name);
    if (!slot.error && bulk->call->out->length > REPLY_BYTES_MAX)
        slot.error = error_new(ERROR_BUSY, "the reply has reached its limit");
    if (slot.error) {
        slot.id = slice_of(write->id.data, MIN(write->id.length, ECHO_MAX));
    } else {
        if (!write->id.data)
            write->id = id_maker_next(&bulk->ids);
        slot.request =
            request_for(bulk, target, write->id.length + write->source.length + write->upsert.length);
        slot.item = slot.request->items.count;
        write_add(write, slot.request);
        if (number == target->last_action)
            slot.request->refresh = bulk->refresh;
    }
    VEC_PUSH(bulk->slots, slot);
}

static void put_slot(Bulk *bulk, const Slot *slot) {
    static const char *const OPENINGS[] = {[WRITE_INDEX] = "{\"index\":{",
                                           [WRITE_CREATE] = "{\"create\":{",
                                           [WRITE_UPDATE] = "{\"update\":{",
                                           [WRITE_DELETE] = "{\"delete\":{"};
    Buffer *out = bulk->call->out;
    const Request *request = slot->request;
    const Item *item = request ? &request->items.items[slot->item] : NULL;
    const Error *error = !request ? slot->error : request->error ? request->error : item->error;
    const char *index = slot->target ? slot->target->label : NULL;
    buffer_append_text(out, OPENINGS[slot->kind]);
    put_address(out, index, item ? item->id : slot->id);
    if (item && !error) {
        item_put_outcome(out, request, item, bulk->refresh, slot->shown);
        buffer_append_text(out, ",\"status\":");
        json_put_int(out, item_status(item));
    } else {
        bulk->has_errors = true;
        buffer_printf(out, ",\"status\":%d,\"error\":", error_status(error));
        error_put(out, error, index);
    }
    buffer_append_text(out, "}},");
}

static void close_window(Bulk *bulk) {
    VEC_EACH (slot, bulk->slots) {
        put_slot(bulk, slot);
        error_free(slot->error);
        if (!slot->request)
            continue;
        slot->target->open = NULL;
        if (!slot->request->error)
            slot->target->owes_refresh = slot->request->refresh != bulk->refresh;
    }
    requests_free(&bulk->requests);
    bulk->slots.count = bulk->bytes = 0;
    arena_reset(&bulk->arena);
}

static void run_window(Bulk *bulk) {
    call_run_all(bulk->call, bulk->requests.items, bulk->requests.count);
    close_window(bulk);
}

/* An index's last request carries the refresh. Where that one failed, earlier ones still get theirs. */
static void settle_refreshes(Bulk *bulk) {
    AUTO_REQUESTS refreshes = {0};
    VEC_EACH (target, bulk->targets)
        if ((*target)->owes_refresh)
            VEC_PUSH(refreshes, request_new(REQUEST_REFRESH, (*target)->label));
    call_run_all(bulk->call, refreshes.items, refreshes.count);
}

static void run_actions(Bulk *bulk, BulkReader reader) {
    for (size_t number = 0; bulk_reader_has_more(&reader); number++) {
        add_action(bulk, &reader, number);
        if (bulk->bytes >= WINDOW_BYTES || bulk->slots.count == WINDOW_ACTIONS ||
            bulk->requests.count == WINDOW_REQUESTS)
            run_window(bulk);
    }
    run_window(bulk);
    settle_refreshes(bulk);
}

/* Sets `held` to the cursor that holds afterwards. Where that is not known, the whole call fails. */
static Error *run_with_cursor(Bulk *bulk, BulkReader reader, Buffer *held) {
    Request *request = request_for(bulk, find_target(bulk, reader.index), 0);
    request->cursor = arena_text(&request->batch->arena, bulk->feeder.cursor);
    if (bulk->feeder.if_cursor)
        request->if_cursor = arena_text(&request->batch->arena, bulk->feeder.if_cursor);
    for (size_t number = 0; bulk_reader_has_more(&reader); number++)
        add_action(bulk, &reader, number);
    request->lacks_items = request->items.count < bulk->slots.count;
    call_run_all(bulk->call, &request, 1);
    Error *error = error_copy(request->error);
    buffer_append_slice(held, buffer_slice(&request->reply));
    close_window(bulk);
    return error;
}

/* `out` holds the items, each followed by a comma. The reply is left open. */
static void wrap_items(Buffer *out, Millis took, bool has_errors) {
    char opening[64];
    size_t length = (size_t)snprintf(opening, sizeof opening, "{\"took\":%lld,\"errors\":%s,\"items\":[",
                                     (long long)took, has_errors ? "true" : "false");
    buffer_reserve(out, length);
    memmove(out->data + length, out->data, out->length);
    memcpy(out->data, opening, length);
    out->length += length - 1;
    buffer_append_u8(out, ']');
}

Error *handle_bulk(Call *call) {
    Millis began = clock_now();
    __attribute__((cleanup(bulk_free))) Bulk bulk = {.call = call, .refresh = param_refresh(&call->params)};
    TRY(params_check(&call->params));
    TRY(cursor_read_params(call, &bulk.feeder));
    BulkReader reader = {.rest = call->request->body};
    if (call->index)
        reader.index = slice_from_text(call->index);
    TRY(read_source_params(&call->params, &call->arena, &reader.shown));
    uint8_t last = reader.rest.data[reader.rest.length - 1];
    if (last != '\n')
        return error_new(ERROR_ILLEGAL_ARGUMENT, "The bulk request must be terminated by a newline [\\n]%s",
                         last == '\r' ? "; a carriage return alone ends no line" : "");
    TRY(survey(&bulk, reader));
    AUTO_BUFFER held = {0};
    if (bulk.feeder.cursor)
        TRY(run_with_cursor(&bulk, reader, &held));
    else
        run_actions(&bulk, reader);
    wrap_items(call->out, clock_now() - began, bulk.has_errors);
    if (bulk.feeder.cursor)
        put_cursor(call->out, buffer_slice(&held));
    buffer_append_u8(call->out, '}');
    return NULL;
}
