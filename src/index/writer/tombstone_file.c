#include "index/writer/tombstone_file.h"

#include "common/file_writer.h"

#define KIND "TOMB"

enum {
    FORMAT_VERSION = 1,
    GROUP_SIZE = 16,
    TAIL_SIZE = 16,
};

static Error *damaged(File *file) {
    file_mark_damaged(file);
    return file_damage_error(file);
}

static uint64_t groups_for(uint64_t count) {
    return (count + GROUP_SIZE - 1) / GROUP_SIZE;
}

Error *tombstone_file_open(File *file, TombstoneFile *opened) {
    TRY(file_expect(file, KIND, FORMAT_VERSION));
    if (file->body.length < TAIL_SIZE)
        return damaged(file);
    size_t length = file->body.length - TAIL_SIZE;
    const uint8_t *tail = file->body.data + length;
    if (!file_check(file, tail, TAIL_SIZE))
        return damaged(file);
    uint64_t count = load_u64(tail);
    if (count == 0 || count > length || (groups_for(count) + 1) * 8 > length)
        return damaged(file);
    Slice records = slice_of(file->body.data, length - (groups_for(count) + 1) * 8);
    *opened = (TombstoneFile){file, count, (int64_t)load_u64(tail + 8), records};
    return NULL;
}

static Tombstone read_record(Reader *reader) {
    Tombstone tombstone = {reader_sized(reader)};
    tombstone.stamp.seq_no = reader_varint(reader);
    tombstone.stamp.term = reader_varint(reader);
    tombstone.stamp.version = reader_varint(reader);
    tombstone.time_ms = (int64_t)reader_u64(reader);
    return tombstone;
}

/* A reader of one group's records, which has failed already if they are damaged. */
static Reader open_group(const TombstoneFile *file, uint64_t group) {
    const uint8_t *offsets = file->records.data + file->records.length + group * 8;
    if (!file_check(file->file, offsets, 16))
        return (Reader){.failed = true};
    uint64_t start = load_u64(offsets), end = load_u64(offsets + 8);
    if (start >= end || end > file->records.length ||
        !file_check(file->file, file->records.data + start, end - start))
        return (Reader){.failed = true};
    return (Reader){slice_of(file->records.data + start, end - start)};
}

Error *tombstone_file_find(const TombstoneFile *file, Slice id, Tombstone *tombstone, bool *found) {
    uint64_t low = 0, high = groups_for(file->count);
    while (high - low > 1) {
        uint64_t middle = low + (high - low) / 2;
        Reader reader = open_group(file, middle);
        Slice first = reader_sized(&reader);
        if (reader.failed)
            return damaged(file->file);
        if (slice_compare(first, id) <= 0)
            low = middle;
        else
            high = middle;
    }
    Reader reader = open_group(file, low);
    int order = -1;
    while (order < 0 && !reader.failed && reader.rest.length > 0) {
        *tombstone = read_record(&reader);
        order = slice_compare(tombstone->id, id);
    }
    *found = order == 0;
    return reader.failed ? damaged(file->file) : NULL;
}

/* Walks over a file's records, or over the fresh tombstones. */
typedef struct {
    Reader reader;
    const Tombstone *fresh;
    uint64_t left;
    Tombstone current;
    bool ended;
} Cursor;

static void cursor_next(Cursor *cursor) {
    cursor->ended = cursor->left == 0 || cursor->reader.failed;
    if (cursor->ended)
        return;
    cursor->left--;
    cursor->current = cursor->fresh ? *cursor->fresh++ : read_record(&cursor->reader);
}

/* Takes the lowest id from every cursor that has it, and yields the last one's tombstone. */
static bool take_lowest(Cursor *cursors, size_t count, Tombstone *lowest) {
    bool any = false;
    for (size_t i = 0; i < count; i++) {
        if (!cursors[i].ended && (!any || slice_compare(cursors[i].current.id, lowest->id) <= 0)) {
            *lowest = cursors[i].current;
            any = true;
        }
    }
    for (size_t i = 0; any && i < count; i++)
        if (!cursors[i].ended && slice_equal(cursors[i].current.id, lowest->id))
            cursor_next(&cursors[i]);
    return any;
}

static void encode_record(const Tombstone *tombstone, Buffer *out) {
    buffer_append_sized(out, tombstone->id);
    buffer_append_varint(out, tombstone->stamp.seq_no);
    buffer_append_varint(out, tombstone->stamp.term);
    buffer_append_varint(out, tombstone->stamp.version);
    buffer_append_u64(out, (uint64_t)tombstone->time_ms);
}

/* Returns how many tombstones it wrote. */
static uint64_t write_body(FileWriter *writer, Cursor *cursors, size_t cursor_count, int64_t keep_from_ms) {
    AUTO_BUFFER record = {0};
    AUTO_BUFFER tail = {0};
    uint64_t count = 0;
    int64_t newest_ms = INT64_MIN;
    Tombstone tombstone = {0};
    while (!file_writer_failed(writer) && take_lowest(cursors, cursor_count, &tombstone)) {
        if (tombstone.time_ms < keep_from_ms)
            continue;
        if (count++ % GROUP_SIZE == 0)
            buffer_append_u64(&tail, file_writer_offset(writer));
        newest_ms = MAX(newest_ms, tombstone.time_ms);
        record.length = 0;
        encode_record(&tombstone, &record);
        file_writer_append(writer, buffer_slice(&record));
    }
    buffer_append_u64(&tail, file_writer_offset(writer));
    buffer_append_u64(&tail, count);
    buffer_append_u64(&tail, (uint64_t)newest_ms);
    file_writer_append(writer, buffer_slice(&tail));
    return count;
}

static int compare_ids(const void *a, const void *b) {
    return slice_compare(((const Tombstone *)a)->id, ((const Tombstone *)b)->id);
}

Error *tombstone_file_write(Disk *disk, const char *name, const TombstoneSources *sources, File **file) {
    size_t count = sources->file_count;
    AUTO_FREE Cursor *cursors = xcalloc(count + 1, sizeof *cursors);
    for (size_t i = 0; i < count; i++) {
        const TombstoneFile *source = &sources->files[i];
        if (!file_verify(source->file, 0, source->file->bytes.length))
            return file_damage_error(source->file);
        cursors[i] = (Cursor){.reader = {source->records}, .left = source->count};
    }
    if (sources->fresh_count > 0)
        qsort(sources->fresh, sources->fresh_count, sizeof *sources->fresh, compare_ids);
    cursors[count] = (Cursor){.fresh = sources->fresh, .left = sources->fresh_count};
    for (size_t i = 0; i <= count; i++)
        cursor_next(&cursors[i]);

    AUTO(FileWriter) *writer = file_writer_new(disk, name, KIND, FORMAT_VERSION);
    uint64_t written = write_body(writer, cursors, count + 1, sources->keep_from_ms);
    for (size_t i = 0; i < count; i++)
        if (cursors[i].reader.failed)
            return damaged(sources->files[i].file);
    *file = NULL;
    return written > 0 ? file_writer_finish(writer, file) : NULL;
}
