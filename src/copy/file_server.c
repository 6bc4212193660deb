#include "copy/file_server.h"

/* A peer that neither reads nor asks loses its link, and with it the bytes that were queued for it. */
enum {
    LEASE_MS = 30000
};
#define BACKLOG_MAX (4 * CHUNK_MAX)

typedef struct {
    Link *link;
    Millis last_request;
} Client;

struct FileServer {
    Store *store;
    Network *network;
    VEC(Client) clients;
};

static Client *client_of(FileServer *server, const Link *link) {
    Client *client = server->clients.items;
    while (client->link != link)
        client++;
    return client;
}

static void on_closed(void *owner, Link *link, const Error *why UNUSED) {
    FileServer *server = owner;
    VEC_REMOVE(server->clients, (size_t)(client_of(server, link) - server->clients.items), 1);
}

static void drop(FileServer *server, Link *link) {
    on_closed(server, link, NULL);
    server->network->close(server->network, link);
}

static Error *serve(FileServer *server, Link *link, const Frame *frame) {
    AUTO_ARENA arena = {0};
    Pb__Fetch *fetch = NULL;
    FileId id;
    if (frame->type != FRAME_FETCH)
        return wire_unexpected(frame);
    TRY(wire_read(frame, &arena, (void **)&fetch));
    TRY(file_id_decode(fetch->file, &id));
    if (fetch->length > CHUNK_MAX || fetch->offset > id.length || fetch->length > id.length - fetch->offset)
        return error_new(ERROR_PROTOCOL, "a range outside %s", id.name);
    if (server->network->backlog(server->network, link) > BACKLOG_MAX)
        return error_new(ERROR_PROTOCOL, "it asks for more than it reads");
    File *file = file_set_find(server->store->files, &id);
    bool sound = file && file_verify(file, fetch->offset, fetch->length);
    Pb__Chunk chunk = PB__CHUNK__INIT;
    chunk.name = id.name;
    chunk.offset = fetch->offset;
    wire_send(server->network, link, FRAME_CHUNK, &chunk,
              sound ? slice_of(file->bytes.data + fetch->offset, fetch->length) : (Slice){0});
    return NULL;
}

static void on_frame(void *owner, Link *link, const Frame *frame) {
    FileServer *server = owner;
    client_of(server, link)->last_request = store_now(server->store);
    AUTO(Error) *error = serve(server, link, frame);
    if (!error)
        return;
    LOG(server->store->runtime, LOG_WARN, "refused a copy to %s: %s", link->peer, error->message);
    drop(server, link);
}

FileServer *file_server_new(Store *store, Network *network) {
    FileServer *server = NEW(FileServer);
    *server = (FileServer){store, network};
    return server;
}

void file_server_free(FileServer *server) {
    if (!server)
        return;
    VEC_EACH (client, server->clients)
        server->network->close(server->network, client->link);
    VEC_FREE(server->clients);
    free(server);
}

void file_server_adopt(FileServer *server, Link *link) {
    static const LinkEvents events = {on_frame, on_closed};
    link->events = &events;
    link->owner = server;
    VEC_PUSH(server->clients, (Client){link, store_now(server->store)});
}

void file_server_step(FileServer *server) {
    for (size_t i = server->clients.count; i-- > 0;)
        if (store_now(server->store) - server->clients.items[i].last_request > LEASE_MS)
            drop(server, server->clients.items[i].link);
}
