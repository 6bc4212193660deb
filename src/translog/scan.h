/* Reads a log's files without changing them, and finds where the sound records end and why. */
#pragma once

#include "translog/record.h"

#define TRANSLOG_FOLDER "translog"
/* A file that is always there, and so tells a log with no records from a folder that somebody has emptied. */
#define TRANSLOG_NOTICE "README"

typedef struct {
    Position position;
    uint64_t offset;
} LogMark;

/* One file of the log. */
typedef struct {
    Position named; /* the position in its name */
    Position last;
    uint64_t size;
    VEC(LogMark) marks; /* of its first record, and of one in every so many bytes */
} Generation;

FilePath generation_path(Position named);
/* Takes in a record that was just written at the generation's end. */
void generation_note(Generation *generation, const Record *record);

typedef enum {
    TAIL_WHOLE,
    TAIL_TORN, /* or its last records have turned to zeros in part, which looks the same */
    TAIL_DAMAGED,
} LogTail;

typedef void RecordVisitor(void *context, const Record *record);

typedef struct {
    /* In: the commit covers everything up to here, so earlier records may be missing. */
    Position base;
    RecordVisitor *sound;    /* each record of the log, in order; may be NULL */
    RecordVisitor *stranded; /* each that can be read beyond a break; may be NULL */
    void *context;

    /* Out: the log holds the records after `start`, up to `end`, and `start <= base <= end`. */
    Position start, end;
    LogTail tail;
    Position synced;       /* the log is known to have been on disk up to here */
    Position acknowledged; /* and to be acknowledged up to here */
    bool has_notice;
    Position highest; /* of any readable record */
    VEC(Generation) generations;
    VEC(Position) useless; /* the names of the files that hold nothing of the log */
} LogScan;

MUST_USE Error *log_scan(Disk *disk, LogScan *scan);
void log_scan_free(LogScan *scan);
#define AUTO_SCAN __attribute__((cleanup(log_scan_free))) LogScan
