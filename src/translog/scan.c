#include "translog/scan.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/guard.h"

enum {
    MARK_SPACING = 32 * 1024,
    /* Divides the size of any disk's sectors. */
    TEAR_UNIT = 64,
};

FilePath generation_path(Position named) {
    FilePath path;
    snprintf(path.text, sizeof path.text, TRANSLOG_FOLDER "/%020" PRIu64 ".log", named);
    return path;
}

void generation_note(Generation *generation, const Record *record) {
    size_t marks = generation->marks.count;
    if (marks == 0 || generation->size - generation->marks.items[marks - 1].offset >= MARK_SPACING)
        VEC_PUSH(generation->marks, (LogMark){record->position, generation->size});
    generation->size += RECORD_HEADER_SIZE + record->body.length;
    generation->last = record->position;
}

typedef struct {
    LogScan *scan;
    bool skipped; /* there are unreadable bytes after the last record taken */
    bool broken;  /* a record that the commit does not cover is missing */
} Scanner;

static void forget_generations(LogScan *scan) {
    VEC_EACH (generation, scan->generations) {
        VEC_PUSH(scan->useless, generation->named);
        VEC_FREE(generation->marks);
    }
    scan->generations.count = 0;
}

static void take_record(Scanner *scanner, Generation *generation, uint64_t offset, const Record *record) {
    LogScan *scan = scanner->scan;
    bool follows = record->position == scan->end + 1 && !scanner->skipped;
    bool covered = record->position > scan->end && record->position <= scan->base + 1;
    scan->highest = MAX(scan->highest, record->position);
    if (scanner->broken || !(follows || covered)) {
        scanner->broken = true;
        if (scan->stranded)
            scan->stranded(scan->context, record);
        return;
    }
    if (!follows) {
        forget_generations(scan);
        generation->marks.count = 0;
        generation->size = offset;
        scan->start = record->position - 1;
        scanner->skipped = false;
    }
    generation_note(generation, record);
    scan->end = record->position;
    if (scan->sound)
        scan->sound(scan->context, record);
}

static bool is_zero(const uint8_t *bytes, size_t length) {
    return length == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, length - 1) == 0);
}

/* A record is only ever written over zeros or at a file's end, so a sector of it that did not reach the
 * disk reads as zeros, or not at all. A record that fails its checksum in any other way was once whole. */
static bool may_be_torn(Slice file, size_t start, size_t length) {
    size_t end = start + length;
    if (end > file.length)
        return true;
    for (size_t at = start, next; at < end; at = next) {
        next = MIN(end, (at / TEAR_UNIT + 1) * TEAR_UNIT);
        if (is_zero(file.data + at, next - at))
            return true;
    }
    return false;
}

static bool is_damaged_header(Slice file, size_t at, Position expected) {
    return !may_be_torn(file, at, RECORD_HEADER_SIZE) && record_header_resembles(file.data + at, expected);
}

static Error *scan_bytes(Scanner *scanner, Generation *generation, Slice bytes) {
    Position expected = generation->named; /* of the record that starts at `at`; 0 if none is known to */
    for (size_t at = 0; !is_zero(bytes.data + at, bytes.length - at);) {
        RecordHeader header;
        size_t left = bytes.length - at;
        bool has_header = left >= RECORD_HEADER_SIZE && record_header_decode(bytes.data + at, &header);
        if (has_header && header.version != RECORD_VERSION)
            return error_new(ERROR_IO, "it has format version %u, and this program reads version %u",
                             header.version, RECORD_VERSION);
        if (has_header) {
            scanner->scan->synced = MAX(scanner->scan->synced, header.marks.synced);
            scanner->scan->acknowledged = MAX(scanner->scan->acknowledged, header.marks.acknowledged);
        }
        if (has_header && header.length <= left - RECORD_HEADER_SIZE) {
            Record record = {header.type, header.position,
                             slice_of(bytes.data + at + RECORD_HEADER_SIZE, header.length)};
            bool sound = checksum_of(record.body) == header.body_checksum;
            if (sound)
                take_record(scanner, generation, at, &record);
            else if (!may_be_torn(bytes, at, RECORD_HEADER_SIZE + header.length))
                scanner->scan->synced = MAX(scanner->scan->synced, header.position);
            scanner->skipped |= !sound;
            at += RECORD_HEADER_SIZE + header.length;
            expected = header.position + 1;
            continue;
        }
        if (!has_header && expected && is_damaged_header(bytes, at, expected))
            scanner->scan->synced = MAX(scanner->scan->synced, expected);
        scanner->skipped = true;
        expected = 0;
        const uint8_t *next = memmem(bytes.data + at + 1, left - 1, RECORD_MAGIC, 4);
        at = next ? (size_t)(next - bytes.data) : bytes.length;
    }
    return NULL;
}

typedef struct {
    Scanner *scanner;
    Generation *generation;
    Slice bytes;
    Error *error;
} Reading;

static void read_mapping(void *context) {
    Reading *reading = context;
    reading->error = scan_bytes(reading->scanner, reading->generation, reading->bytes);
}

static Error *scan_mapping(Scanner *scanner, Generation *generation, Slice bytes) {
    Reading reading = {scanner, generation, bytes};
    if (!guard_read(read_mapping, &reading)) {
        scanner->skipped = true;
        scanner->scan->synced = MAX(scanner->scan->synced, MAX(scanner->scan->end, scanner->scan->base) + 1);
    }
    return reading.error;
}

static Error *scan_file(Scanner *scanner, Disk *disk, Generation *generation) {
    FilePath path = generation_path(generation->named);
    int handle;
    TRY(disk->open(disk, path.text, DISK_READ_STORED, &handle));
    uint64_t size = 0;
    const uint8_t *bytes = NULL;
    Error *error = disk->size(disk, handle, &size);
    if (!error && size > 0)
        error = disk->map(disk, handle, size, &bytes);
    disk->close(disk, handle);
    if (bytes) {
        error = scan_mapping(scanner, generation, slice_of(bytes, size));
        disk->unmap(disk, bytes, size);
    }
    return error_wrap(error, "%s", path.text);
}

Error *log_scan(Disk *disk, LogScan *scan) {
    AUTO_NAMES names = {0};
    TRY(disk->list(disk, TRANSLOG_FOLDER, &names));
    Scanner scanner = {scan};
    VEC_EACH (name, names) {
        scan->has_notice |= strcmp(*name, TRANSLOG_NOTICE) == 0;
        Generation generation = {.named = strtoull(*name, NULL, 10)};
        if (strcmp(generation_path(generation.named).text + sizeof TRANSLOG_FOLDER, *name) != 0)
            continue;
        Error *error = scan_file(&scanner, disk, &generation);
        if (generation.marks.count > 0)
            VEC_PUSH(scan->generations, generation);
        else
            VEC_PUSH(scan->useless, generation.named);
        TRY(error);
    }
    if (scan->end < scan->base) {
        forget_generations(scan);
        scan->start = scan->end = scan->base;
    }
    /* Writes that were never synced reach the disk in any order, so a readable record beyond a break
     * proves nothing by being there. */
    if (scan->synced > scan->end)
        scan->tail = TAIL_DAMAGED;
    else if (scanner.skipped || scanner.broken)
        scan->tail = TAIL_TORN;
    scan->highest = MAX(scan->highest, scan->synced);
    scan->acknowledged = MIN(scan->acknowledged, scan->end);
    return NULL;
}

void log_scan_free(LogScan *scan) {
    VEC_EACH (generation, scan->generations)
        VEC_FREE(generation->marks);
    VEC_FREE(scan->generations);
    VEC_FREE(scan->useless);
}
