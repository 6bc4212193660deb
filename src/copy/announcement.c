#include "copy/announcement.h"

/* A replica with more than this waiting for it fetches small files too, when it gets to them. */
#define ATTACH_BACKLOG_MAX (4 * MIB)

void announcement_attach(Pb__Announcement *message, const Store *store, const View *view,
                         const View *previous, Arena *arena, Buffer *attached) {
    message->attached = arena_calloc(arena, view->file_count, sizeof *message->attached);
    for (size_t i = 0; i < view->file_count; i++) {
        File *file = view->files[i];
        if (attached->length + file->id.length > store->config.inline_size || view_has_file(previous, file) ||
            !file_verify(file, 0, file->id.length))
            continue;
        message->attached[message->n_attached++] = file_id_encode(&file->id, arena);
        buffer_append_slice(attached, file->bytes);
    }
}

void announcement_send(Network *network, Link *link, Pb__Announcement message, Slice attached) {
    if (network->backlog(network, link) > ATTACH_BACKLOG_MAX) {
        message.n_attached = 0;
        attached = (Slice){0};
    }
    wire_send(network, link, FRAME_ANNOUNCEMENT, &message, attached);
}
