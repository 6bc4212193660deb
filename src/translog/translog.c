#include "translog/translog.h"

#include <inttypes.h>

enum {
    /* Up to this size, copying a record next to its header is cheaper than a second write. */
    ONE_WRITE_MAX = 16 * 1024,
    PADDING_MAX = 256 * 1024,
};

typedef struct {
    Generation generation;
    Disk *disk;
    int handle;
    unsigned users; /* the log, and a running fsync */
    bool dirty;
    uint64_t padded; /* the file is known to reach this far, with zeros after its records */
} LogFile;

typedef VEC(LogFile *) LogFiles;

typedef struct {
    Translog *log;
    LogFiles files;
    bool folder;
    Position end;
    Error *error;
} SyncJob;

struct Translog {
    Runtime *runtime;
    Disk *disk;
    size_t generation_size;
    LogFiles files;
    Position start, end, durable;
    bool folder_dirty, closed;
    SyncJob *syncing;
    Error *failure;
};

static void close_file(void *context) {
    LogFile *file = context;
    file->disk->close(file->disk, file->handle);
    VEC_FREE(file->generation.marks);
    free(file);
}

static void release_file(LogFile *file) {
    if (--file->users == 0)
        close_file(file);
}

static LogFile *last_file(const Translog *log) {
    return log->files.count ? log->files.items[log->files.count - 1] : NULL;
}

static Error *add_file(Translog *log, Generation *generation, DiskMode mode) {
    int handle;
    TRY(log->disk->open(log->disk, generation_path(generation->named).text, mode, &handle));
    LogFile *file = NEW(LogFile);
    *file = (LogFile){*generation, log->disk, handle, .users = 1, .dirty = true};
    *generation = (Generation){0};
    VEC_PUSH(log->files, file);
    log->folder_dirty = true;
    return NULL;
}

/* Each removal is synced before the next, so that a crash leaves no hole that would pass for damage. */
static Error *remove_durably(Disk *disk, Position named) {
    TRY(disk->remove(disk, generation_path(named).text));
    return disk->sync_folder(disk, TRANSLOG_FOLDER);
}

static Error *shorten(LogFile *file) {
    file->padded = 0;
    TRY(file->disk->truncate(file->disk, file->handle, file->generation.size));
    return file->disk->sync(file->disk, file->handle);
}

void translog_close(Translog *log) {
    if (!log)
        return;
    log->closed = true;
    if (log->syncing)
        return;
    VEC_EACH (file, log->files)
        release_file(*file);
    VEC_FREE(log->files);
    error_free(log->failure);
    free(log);
}

Position translog_start(const Translog *log) {
    return log->start;
}

Position translog_end(const Translog *log) {
    return log->end;
}

Position translog_durable(const Translog *log) {
    return log->durable;
}

const Error *translog_failure(const Translog *log) {
    return log->failure;
}

/* The last mark at or before a position, or else the first. */
static LogMark mark_for(const Generation *generation, Position position) {
    size_t low = 0, high = generation->marks.count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (generation->marks.items[middle].position <= position)
            low = middle;
        else
            high = middle;
    }
    return generation->marks.items[low];
}

uint64_t translog_bytes_after(const Translog *log, Position position) {
    uint64_t bytes = 0;
    VEC_EACH (file, log->files) {
        const Generation *generation = &(*file)->generation;
        if (generation->marks.count > 0 && generation->last > position)
            bytes += generation->size - mark_for(generation, position + 1).offset;
    }
    return bytes;
}

static Error *fail(Translog *log, Error *error) {
    error = error_wrap(error, "translog");
    if (!log->failure)
        log->failure = error_copy(error);
    return error;
}

/* An fsync of bytes that are overwritten in place needs no commit of the file system's journal, so it is
 * quicker, and does not wait for other files. Zeros ahead of small records buy that; they may fail. */
static void pad(const Translog *log, LogFile *file) {
    if (file->generation.size < file->padded)
        return;
    size_t length = MIN((size_t)PADDING_MAX, log->generation_size / 4);
    AUTO_FREE uint8_t *zeros = xcalloc(length, 1);
    error_free(log->disk->write(log->disk, file->handle, file->generation.size, slice_of(zeros, length)));
    file->padded = file->generation.size + length;
}

static Error *write_record(Translog *log, LogFile *file, const Record *record, Position acknowledged) {
    uint8_t bytes[RECORD_HEADER_SIZE + ONE_WRITE_MAX];
    record_header_encode(record, (Watermarks){log->durable, acknowledged}, bytes);
    size_t along = record->body.length <= ONE_WRITE_MAX ? record->body.length : 0;
    if (along)
        memcpy(bytes + RECORD_HEADER_SIZE, record->body.data, along);
    uint64_t offset = file->generation.size;
    TRY(log->disk->write(log->disk, file->handle, offset, slice_of(bytes, RECORD_HEADER_SIZE + along)));
    if (along == record->body.length)
        return NULL;
    return log->disk->write(log->disk, file->handle, offset + RECORD_HEADER_SIZE, record->body);
}

Error *translog_append(Translog *log, const Record *record, Position acknowledged) {
    ASSERT(record->position == log->end + 1 && record->body.length <= RECORD_BODY_MAX);
    TRY(error_copy(log->failure));
    if (!last_file(log) || last_file(log)->generation.size >= log->generation_size)
        TRY(add_file(log, &(Generation){.named = record->position, .last = log->end}, DISK_CREATE));
    LogFile *file = last_file(log);
    file->dirty = true;
    Error *error = write_record(log, file, record, acknowledged);
    if (error) {
        error_free(fail(log, shorten(file)));
        return error_wrap(error, "translog");
    }
    generation_note(&file->generation, record);
    if (record->body.length <= ONE_WRITE_MAX)
        pad(log, file);
    log->end++;
    return NULL;
}

static LogFile *file_holding(const Translog *log, Position position) {
    VEC_EACH (file, log->files)
        if ((*file)->generation.last >= position)
            return *file;
    return NULL;
}

static Error *damage_at(const LogFile *file, Position position) {
    return error_new(ERROR_DAMAGED, "record %" PRIu64 " in %s is damaged", position,
                     generation_path(file->generation.named).text);
}

static Error *read_header(const LogFile *file, LogMark mark, RecordHeader *header) {
    uint8_t bytes[RECORD_HEADER_SIZE];
    TRY(file->disk->read(file->disk, file->handle, mark.offset, bytes, sizeof bytes));
    if (!record_header_decode(bytes, header) || header->position != mark.position)
        return damage_at(file, mark.position);
    return NULL;
}

static Error *find_offset(const LogFile *file, Position position, uint64_t *offset) {
    LogMark mark = mark_for(&file->generation, position);
    while (mark.position < position) {
        RecordHeader header;
        TRY(read_header(file, mark, &header));
        mark = (LogMark){mark.position + 1, mark.offset + RECORD_HEADER_SIZE + header.length};
    }
    *offset = mark.offset;
    return NULL;
}

/* After a failed fsync, Linux goes on showing pages that it has given up writing, and later fsyncs pass them
 * over. So what an earlier process is not known to have synced is written again, to be synced for real. */
static Error *write_again(Translog *log, Position synced) {
    AUTO_BUFFER buffer = {0};
    VEC_EACH (slot, log->files) {
        const LogFile *file = *slot;
        if (file->generation.last <= synced)
            continue;
        for (uint64_t at = mark_for(&file->generation, synced + 1).offset; at < file->generation.size;) {
            size_t length = MIN(file->generation.size - at, MIB);
            uint8_t *bytes = buffer_reserve(&buffer, length);
            TRY(log->disk->read(log->disk, file->handle, at, bytes, length));
            TRY(log->disk->write(log->disk, file->handle, at, slice_of(bytes, length)));
            at += length;
        }
    }
    return NULL;
}

static Error *write_notice(Disk *disk) {
    return disk_replace(
        disk, TRANSLOG_FOLDER, TRANSLOG_FOLDER "/" TRANSLOG_NOTICE,
        slice_from_text("Deleting any file here loses acknowledged writes. A flush trims the log.\n"));
}

Error *translog_open(Runtime *runtime, LogScan *scan, size_t generation_size, Translog **opened) {
    Translog *log = NEW(Translog);
    /* What a killed process wrote reads back without being on disk, so nothing counts as durable yet. */
    *log = (Translog){runtime,          runtime->disk,         generation_size, .start = scan->start,
                      .end = scan->end, .durable = scan->start};
    Error *error = scan->has_notice ? NULL : write_notice(log->disk);
    for (size_t i = scan->useless.count; i-- > 0 && !error;)
        error = remove_durably(log->disk, scan->useless.items[i]);
    for (size_t i = 0; i < scan->generations.count && !error; i++)
        error = add_file(log, &scan->generations.items[i], DISK_UPDATE);
    if (!error && scan->tail != TAIL_WHOLE && last_file(log))
        error = shorten(last_file(log));
    if (!error)
        error_free(fail(log, write_again(log, scan->synced)));
    if (error)
        translog_close(log);
    else
        *opened = log;
    return error_wrap(error, "translog");
}

void log_cursor_free(LogCursor *cursor) {
    buffer_free(&cursor->buffer);
}

Error *translog_read(Translog *log, LogCursor *cursor, Record *record) {
    Position position = cursor->position + 1;
    ASSERT(position > log->start && position <= log->end);
    const LogFile *file = file_holding(log, position);
    ASSERT(file);
    if (cursor->named != file->generation.named)
        TRY(find_offset(file, position, &cursor->offset));
    cursor->named = file->generation.named;
    RecordHeader header;
    TRY(read_header(file, (LogMark){position, cursor->offset}, &header));
    uint8_t *body = buffer_reserve(&cursor->buffer, header.length);
    TRY(log->disk->read(log->disk, file->handle, cursor->offset + RECORD_HEADER_SIZE, body, header.length));
    *record = (Record){header.type, position, slice_of(body, header.length)};
    if (checksum_of(record->body) != header.body_checksum)
        return damage_at(file, position);
    cursor->position = position;
    cursor->offset += RECORD_HEADER_SIZE + header.length;
    return NULL;
}

static Error *drop_after(Translog *log, Position position) {
    LogFile *file = last_file(log);
    while (file &&
           (file->generation.marks.count == 0 || file->generation.marks.items[0].position > position)) {
        TRY(remove_durably(log->disk, file->generation.named));
        log->end = MIN(log->end, MAX(log->start, file->generation.named - 1));
        release_file(log->files.items[--log->files.count]);
        file = last_file(log);
    }
    if (file && file->generation.last > position) {
        Generation *generation = &file->generation;
        TRY(find_offset(file, position + 1, &generation->size));
        generation->last = log->end = position;
        while (generation->marks.items[generation->marks.count - 1].position > position)
            generation->marks.count--;
        TRY(shorten(file));
    }
    return NULL;
}

Error *translog_cut(Translog *log, Position position) {
    ASSERT(position >= log->start && position <= log->end);
    TRY(error_copy(log->failure));
    log->durable = MIN(log->durable, position);
    if (log->syncing)
        log->syncing->end = MIN(log->syncing->end, position);
    TRY(fail(log, drop_after(log, position)));
    log->end = position;
    return NULL;
}

Error *translog_reset(Translog *log, Position position) {
    TRY(translog_cut(log, log->start));
    /* A generation that was trimmed must not come back now. */
    TRY(fail(log, log->disk->sync_folder(log->disk, TRANSLOG_FOLDER)));
    if (log->syncing)
        log->syncing->end = 0;
    log->start = log->end = log->durable = position;
    return NULL;
}

static void run_sync(void *context) {
    SyncJob *job = context;
    Disk *disk = job->log->disk;
    for (size_t i = 0; i < job->files.count && !job->error; i++)
        job->error = disk->sync(disk, job->files.items[i]->handle);
    if (job->folder && !job->error)
        job->error = disk->sync_folder(disk, TRANSLOG_FOLDER);
}

static void finish_sync(void *context) {
    AUTO_FREE SyncJob *job = context;
    Translog *log = job->log;
    log->syncing = NULL;
    error_free(fail(log, job->error));
    if (!log->failure)
        log->durable = MAX(log->durable, job->end);
    VEC_EACH (file, job->files)
        release_file(*file);
    VEC_FREE(job->files);
    if (log->closed)
        translog_close(log);
}

void translog_sync(Translog *log) {
    if (log->syncing || log->failure || log->durable == log->end)
        return;
    SyncJob *job = log->syncing = NEW(SyncJob);
    *job = (SyncJob){log, .folder = log->folder_dirty, .end = log->end};
    log->folder_dirty = false;
    VEC_EACH (file, log->files) {
        if (!(*file)->dirty)
            continue;
        (*file)->dirty = false;
        (*file)->users++;
        VEC_PUSH(job->files, *file);
    }
    log->runtime->submit(log->runtime, LANE_LOG, run_sync, finish_sync, job);
}

void translog_trim(Translog *log, Position position) {
    while (log->files.count > 0 && !log->failure) {
        LogFile *file = log->files.items[0];
        /* The newest goes too, unless it is so small that it serves better as a tail for replicas. */
        bool keep_tail = log->files.count == 1 && file->generation.size < log->generation_size / 64;
        if (file->generation.last > MIN(position, log->durable) || file->users > 1 || keep_tail)
            return;
        AUTO(Error) *error = log->disk->remove(log->disk, generation_path(file->generation.named).text);
        if (error && error->kind != ERROR_NO_FILE)
            return;
        log->start = file->generation.last;
        VEC_REMOVE(log->files, 0, 1);
        /* Closing gives the blocks back, which takes a while. */
        log->runtime->submit(log->runtime, LANE_COMMIT, close_file, NULL, file);
    }
}
