#include "index/writer/delete_file.h"

#include "common/file_writer.h"

#define KIND "DELS"

enum {
    FORMAT_VERSION = 1,
    HEAD_SIZE = 12,
    PAGE_WORDS = DELETES_PAGE_DOCS / 64,
};

/* `*next` is the lowest number that the next document can have. */
static void encode_page(const DeletesPage *page, uint32_t first_doc, uint32_t *next, Buffer *out) {
    for (uint32_t word = 0; word < PAGE_WORDS; word++) {
        for (uint64_t bits = page->words[word]; bits; bits &= bits - 1) {
            uint32_t doc = first_doc + word * 64 + (uint32_t)__builtin_ctzll(bits);
            buffer_append_varint(out, doc - *next);
            *next = doc + 1;
        }
    }
}

Error *delete_file_write(Disk *disk, const char *name, const Segment *segment, const Deletes *deletes,
                         File **file) {
    AUTO(FileWriter) *writer = file_writer_new(disk, name, KIND, FORMAT_VERSION);
    AUTO_BUFFER out = {0};
    buffer_append_u64(&out, segment_file(segment)->id.checksum);
    buffer_append_u32(&out, deletes->count);
    uint32_t next = 0;
    for (uint32_t page = 0; page <= deletes->docs / DELETES_PAGE_DOCS; page++) {
        if (deletes->pages[page])
            encode_page(deletes->pages[page], page * DELETES_PAGE_DOCS, &next, &out);
        file_writer_append(writer, buffer_slice(&out));
        out.length = 0;
    }
    return file_writer_finish(writer, file);
}

Error *delete_file_count(File *file, const Segment *segment, uint32_t *count) {
    TRY(file_expect(file, KIND, FORMAT_VERSION));
    if (!file_check(file, file->body.data, HEAD_SIZE))
        return file_damage_error(file);
    const FileId *owner = &segment_file(segment)->id;
    if (load_u64(file->body.data) != owner->checksum)
        return error_new(ERROR_DAMAGED, "%s does not hold deletions of %s", file->id.name, owner->name);
    *count = load_u32(file->body.data + 8);
    return NULL;
}

static bool decode(Slice gaps, uint32_t count, Deletes *deletes) {
    Reader reader = {gaps};
    uint32_t next = 0;
    for (uint32_t i = 0; i < count; i++) {
        uint64_t gap = reader_varint(&reader);
        if (reader.failed || gap >= deletes->docs - next)
            return false;
        deletes_add(deletes, next + (uint32_t)gap);
        next += (uint32_t)gap + 1;
    }
    return reader.rest.length == 0;
}

Error *delete_file_apply(File *file, const Segment *segment, Deletes *deletes) {
    uint32_t count = 0;
    TRY(delete_file_count(file, segment, &count));
    Slice gaps = slice_of(file->body.data + HEAD_SIZE, file->body.length - HEAD_SIZE);
    if (file_check(file, gaps.data, gaps.length) && decode(gaps, count, deletes))
        return NULL;
    file_mark_damaged(file);
    return file_damage_error(file);
}
