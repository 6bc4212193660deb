/* The node's write-ahead log: numbered records in a row of files, its generations. Called on the loop;
 * fsyncs run in jobs, each for all that was appended before it began. */
#pragma once

#include "common/runtime.h"
#include "translog/scan.h"

typedef struct Translog Translog;

/* Takes over a scan's generations, and cuts off whatever lies beyond its end. */
MUST_USE Error *translog_open(Runtime *runtime, LogScan *scan, size_t generation_size, Translog **log);
/* The memory goes when a running fsync has ended. */
void translog_close(Translog *log);

/* It holds the records after `start`, up to `end`; those up to `durable` are on disk. */
Position translog_start(const Translog *log);
Position translog_end(const Translog *log);
Position translog_durable(const Translog *log);
/* About how many bytes the records after this position take. */
uint64_t translog_bytes_after(const Translog *log, Position position);
/* Set for good once an fsync or a cut has failed: `durable` then never moves again. */
const Error *translog_failure(const Translog *log);

/* The record's position must be the next; the global checkpoint is noted beside it. On failure the log is as
 * it was. */
MUST_USE Error *translog_append(Translog *log, const Record *record, Position acknowledged);
/* Starts an fsync, if one is needed and none is running. */
void translog_sync(Translog *log);

/* Deletes the generations that hold nothing after this position. */
void translog_trim(Translog *log, Position position);
/* These two block until the change is on disk. The first drops the records after a position; the second
 * drops all, and goes on from there. */
MUST_USE Error *translog_cut(Translog *log, Position position);
MUST_USE Error *translog_reset(Translog *log, Position position);

/* Reads records in order. Set `position` to the one before the first wanted, and leave the rest zero. */
typedef struct {
    Position position;
    Position named; /* the generation that `offset` is in, or 0 */
    uint64_t offset;
    Buffer buffer;
} LogCursor;

void log_cursor_free(LogCursor *cursor);
#define AUTO_CURSOR __attribute__((cleanup(log_cursor_free))) LogCursor
/* The next record, which must lie in the log. It is valid until the cursor moves. */
MUST_USE Error *translog_read(Translog *log, LogCursor *cursor, Record *record);
