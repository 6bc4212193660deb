#include "copy/file_server.h"

#include "copy/pacer.h"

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
    VEC(Range) waiting; /* answered in order */
    uint64_t turn;      /* its last */
    Millis last_told;
} Client;

struct FileServer {
    Store *store;
    Network *network;
    VEC(Client) clients;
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

static void send_chunk(FileServer *server, Client *client, char *name, uint64_t offset, Slice bytes) {
    Pb__Chunk chunk = PB__CHUNK__INIT;
    chunk.name = name ?: chunk.name;
    chunk.offset = offset;
    client->last_told = store_now(server->store);
    wire_send(server->network, client->link, FRAME_CHUNK, &chunk, bytes);
}

static void answer(FileServer *server, Client *client, bool contested) {
    if (server->network->backlog(server->network, client->link) > BACKLOG_MAX) {
        refuse(server, client->link, "it asks for more than it reads");
        return;
    }
    Range range = client->waiting.items[0];
    VEC_REMOVE(client->waiting, 0, 1);
    client->turn = ++server->turns;
    File *file = file_set_find(server->store->files, &range.file);
    bool sound = file && file_verify(file, range.offset, range.length);
    Slice bytes = sound ? slice_of(file->bytes.data + range.offset, range.length) : (Slice){0};
    pacer_charge(&server->pacer, bytes.length, range.background, contested);
    send_chunk(server, client, range.file.name, range.offset, bytes);
}

/* Of those whose next range is of this kind, the one that has gone longest without. */
static Client *next_client(const FileServer *server, bool background) {
    Client *next = NULL;
    VEC_EACH (client, server->clients)
        if (client->waiting.count > 0 && client->waiting.items[0].background == background &&
            (!next || client->turn < next->turn))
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

static Error *take_request(Client *client, const Frame *frame) {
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
    VEC_PUSH(client->waiting, (Range){id, fetch->offset, fetch->length, fetch->background});
    return NULL;
}

static void on_frame(void *owner, Link *link, const Frame *frame) {
    FileServer *server = owner;
    AUTO(Error) *error = take_request(client_of(server, link), frame);
    if (error)
        refuse(server, link, error->message);
    else
        answer_in_turn(server);
}

FileServer *file_server_new(Store *store, Network *network) {
    FileServer *server = NEW(FileServer);
    *server = (FileServer){store, network, .pacer = {store->config.copy_rate}};
    return server;
}

void file_server_free(FileServer *server) {
    if (!server)
        return;
    while (server->clients.count > 0)
        drop(server, server->clients.items[0].link);
    VEC_FREE(server->clients);
    free(server);
}

void file_server_adopt(FileServer *server, Link *link) {
    static const LinkEvents events = {on_frame, on_closed};
    link->events = &events;
    link->owner = server;
    VEC_PUSH(server->clients, (Client){link, .turn = server->turns, .last_told = store_now(server->store)});
}

void file_server_step(FileServer *server) {
    answer_in_turn(server);
    Millis now = store_now(server->store);
    for (size_t i = server->clients.count; i-- > 0;) {
        Client *client = &server->clients.items[i];
        if (client->waiting.count > 0 && now - client->last_told >= SIGN_OF_LIFE_MS)
            send_chunk(server, client, NULL, 0, (Slice){0});
        else if (now - client->last_told > LEASE_MS)
            drop(server, client->link);
    }
}
