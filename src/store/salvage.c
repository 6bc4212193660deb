#include "store/salvage.h"

#include <inttypes.h>

#include "common/json_out.h"

#define FOLDER "salvage"

struct Salvage {
    Runtime *runtime;
    char *path;
    int handle;
    uint64_t written, operations;
    Buffer pending;
    Error *error;
};

Salvage *salvage_new(Runtime *runtime) {
    Salvage *salvage = NEW(Salvage);
    salvage->runtime = runtime;
    salvage->handle = -1;
    salvage->path = xformat(FOLDER "/%" PRId64 "-%04x.ndjson", runtime->wall(runtime),
                            (unsigned)(runtime->random(runtime) & 0xffff));
    return salvage;
}

static Error *write_pending(Salvage *salvage) {
    Disk *disk = salvage->runtime->disk;
    if (salvage->handle < 0) {
        TRY(disk->make_folder(disk, FOLDER, false));
        TRY(disk->open(disk, salvage->path, DISK_CREATE, &salvage->handle));
    }
    TRY(disk->write(disk, salvage->handle, salvage->written, buffer_slice(&salvage->pending)));
    salvage->written += salvage->pending.length;
    salvage->pending.length = 0;
    return NULL;
}

static void add(Salvage *salvage, Slice index, const Operation *operation) {
    Buffer *out = &salvage->pending;
    if (salvage->error)
        return;
    buffer_printf(out, "{\"%s\":{\"_index\":", operation->is_delete ? "delete" : "index");
    json_put_string(out, index);
    buffer_append_text(out, ",\"_id\":");
    json_put_string(out, operation->id);
    buffer_append_text(out, "}}\n");
    if (!operation->is_delete) {
        /* In JSON, a raw line break can only be white space. */
        for (size_t i = 0; i < operation->source.length; i++)
            buffer_append_u8(out, operation->source.data[i] == '\n' ? ' ' : operation->source.data[i]);
        buffer_append_u8(out, '\n');
    }
    salvage->operations++;
    if (out->length >= MIB)
        salvage->error = write_pending(salvage);
}

void salvage_record(void *salvage, const Record *record) {
    if (record->type != RECORD_OPERATIONS)
        return;
    AUTO(Batch) *batch = batch_new();
    Slice index;
    AUTO(Error) *error = operations_decode(record, batch, &index);
    for (size_t i = 0; !error && i < batch->operations.count; i++)
        add(salvage, index, &batch->operations.items[i]);
}

void salvage_view(Salvage *salvage, const View *view) {
    AUTO_BUFFER id = {0};
    AUTO_BUFFER source = {0};
    for (const Leaf *leaf = view->leaves; leaf && leaf < view->leaves + view->leaf_count; leaf++) {
        for (uint32_t doc = 0; doc < segment_docs(leaf->segment); doc++) {
            if (deletes_has(leaf->deletes, doc))
                continue;
            unsigned faults = file_faults(segment_file(leaf->segment));
            id.length = source.length = 0;
            segment_id(leaf->segment, doc, &id);
            segment_source(leaf->segment, doc, &source);
            if (file_faults(segment_file(leaf->segment)) == faults)
                add(salvage, slice_from_text(view->checkpoint->index.name),
                    &(Operation){buffer_slice(&id), buffer_slice(&source)});
        }
    }
}

static Error *make_durable(Salvage *salvage) {
    Disk *disk = salvage->runtime->disk;
    TRY(TAKE(salvage->error));
    TRY(write_pending(salvage));
    TRY(disk->sync(disk, salvage->handle));
    TRY(disk->sync_folder(disk, FOLDER));
    return disk->sync_folder(disk, ".");
}

Error *salvage_finish(Salvage *salvage, const char *why) {
    Disk *disk = salvage->runtime->disk;
    Error *error = salvage->operations ? error_wrap(make_durable(salvage), "%s", salvage->path) : NULL;
    if (salvage->handle >= 0)
        disk->close(disk, salvage->handle);
    if (error)
        error_free(disk->remove(disk, salvage->path));
    else if (salvage->operations)
        LOG(salvage->runtime, LOG_WARN, "saved %" PRIu64 " operations %s as the bulk file %s",
            salvage->operations, why, salvage->path);
    buffer_free(&salvage->pending);
    free(salvage->path);
    free(salvage);
    return error;
}
