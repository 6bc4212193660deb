#include "copy/file_server.h"

#include "copy/pacer.h"
#include "copy/roster.h"

/* A peer that neither reads nor asks loses its link, and with it the bytes that were queued for it. */
enum {
    LEASE_MS = 30000,
    WAITING_MAX = 64,
    SIGN_OF_LIFE_MS = 1000,
};
#define BACKLOG_MAX (4 * CHUNK_MAX)

typedef struct {
    FileId file;
    uint64_t offset;
    uint32_t length;
    bool background;
} Range;

typedef struct {
    Link *link;
    Member *peer;
    bool search_only;
    VEC(Range) waiting; /* answered in order */
    uint64_t turn;      /* its last */
    Millis last_told;
} Client;

struct FileServer {
    Store *store;
    Network *network;
    ArrivalFinder *find_arrival;
    void *owner;
    VEC(Client) clients;
    Rosters rosters;
    Pacer pacer;
    uint64_t turns;
};

static Client *client_of(FileServer *server, const Link *link) {
    Client *client = server->clients.items;
    while (client->link != link)
        client++;
    return client;
}

static void on_closed(void *owner, Link *link, const Error *why UNUSED) {
    FileServer *server = owner;
    Client *client = client_of(server, link);
    VEC_FREE(client->waiting);
    message_free(client->peer);
    VEC_REMOVE(server->clients, (size_t)(client - server->clients.items), 1);
}

static void drop(FileServer *server, Link *link) {
    on_closed(server, link, NULL);
    server->network->close(server->network, link);
}

static void refuse(FileServer *server, Link *link, const char *why) {
    LOG(server->store->runtime, LOG_WARN, "refused a copy to %s: %s", link->peer, why);
    drop(server, link);
}

/* Of the chunk, only the fields that matter need be set. */
static void send_chunk(FileServer *server, Client *client, Pb__Chunk fields, Slice bytes) {
    Pb__Chunk chunk = PB__CHUNK__INIT;
    chunk.name = fields.name ?: chunk.name;
    chunk.offset = fields.offset;
    chunk.referral = fields.referral;
    client->last_told = store_now(server->store);
    wire_send(server->network, client->link, FRAME_CHUNK, &chunk, bytes);
}

/* Empty if this node has no sound copy. */
static Slice read_range(const FileServer *server, const Range *range, Buffer *scratch) {
    File *file = file_set_find(server->store->files, &range->file);
    if (file && file_verify(file, range->offset, range->length))
        return slice_of(file->bytes.data + range->offset, range->length);
    const Partial *arrival = file ? NULL : server->find_arrival(server->owner, &range->file);
    uint8_t *bytes = arrival ? buffer_reserve(scratch, range->length) : NULL;
    if (bytes && partial_read(arrival, server->store->runtime->disk, range->offset, bytes, range->length))
        return slice_of(bytes, range->length);
    return (Slice){0};
}

static void answer(FileServer *server, Client *client, bool contested) {
    if (server->network->backlog(server->network, client->link) > BACKLOG_MAX) {
        refuse(server, client->link, "it asks for more than it reads");
        return;
    }
    Range range = client->waiting.items[0];
    VEC_REMOVE(client->waiting, 0, 1);
    AUTO_BUFFER scratch = {0};
    Slice bytes = read_range(server, &range, &scratch);
    /* One who is behind asks for many files that are gone, and would get further behind for each. */
    if (bytes.length > 0)
        client->turn = ++server->turns;
    pacer_charge(&server->pacer, bytes.length, range.background, contested);
    send_chunk(server, client, (Pb__Chunk){.name = range.file.name, .offset = range.offset}, bytes);
}

static bool is_yet_to_arrive(const FileServer *server, const Range *range) {
    if (range->file.length < server->store->config.relay_size ||
        file_set_find(server->store->files, &range->file))
        return false;
    const Partial *arrival = server->find_arrival(server->owner, &range->file);
    return arrival && arrival->received < range->offset + range->length;
}

/* Of those whose next range is of this kind, the one that has gone longest without. */
static Client *next_client(const FileServer *server, bool background) {
    Client *next = NULL;
    VEC_EACH (client, server->clients)
        if (client->waiting.count > 0 && client->waiting.items[0].background == background &&
            (!next || client->turn < next->turn) && !is_yet_to_arrive(server, &client->waiting.items[0]))
            next = client;
    return next;
}

static void answer_in_turn(FileServer *server) {
    while (pacer_allows(&server->pacer, store_now(server->store))) {
        Client *refresh = next_client(server, false), *background = next_client(server, true);
        Client *next =
            background && (!refresh || pacer_prefers_background(&server->pacer)) ? background : refresh;
        if (!next)
            return;
        answer(server, next, refresh && background);
    }
}

/* A referral overtakes the requests that wait, as it costs nothing. */
static bool refer(FileServer *server, Client *client, FileId *id, uint64_t offset) {
    Store *store = server->store;
    if (id->length < store->config.relay_size ||
        (!file_set_find(store->files, id) && !server->find_arrival(server->owner, id)) ||
        server->network->backlog(server->network, client->link) > BACKLOG_MAX)
        return false;
    AUTO_ARENA arena = {0};
    Pb__Referral *referral =
        rosters_refer(&server->rosters, store, id, client->peer, client->search_only, &arena);
    if (referral)
        send_chunk(server, client, (Pb__Chunk){.name = id->name, .offset = offset, .referral = referral},
                   (Slice){0});
    return referral != NULL;
}

static Error *take_request(FileServer *server, Client *client, const Frame *frame) {
    AUTO_ARENA arena = {0};
    Pb__Fetch *fetch = NULL;
    FileId id;
    if (frame->type != FRAME_FETCH)
        return wire_unexpected(frame);
    TRY(wire_read(frame, &arena, (void **)&fetch));
    TRY(file_id_decode(fetch->file, &id));
    if (fetch->length > CHUNK_MAX || fetch->offset > id.length || fetch->length > id.length - fetch->offset)
        return error_new(ERROR_PROTOCOL, "a range outside %s", id.name);
    if (client->waiting.count >= WAITING_MAX)
        return error_new(ERROR_PROTOCOL, "over %d of its requests wait", WAITING_MAX);
    if (!fetch->takes_referral || !refer(server, client, &id, fetch->offset))
        VEC_PUSH(client->waiting, (Range){id, fetch->offset, fetch->length, fetch->background});
    return NULL;
}

static void on_frame(void *owner, Link *link, const Frame *frame) {
    FileServer *server = owner;
    AUTO(Error) *error = take_request(server, client_of(server, link), frame);
    if (error)
        refuse(server, link, error->message);
    else
        answer_in_turn(server);
}

FileServer *file_server_new(Store *store, Network *network, ArrivalFinder *find_arrival, void *owner) {
    FileServer *server = NEW(FileServer);
    *server = (FileServer){store, network, find_arrival, owner, .pacer = {store->config.copy_rate}};
    return server;
}

void file_server_free(FileServer *server) {
    if (!server)
        return;
    while (server->clients.count > 0)
        drop(server, server->clients.items[0].link);
    VEC_FREE(server->clients);
    rosters_free(&server->rosters);
    free(server);
}

void file_server_adopt(FileServer *server, Link *link, const Pb__Hello *hello) {
    static const LinkEvents events = {on_frame, on_closed};
    link->events = &events;
    link->owner = server;
    VEC_PUSH(server->clients, (Client){link, message_clone(hello->node), hello->search_only,
                                       .turn = server->turns, .last_told = store_now(server->store)});
}

void file_server_step(FileServer *server) {
    answer_in_turn(server);
    Millis now = store_now(server->store);
    rosters_expire(&server->rosters, now);
    for (size_t i = server->clients.count; i-- > 0;) {
        Client *client = &server->clients.items[i];
        if (client->waiting.count > 0 && now - client->last_told >= SIGN_OF_LIFE_MS)
            send_chunk(server, client, (Pb__Chunk){0}, (Slice){0});
        else if (now - client->last_told > LEASE_MS)
            drop(server, client->link);
    }
}
