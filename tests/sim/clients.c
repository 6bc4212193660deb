#include "sim/clients.h"

#include <inttypes.h>
#include <stdio.h>

#include "primary/internal.h"
#include "sim/model.h"

enum {
    CLIENTS = 6,
    READERS = 2, /* the first clients only get */
    ITEMS_MAX = 3
};

/* The last is deleted and made again, so only the model's own checks cover it. */
static const char *const index_names[] = {"a", "b", "passing"};

typedef struct {
    Clients *clients;
    Machine *machine; /* the last that it asked, or was sent to */
    Request *request;
    uint64_t values[ITEMS_MAX];
    uint64_t cursor_value; /* drawn like the items'; in digits, it is the request's cursor */
    char cursor[24], known_cursors[COUNT_OF(index_names)][24];
    Position began; /* the model's end then */
    Stamp known[COUNT_OF(index_names)][KEYS];
    size_t index;
} Client;

struct Clients {
    World *world;
    Client all[CLIENTS];
    uint64_t last_value;
    Millis pace;
    char *settings;
    bool stopped;
    Machine *writers_node; /* where the writers must go, for a time */
    Millis writers_until;
};

static void begin_request(World *world, void *context, uint64_t argument);

static bool shows(const Version *version, const Item *item, uint64_t value) {
    bool live = version && version->live;
    if (item->error && item->error->kind == ERROR_DOCUMENT_MISSING)
        return !live;
    if (item->error && item->kind == WRITE_CREATE)
        return live;
    if (item->error)
        return !live || version->stamp.seq_no != item->if_seq_no || version->stamp.term != item->if_term;
    if (item->result == RESULT_NOT_FOUND && !value)
        return !live;
    if (!version || memcmp(&version->stamp, &item->stamp, sizeof(Stamp)) != 0)
        return false;
    if (item->result == RESULT_FOUND)
        return live && version->source_checksum == checksum_of(item->result_source);
    return item->result == RESULT_NOOP ? live : item->kind == WRITE_DELETE ? !live : version->value == value;
}

/* Some state of the document between the request's start and now must account for the answer. */
static const Version *find_witness(const Client *client, const ModelIndex *index, const Item *item,
                                   uint64_t value) {
    static const Version absent;
    unsigned key = item->id.data[0] - '0';
    const Version *first = model_version(index, key, client->began);
    bool reads = item->error || item->result == RESULT_NOOP || !value;
    if (reads && shows(first, item, value))
        return first ?: &absent;
    VEC_EACH (version, index->versions[key]) {
        if (version->position <= client->began || (version->brought_back && !reads) ||
            !shows(version, item, value))
            continue;
        const Version *previous = version > index->versions[key].items ? version - 1 : &absent;
        bool met = item->has_condition ? previous->live && previous->stamp.seq_no == item->if_seq_no
                                       : item->kind != WRITE_CREATE || !previous->live;
        if (reads || met)
            return version;
    }
    return NULL;
}

void check_everyone_shows(const Machine *machine, const ModelIndex *index, Position position) {
    World *world = machine->world;
    const Primary *primary = machine->node->primary;
    model_note_refresh(world->model, machine, index->id, position);
    for (unsigned i = 0; primary && i < world->machine_count; i++) {
        const Node *node = world->machines[i].node;
        const Follower *follower = node ? follower_by_id(primary, node_id(node)) : NULL;
        bool in_sync = follower && follower->sync == SYNC_IN && !follower->search_only && node->replica &&
                       replica_primary(node->replica) &&
                       replica_primary(node->replica)->id == primary->store->self.id;
        if (!in_sync && node != machine->node)
            continue;
        const View *view = snapshot_find(&node->store->shown, index->id);
        if (!view || view->checkpoint->position < position)
            world_fail(world, "a refresh returns when every in-sync node shows the write",
                       "%s lacks position %" PRIu64, world->machines[i].address, position);
    }
}

static void check_items(Client *client) {
    World *world = client->clients->world;
    const Request *request = client->request;
    const ModelIndex *index = model_index(world->model, request->index);
    for (size_t i = 0; i < request->items.count; i++) {
        const Item *item = &request->items.items[i];
        bool is_get = request->kind == REQUEST_GET;
        if (item->error && item->error->kind == ERROR_DAMAGED)
            continue;
        if (item->error && item->error->kind != ERROR_VERSION_CONFLICT &&
            item->error->kind != ERROR_DOCUMENT_MISSING)
            world_fail(world, "a good write is taken", "%s", item->error->message);
        world->counts[is_get ? COUNT_READS : COUNT_WRITES]++;
        if (!item->error)
            client->known[client->index][item->id.data[0] - '0'] = item->stamp;
        if (world->forced || client->index == COUNT_OF(index_names) - 1)
            continue;
        const Version *witness = index ? find_witness(client, index, item, client->values[i]) : NULL;
        if (!witness)
            world_fail(world, "each id's history is linearizable",
                       "%s answered %s/%.*s with %s, _seq_no %" PRIu64, client->machine->address,
                       request->index, SLICE_ARGS(item->id),
                       item->error ? item->error->message
                       : is_get    ? "a document"
                                   : "a success",
                       item->stamp.seq_no);
        if (!item->error && item->result != RESULT_NOOP && request->refresh != REFRESH_NO &&
            request->copies.failed == 0)
            check_everyone_shows(client->machine, index, witness->position);
    }
}

/* The request has read this cursor, or with `differs` any other. */
static bool had_cursor(const Client *client, const ModelIndex *index, const char *cursor, bool differs) {
    if (!index || index->marks.items[0].position > client->began)
        if ((cursor[0] != 0) == differs)
            return true;
    for (const Mark *mark = index ? model_mark(index, client->began) : NULL;
         mark && mark < index->marks.items + index->marks.count; mark++)
        if ((strcmp(mark->cursor, cursor) != 0) == differs)
            return true;
    return false;
}

static bool has_moved_cursor(const ModelIndex *index, const Request *request) {
    VEC_EACH (mark, index->marks)
        if (mark->sets_cursor && strcmp(mark->cursor, request->cursor) == 0)
            return !request->if_cursor || strcmp(mark[-1].cursor, request->if_cursor) == 0;
    return false;
}

static void check_cursor_reply(Client *client) {
    World *world = client->clients->world;
    Request *request = client->request;
    const ModelIndex *index = model_index(world->model, request->index);
    const char *reply = buffer_text(&request->reply);
    bool moves = request->cursor && !request->error;
    VEC_EACH (item, request->items)
        moves &= !item->error;
    if (request->cursor && !moves)
        model_rule_out(world->model, client->cursor_value);
    if (!request->error)
        snprintf(client->known_cursors[client->index], sizeof client->cursor, "%s", reply);
    if (world->forced || client->index == COUNT_OF(index_names) - 1)
        return;
    bool right = request->error ? had_cursor(client, index, request->if_cursor, true)
                 : moves        ? has_moved_cursor(index, request) && strcmp(reply, request->cursor) == 0
                                : had_cursor(client, index, reply, false);
    if (!right)
        world_fail(world, "the cursor is linearizable", "%s answered for [%s]: %s", client->machine->address,
                   request->index, request->error ? request->error->message : reply);
}

static void check_failure(Client *client) {
    World *world = client->clients->world;
    const Request *request = client->request;
    ErrorKind kind = request->error->kind;
    if (kind == ERROR_INDEX_NOT_FOUND && client->index < COUNT_OF(index_names) - 1 && !world->forced) {
        const ModelIndex *index = model_index(world->model, request->index);
        for (unsigned key = 0; index && key < KEYS; key++)
            if (model_version(index, key, client->began))
                world_fail(world, "each id's history is linearizable", "%s", request->error->message);
    }
    for (size_t i = 0; kind != ERROR_OUTCOME_UNKNOWN && i < request->items.count; i++)
        if (client->values[i])
            model_rule_out(world->model, client->values[i]);
    if (request->if_cursor && kind == ERROR_VERSION_CONFLICT)
        check_cursor_reply(client);
    else if (request->cursor && kind != ERROR_OUTCOME_UNKNOWN)
        model_rule_out(world->model, client->cursor_value);
    if (kind == ERROR_NOT_PRIMARY || kind == ERROR_UNAVAILABLE)
        client->machine = machine_at(world, request->primary);
}

static void on_done(Request *request) {
    Client *client = request->context;
    World *world = client->clients->world;
    Machine *machine = client->machine;
    if (!machine_is_dead(machine)) {
        model_learn(world->model, machine);
        world_trace(world, machine, "request %d on [%s], value %" PRIu64 ": %s", request->kind,
                    request->index, client->values[0], request->error ? request->error->message : "ok");
        if (request->error)
            check_failure(client);
        else
            check_items(client);
        if (!request->error && (request->cursor || request->kind == REQUEST_GET_CURSOR))
            check_cursor_reply(client);
    }
    request_free(TAKE(client->request));
    world_after(world, 1 + world_below(world, client->clients->pace), begin_request, client, 0);
}

static void add_write(Client *client, unsigned key, size_t at) {
    static const char *const words[] = {"red", "green", "blue red", "green green grey"};
    static const WriteKind kinds[] = {WRITE_INDEX,  WRITE_INDEX,  WRITE_INDEX,
                                      WRITE_UPDATE, WRITE_CREATE, WRITE_DELETE};
    World *world = client->clients->world;
    WriteKind kind = kinds[world_below(world, COUNT_OF(kinds))];
    uint64_t value = client->values[at] = ++client->clients->last_value;
    AUTO_BUFFER source = {0};
    buffer_printf(&source, "{\"value\":%" PRIu64 ",\"text\":\"%s\"", value,
                  words[world_below(world, COUNT_OF(words))]);
    if (world_chance(world, 30))
        buffer_printf(&source, ",\"extra%u\":true", world_below(world, 8));
    buffer_append_text(&source, "}");
    bool is_noop = kind == WRITE_UPDATE && world_chance(world, 3);
    char id = (char)('0' + key);
    Item *item = request_add(client->request, kind, slice_of(&id, 1),
                             is_noop ? slice_from_text("{}") : buffer_slice(&source));
    item->detect_noop = true;
    if (kind == WRITE_INDEX && world_chance(world, 3)) {
        item->has_condition = true;
        item->if_seq_no = client->known[client->index][key].seq_no;
        item->if_term = client->known[client->index][key].term;
    }
}

static void add_cursor(Client *client) {
    client->cursor_value = ++client->clients->last_value;
    snprintf(client->cursor, sizeof client->cursor, "%" PRIu64, client->cursor_value);
    Request *request = client->request;
    request->cursor = client->cursor;
    if (world_chance(client->clients->world, 3))
        request->if_cursor = arena_text(&request->batch->arena, client->known_cursors[client->index]);
}

static RequestKind pick_kind(const Client *client) {
    static const RequestKind rare[] = {REQUEST_REFRESH, REQUEST_FLUSH, REQUEST_FORCE_MERGE,
                                       REQUEST_PUT_SETTINGS, REQUEST_DELETE_INDEX};
    World *world = client->clients->world;
    if (client < client->clients->all + READERS)
        return world_chance(world, 8) ? REQUEST_GET_CURSOR : REQUEST_GET;
    if (!model_index(world->model, index_names[client->index]) && !world->forced &&
        !(client->index == 2 && world_chance(world, 2)))
        return REQUEST_CREATE_INDEX;
    if (world_chance(world, 10))
        return rare[world_below(world, COUNT_OF(rare) - (client->index < COUNT_OF(index_names) - 1))];
    return world_chance(world, 4) ? REQUEST_GET : REQUEST_WRITE;
}

static void make_request(Client *client) {
    World *world = client->clients->world;
    /* "b" idles for long, while the log goes on. */
    client->index = world_chance(world, 8) ? 2 : world->now / 8000 % 2 == 0 && world_chance(world, 3);
    Request *request = client->request = request_new(pick_kind(client), index_names[client->index]);
    memset(client->values, 0, sizeof client->values);
    unsigned key = world_below(world, KEYS);
    char id = (char)('0' + key);
    if (request->kind == REQUEST_GET)
        request_add(request, WRITE_INDEX, slice_of(&id, 1), (Slice){0});
    for (size_t i = 0; request->kind == REQUEST_WRITE && i < ITEMS_MAX && (i == 0 || world_chance(world, 3));
         i++)
        add_write(client, (key + i * world_below(world, 2)) % KEYS, i);
    if (request->kind == REQUEST_WRITE && world_chance(world, 3))
        request->refresh = world_chance(world, 20) ? REFRESH_WAIT_FOR : REFRESH_NOW;
    if (request->kind == REQUEST_WRITE && world_chance(world, 4))
        add_cursor(client);
    if (request->kind == REQUEST_CREATE_INDEX)
        request->settings = slice_from_text(client->clients->settings);
    if (request->kind == REQUEST_PUT_SETTINGS)
        request->settings = slice_from_text(world_chance(world, 3) ? "{\"refresh_interval\":-1}"
                                                                   : "{\"refresh_interval\":\"300ms\"}");
    request->max_segments = 1;
    request->done = on_done;
    request->context = client;
}

static void begin_request(World *world, void *context, uint64_t argument UNUSED) {
    Client *client = context;
    if (client->clients->stopped)
        return;
    /* It stays with a node that answers, which is how a deposed primary keeps its clients. */
    if (!client->machine || !client->machine->node || world_chance(world, 30))
        client->machine = &world->machines[world_below(world, world->machine_count)];
    if (client >= client->clients->all + READERS && world->now < client->clients->writers_until)
        client->machine = client->clients->writers_node;
    Machine *machine = client->machine;
    if (!machine->node) {
        world_after(world, 20, begin_request, client, 0);
        return;
    }
    if (machine_defers(machine, begin_request, client, 0))
        return;
    make_request(client);
    AUTO(View) *view = view_table_get(node_views(machine->node), client->request->index);
    if (view && view->mapping && client->request->kind == REQUEST_WRITE)
        request_prepare(client->request, view->mapping);
    if (view)
        view_unref(TAKE(view));
    client->began = model_end(world->model);
    node_submit(machine->node, client->request);
    machine_step(machine);
}

static char *history_settings(World *world) {
    AUTO_BUFFER text = {0};
    if (world->takes_snapshots && world_chance(world, 3))
        buffer_append_text(&text, ",\"snapshot\":{\"repository\":\"r\",\"interval\":\"3s\",\"max_count\":2}");
    if (!world->keeps_history)
        return xstrdup(buffer_text(&text));
    unsigned interval_ms = 500 << world_below(world, 4), turnover_kb = 2 << world_below(world, 6);
    unsigned count = 1 + world_below(world, 8), age_s = 4 << world_below(world, 4),
             kb = 8 << world_below(world, 6);
    return xformat("%s,\"history\":{\"interval\":\"%ums\",\"turnover\":\"%ukb\",\"max_count\":%u,"
                   "\"max_age\":\"%us\",\"max_bytes\":\"%ukb\"}",
                   buffer_text(&text), interval_ms, turnover_kb, count, age_s, kb);
}

Clients *clients_start(World *world) {
    static const Millis paces[] = {60, 200, 200, 600};
    Clients *clients = NEW(Clients);
    clients->world = world;
    clients->pace = paces[world_below(world, COUNT_OF(paces))];
    unsigned flush_kb = 1U << world_below(world, 7), tier = 2 + world_below(world, 4);
    AUTO_FREE char *history = history_settings(world);
    clients->settings = xformat("{\"gc_deletes\":\"1h\",\"translog.flush_threshold_size\":\"%ukb\",\"merge."
                                "policy.segments_per_tier\":%u%s}",
                                flush_kb, tier, history);
    for (size_t i = 0; i < CLIENTS; i++) {
        clients->all[i].clients = clients;
        world_after(world, world_below(world, 500), begin_request, &clients->all[i], 0);
    }
    return clients;
}

void clients_send_writers_to(Clients *clients, Machine *machine) {
    clients->writers_node = machine;
    clients->writers_until = clients->world->now + 2000;
}

void clients_stop(Clients *clients) {
    clients->stopped = true;
}

bool clients_are_idle(const Clients *clients) {
    for (size_t i = 0; i < CLIENTS; i++)
        if (clients->all[i].request)
            return false;
    return true;
}

void clients_free(Clients *clients) {
    free(clients->settings);
    free(clients);
}
