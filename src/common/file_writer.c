#include "common/file_writer.h"

#include <stdio.h>

enum {
    WRITE_SIZE = 16 * FILE_PAGE_SIZE
};

struct FileWriter {
    Disk *disk;
    FileId id;
    int handle;       /* -1 until the first write */
    uint64_t written; /* a whole number of pages, until the end */
    Buffer pending, page_checksums;
    Checksum *whole;
    Error *error;
    bool finished;
};

FileWriter *file_writer_new(Disk *disk, const char *name, const char *kind, uint32_t version) {
    ASSERT(file_name_is_valid(name) && strlen(kind) == 4);
    FileWriter *writer = NEW(FileWriter);
    writer->disk = disk;
    writer->handle = -1;
    writer->whole = checksum_new();
    snprintf(writer->id.name, sizeof writer->id.name, "%s", name);
    buffer_append_text(&writer->pending, "NRTD");
    buffer_append_text(&writer->pending, kind);
    buffer_append_u32(&writer->pending, version);
    buffer_append_u32(&writer->pending, 0);
    return writer;
}

static void checksum_pages(FileWriter *writer) {
    const Buffer *pending = &writer->pending;
    for (size_t at = 0; at < pending->length; at += FILE_PAGE_SIZE) {
        Slice page = slice_of(pending->data + at, MIN(pending->length - at, (size_t)FILE_PAGE_SIZE));
        buffer_append_u64(&writer->page_checksums, checksum_of(page));
    }
}

static void write_pending(FileWriter *writer) {
    Disk *disk = writer->disk;
    if (!writer->error && writer->handle < 0)
        writer->error = disk->open(disk, file_path(writer->id.name).text, DISK_CREATE, &writer->handle);
    if (!writer->error)
        writer->error = disk->write(disk, writer->handle, writer->written, buffer_slice(&writer->pending));
    writer->written += writer->pending.length;
    writer->pending.length = 0;
}

void file_writer_append(FileWriter *writer, Slice bytes) {
    while (bytes.length > 0) {
        size_t part = MIN(bytes.length, WRITE_SIZE - writer->pending.length);
        buffer_append(&writer->pending, bytes.data, part);
        bytes = slice_of(bytes.data + part, bytes.length - part);
        if (writer->pending.length == WRITE_SIZE) {
            checksum_pages(writer);
            checksum_add(writer->whole, buffer_slice(&writer->pending));
            write_pending(writer);
        }
    }
}

uint64_t file_writer_offset(const FileWriter *writer) {
    return writer->written + writer->pending.length - FILE_HEADER_SIZE;
}

bool file_writer_failed(const FileWriter *writer) {
    return writer->error != NULL;
}

Error *file_writer_finish(FileWriter *writer, File **file) {
    static const uint8_t zeros[FILE_SLACK - 8];
    checksum_pages(writer);
    buffer_append_slice(&writer->pending, buffer_slice(&writer->page_checksums));
    buffer_append(&writer->pending, zeros, sizeof zeros);
    checksum_add(writer->whole, buffer_slice(&writer->pending));
    writer->id.checksum = checksum_value(writer->whole);
    buffer_append_u64(&writer->pending, writer->id.checksum);
    writer->id.length = writer->written + writer->pending.length;
    if (writer->written == 0)
        return file_create(writer->disk, &writer->id, buffer_slice(&writer->pending), file);
    write_pending(writer);
    TRY(error_wrap(error_copy(writer->error), "%s", writer->id.name));
    TRY(file_open(writer->disk, &writer->id, true, file));
    writer->finished = true;
    return NULL;
}

void file_writer_free(FileWriter *writer) {
    if (!writer)
        return;
    if (writer->handle >= 0) {
        writer->disk->close(writer->disk, writer->handle);
        if (!writer->finished)
            error_free(writer->disk->remove(writer->disk, file_path(writer->id.name).text));
    }
    buffer_free(&writer->pending);
    buffer_free(&writer->page_checksums);
    checksum_free(writer->whole);
    error_free(writer->error);
    free(writer);
}
