#include "copy/partial.h"

Partial partial_new(const FileId *id, const char *suffix) {
    return (Partial){*id, file_temp_path(id->name, suffix), .handle = -1};
}

Error *partial_open(Partial *partial, Disk *disk) {
    if (partial->handle >= 0)
        return NULL;
    int handle;
    TRY(disk->open(disk, partial->temp.text, DISK_CREATE, &handle));
    partial->handle = handle;
    partial->checksum = checksum_new();
    return NULL;
}

Error *partial_append(Partial *partial, Disk *disk, Slice bytes) {
    ASSERT(bytes.length <= partial->id.length - partial->received);
    TRY(disk->write(disk, partial->handle, partial->received, bytes));
    uint64_t summed_end = partial->id.length - sizeof partial->stated;
    size_t summed = partial->received < summed_end ? MIN(bytes.length, summed_end - partial->received) : 0;
    checksum_add(partial->checksum, slice_of(bytes.data, summed));
    for (size_t i = summed; i < bytes.length; i++)
        partial->stated[partial->received + i - summed_end] = bytes.data[i];
    partial->received += bytes.length;
    return NULL;
}

void partial_note_piece(Partial *partial, Slice bytes) {
    VEC_PUSH(partial->pieces, (PartialPiece){partial->received - bytes.length, checksum_of(bytes)});
}

static int compare_to_piece(const void *offset, const void *piece) {
    uint64_t wanted = *(const uint64_t *)offset, found = ((const PartialPiece *)piece)->offset;
    return (wanted > found) - (wanted < found);
}

bool partial_read(const Partial *partial, Disk *disk, uint64_t offset, uint8_t *bytes, size_t length) {
    const PartialPiece *piece =
        partial->pieces.count
            ? bsearch(&offset, partial->pieces.items, partial->pieces.count, sizeof *piece, compare_to_piece)
            : NULL;
    if (!piece)
        return false;
    AUTO(Error) *error = disk->read(disk, partial->handle, offset, bytes, length);
    return !error && checksum_of(slice_of(bytes, length)) == piece->checksum;
}

void partial_unlink(const Partial *partial, Disk *disk) {
    if (partial->handle >= 0)
        error_free(disk->remove(disk, partial->temp.text));
}

void partial_close(Partial *partial, Disk *disk) {
    if (partial->handle >= 0)
        disk->close(disk, partial->handle);
    checksum_free(TAKE(partial->checksum));
    VEC_FREE(partial->pieces);
    partial->handle = -1;
    partial->received = 0;
}

void partial_discard(Partial *partial, Disk *disk) {
    partial_unlink(partial, disk);
    partial_close(partial, disk);
}

Error *partial_finish(Partial *partial, Disk *disk, bool sync) {
    const FileId *id = &partial->id;
    if (checksum_value(partial->checksum) != id->checksum || load_u64(partial->stated) != id->checksum)
        return error_new(ERROR_DAMAGED, "checksum mismatch");
    if (sync)
        TRY(disk->sync(disk, partial->handle));
    TRY(disk->rename(disk, partial->temp.text, file_path(id->name).text));
    partial_close(partial, disk);
    return NULL;
}

static Error *add_to_set(Store *store, const FileId *id) {
    Disk *disk = store->runtime->disk;
    AUTO(File) *file = NULL;
    Error *error = file_open(disk, id, true, &file);
    if (error)
        error_free(disk->remove(disk, file_path(id->name).text));
    else
        file_set_add(store->files, file);
    return error;
}

Error *partial_install(Partial *partial, Store *store) {
    Disk *disk = store->runtime->disk;
    const FileId *id = &partial->id;
    File *present = file_set_find(store->files, id);
    if (!present && file_set_has_name(store->files, id->name))
        return error_new(ERROR_PROTOCOL, "another file here has that name");
    /* It may have come another way meanwhile, and that copy may be in memory, or be being committed. */
    if (present && !file_is_damaged(present)) {
        partial_discard(partial, disk);
        return NULL;
    }
    /* A commit may name a file that is being mended, so it must not be left empty. */
    TRY(store_note(store, partial_finish(partial, disk, present != NULL)));
    if (!present)
        return add_to_set(store, id);
    TRY(error_wrap(file_remap(present), "mending"));
    LOG(store->runtime, LOG_INFO, "mended %s with a good copy", file_path(id->name).text);
    store_mended(store);
    return NULL;
}
